//! The socket in a profile's folder, on which its owner serves other processes in lines of JSON.

use std::fs::{self, File, Permissions};
use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use larder_engine::Service;
use larder_engine::archive::Progress;
use larder_engine::lab::{self, Experiment};
use larder_storage::Origin;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tauri::async_runtime::block_on;

use crate::incidents::Line;
use crate::requests::{self, Request};

const NAME: &str = "socket";

const NO_ANSWER: &str = "the running Larder did not answer";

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
enum Reply<T> {
    Progress(u64, u64),
    Ok(T),
    Err(String),
}

/// Another process's end of the socket.
pub struct Connection(BufReader<UnixStream>);

impl Connection {
    pub fn open(profile: &Path) -> io::Result<Self> {
        at_socket(profile, |path| UnixStream::connect(path)).map(|stream| Self(BufReader::new(stream)))
    }

    pub fn call<T: DeserializeOwned>(&mut self, call: &Call) -> Result<T> {
        self.call_with_progress(call, &mut |_, _| {})
    }

    pub fn call_with_progress<T: DeserializeOwned>(&mut self, call: &Call, progress: Progress) -> Result<T> {
        writeln!(self.0.get_mut(), "{}", serde_json::to_string(call)?).context(NO_ANSWER)?;
        self.next_answer(progress)?.context(NO_ANSWER)
    }

    /// Reads the next answer. Returns `None` if the owner has quit.
    pub fn next_answer<T: DeserializeOwned>(&mut self, progress: Progress) -> Result<Option<T>> {
        for line in (&mut self.0).lines() {
            match serde_json::from_str(&line.context(NO_ANSWER)?).context(NO_ANSWER)? {
                Reply::Progress(done, total) => progress(done, total),
                Reply::Ok(value) => return Ok(Some(value)),
                Reply::Err(message) => bail!(message),
            }
        }
        Ok(None)
    }
}

/// Serves other processes from now on. `preview` sees each call before it is performed, on a thread of its own.
pub fn listen(profile: &Path, service: &Service, preview: fn(&Call)) -> Result<()> {
    let listener = at_socket(profile, |path| {
        // Any existing socket file was left by a browser that was killed.
        let _ = fs::remove_file(path);
        let listener = UnixListener::bind(path)?;
        fs::set_permissions(path, Permissions::from_mode(0o600))?;
        Ok(listener)
    });
    let listener = listener.with_context(|| format!("cannot create a socket in {}", profile.display()))?;
    let service = service.clone();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let service = service.clone();
            std::thread::spawn(move || serve(&stream, &service, preview));
        }
    });
    Ok(())
}

pub fn remove(profile: &Path) {
    let _ = fs::remove_file(profile.join(NAME));
}

fn serve(stream: &UnixStream, service: &Service, preview: fn(&Call)) -> Result<()> {
    // The work goes on even if the calling process has gone.
    let mut progress = |done, total| drop(send(stream, &Reply::<()>::Progress(done, total)));
    for line in BufReader::new(stream).lines() {
        match serde_json::from_str(&line?).inspect(preview) {
            Ok(Call::Storage(request)) => answer(stream, requests::perform(service, request, &mut progress)),
            Ok(Call::Open(_)) => answer(stream, Ok(())),
            Ok(Call::KnownOrigins) => {
                answer(stream, block_on(lab::known_origins(service)).map_err(Into::into))
            }
            Ok(Call::Lab(origin, experiment)) => {
                answer(stream, block_on(lab::run(service, origin, experiment)).map_err(Into::into))
            }
            Ok(Call::Follow) => return relay_incidents(stream, service),
            Err(error) => answer::<()>(
                stream,
                Err(anyhow!("the running Larder is another version; restart it ({error})")),
            ),
        }?;
    }
    Ok(())
}

fn relay_incidents(stream: &UnixStream, service: &Service) -> Result<()> {
    let incidents = service.follow();
    answer(stream, Ok(()))?;
    while let Ok(incident) = incidents.recv_blocking() {
        answer(stream, Line::of(incident))?;
    }
    Ok(())
}

fn answer<T: Serialize>(stream: &UnixStream, outcome: Result<T>) -> Result<()> {
    send(stream, &outcome.map_or_else(|error| Reply::Err(format!("{error:#}")), Reply::Ok))
}

fn send<T: Serialize>(mut stream: &UnixStream, reply: &Reply<T>) -> Result<()> {
    Ok(stream.write_all((serde_json::to_string(reply)? + "\n").as_bytes())?)
}

/// A socket's path holds 107 bytes at most, so it is reached through a descriptor of its folder.
fn at_socket<T>(profile: &Path, action: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let folder = File::open(profile)?;
    action(Path::new(&format!("/proc/self/fd/{}/{NAME}", folder.as_raw_fd())))
}
