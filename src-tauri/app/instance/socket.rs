//! The socket in a profile's folder, on which its owner serves other processes in lines of JSON.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use larder_manager::Service;
use larder_manager::archive::Progress;
use larder_manager::lab::{self, Experiment};
use larder_storage::Origin;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use tauri::async_runtime::{block_on, spawn, spawn_blocking};
use tokio::io::unix::AsyncFd;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};

use super::incidents::Line;
use super::requests::{self, Request};

const NAME: &str = "socket";

/// A connection that could not be accepted, as for lack of descriptors, is tried again after this long.
const REST: Duration = Duration::from_secs(1);

/// Sees each call before it is performed, and may refuse it. It may block.
type Preview = fn(&Call) -> Result<()>;

#[derive(Serialize, Deserialize)]
pub enum Call {
    Storage(Request),
    /// Opens these addresses, or the start page if there are none.
    Open(Vec<String>),
    KnownOrigins,
    Lab(Origin, Experiment),
    /// The owner answers at once, and then sends a [`Line`] for each incident until it quits.
    Follow,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Reply<T> {
    Progress(u64, u64),
    Ok(T),
    Err(String),
}

/// Serves other processes from now on.
pub fn listen(profile: &Path, service: &Service, preview: Preview) -> Result<()> {
    let listener = at_socket(profile, |path| {
        // Any existing socket file was left by a browser that was killed.
        let _ = fs::remove_file(path);
        let listener = block_on(async { UnixListener::bind(path) })?;
        fs::set_permissions(path, Permissions::from_mode(0o600))?;
        Ok(listener)
    });
    let listener = listener.with_context(|| format!("cannot create a socket in {}", profile.display()))?;
    let service = service.clone();
    spawn(async move {
        loop {
            match listener.accept().await {
                Ok((stream, _)) => drop(spawn(serve(stream, service.clone(), preview))),
                Err(_) => tokio::time::sleep(REST).await,
            }
        }
    });
    Ok(())
}

pub fn remove(profile: &Path) {
    let _ = fs::remove_file(profile.join(NAME));
}

async fn serve(stream: UnixStream, service: Service, preview: Preview) -> Result<()> {
    let (mut stream, mut line) = (BufReader::new(stream), String::new());
    while stream.read_line(&mut line).await? > 0 {
        let output = stream.get_mut();
        let call = match serde_json::from_str(&std::mem::take(&mut line)) {
            Ok(Call::Follow) => return relay_incidents(output, &service).await,
            call => {
                call.map_err(|error| anyhow!("the running Larder is another version; restart it ({error})"))
            }
        };
        // The work goes on even if the calling process has gone.
        let (service, (progress, steps)) = (service.clone(), async_channel::unbounded());
        let performed = spawn_blocking(move || {
            let call = call.and_then(|call| preview(&call).map(|()| call))?;
            perform(call, &service, &mut |done, total| {
                _ = progress.try_send(Reply::<()>::Progress(done, total))
            })
        });
        while let Ok(step) = steps.recv().await {
            send(output, &step).await?;
        }
        answer(output, performed.await?).await?;
    }
    Ok(())
}

/// Blocks until the call is done.
fn perform(call: Call, service: &Service, progress: Progress) -> Result<Box<RawValue>> {
    Ok(match call {
        Call::Storage(request) => to_raw_value(&requests::perform(service, request, progress)?),
        Call::KnownOrigins => to_raw_value(&block_on(lab::known_origins(service))?),
        Call::Lab(origin, experiment) => to_raw_value(&block_on(lab::run(service, origin, experiment))?),
        Call::Open(_) | Call::Follow => to_raw_value(&()),
    }?)
}

async fn relay_incidents(stream: &mut UnixStream, service: &Service) -> Result<()> {
    let (incidents, socket) = (service.follow(), stream.as_fd().try_clone_to_owned()?);
    let relay = async {
        answer(stream, Ok(())).await?;
        while let Ok(incident) = incidents.recv().await {
            answer(stream, Line::of(incident)).await?;
        }
        Ok(())
    };
    tokio::select! {
        relayed = relay => relayed,
        closed = until_closed(socket) => Ok(closed?),
    }
}

/// Returns when the peer has closed the socket completely. End of input is not enough: a client that follows events may
/// shut down only its writing side, and go on reading.
async fn until_closed(socket: OwnedFd) -> io::Result<()> {
    // SAFETY: an `OwnedFd` stays open and the same until it is dropped.
    let socket = unsafe { AsyncFd::register(socket) }?;
    loop {
        match socket.writable().await? {
            state if state.ready().is_write_closed() => return Ok(()),
            mut state => state.clear_ready(),
        }
    }
}

async fn answer<T: Serialize>(stream: &mut UnixStream, outcome: Result<T>) -> Result<()> {
    send(stream, &outcome.map_or_else(|error| Reply::Err(format!("{error:#}")), Reply::Ok)).await
}

async fn send<T: Serialize>(stream: &mut UnixStream, reply: &Reply<T>) -> Result<()> {
    Ok(stream.write_all((serde_json::to_string(reply)? + "\n").as_bytes()).await?)
}

/// A socket's path holds 107 bytes at most, so it is reached through a descriptor of its folder.
pub(super) fn at_socket<T>(profile: &Path, action: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let folder = File::open(profile)?;
    action(Path::new(&format!("/proc/self/fd/{}/{NAME}", folder.as_raw_fd())))
}
