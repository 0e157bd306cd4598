//! The socket in a profile's folder, on which its owner serves other processes in lines of JSON.

use std::fs::{self, File, Permissions};
use std::io::{self, BufRead, BufReader, Write};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use larder_engine::Service;
use larder_engine::archive::Progress;
use larder_engine::lab::{self, Experiment};
use larder_storage::Origin;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use rustix::net::sockopt::socket_peercred;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tauri::async_runtime::block_on;

use crate::incidents::Line;
use crate::requests::{self, Request};
use crate::terminal;

const NAME: &str = "socket";

const NO_ANSWER: &str = "the running Larder did not answer";

/// How often a process that waits for an answer looks whether the owner is stopped.
const LOOK_INTERVAL: Duration = Duration::from_secs(2);

/// Sees each call before it is performed, on a thread of its own, and may refuse it.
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
enum Reply<T> {
    Progress(u64, u64),
    Ok(T),
    Err(String),
}

/// Another process's end of the socket.
pub struct Connection(BufReader<UnixStream>);

impl Connection {
    pub fn open(profile: &Path) -> io::Result<Self> {
        let stream = at_socket(profile, |path| UnixStream::connect(path))?;
        stream.set_read_timeout(Some(LOOK_INTERVAL)).map(|()| Self(BufReader::new(stream)))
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
        while let Some(line) = self.next_line().context(NO_ANSWER)? {
            match serde_json::from_slice(&line).context(NO_ANSWER)? {
                Reply::Progress(done, total) => progress(done, total),
                Reply::Ok(value) => return Ok(Some(value)),
                Reply::Err(message) => bail!(message),
            }
        }
        Ok(None)
    }

    /// Waits for as long as it takes, since a stopped owner still carries out the request when it goes on.
    fn next_line(&mut self) -> io::Result<Option<Vec<u8>>> {
        let (mut line, mut has_said) = (Vec::new(), false);
        loop {
            match self.0.read_until(b'\n', &mut line) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                read => return read.map(|_| Some(line).filter(|it| !it.is_empty())),
            }
            if let Some(owner) = self.stopped_owner().filter(|_| !has_said) {
                terminal::note(&format!(
                    "waiting for the running Larder, which is stopped, as by Ctrl+Z. Resume it with `fg`, or with `kill -CONT {owner}`"
                ));
                has_said = true;
            }
        }
    }

    /// The owner's process ID, if that process is stopped.
    fn stopped_owner(&self) -> Option<i32> {
        let owner = socket_peercred(self.0.get_ref()).ok()?.pid.as_raw_pid();
        let status = fs::read_to_string(format!("/proc/{owner}/status")).ok()?;
        status.to_lowercase().contains("\nstate:\tt").then_some(owner)
    }
}

/// Serves other processes from now on.
pub fn listen(profile: &Path, service: &Service, preview: Preview) -> Result<()> {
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

fn serve(stream: &UnixStream, service: &Service, preview: Preview) -> Result<()> {
    // The work goes on even if the calling process has gone.
    let mut progress = |done, total| drop(send(stream, &Reply::<()>::Progress(done, total)));
    for line in BufReader::new(stream).lines() {
        let call = serde_json::from_str(&line?)
            .map_err(|error| anyhow!("the running Larder is another version; restart it ({error})"));
        match call.and_then(|call| preview(&call).map(|()| call)) {
            Ok(Call::Storage(request)) => answer(stream, requests::perform(service, request, &mut progress)),
            Ok(Call::Open(_)) => answer(stream, Ok(())),
            Ok(Call::KnownOrigins) => {
                answer(stream, block_on(lab::known_origins(service)).map_err(Into::into))
            }
            Ok(Call::Lab(origin, experiment)) => {
                answer(stream, block_on(lab::run(service, origin, experiment)).map_err(Into::into))
            }
            Ok(Call::Follow) => return relay_incidents(stream, service),
            Err(error) => answer::<()>(stream, Err(error)),
        }?;
    }
    Ok(())
}

fn relay_incidents(stream: &UnixStream, service: &Service) -> Result<()> {
    let incidents = service.follow();
    let relay = || {
        answer(stream, Ok(()))?;
        while let Ok(incident) = incidents.recv_blocking() {
            answer(stream, Line::of(incident))?;
        }
        Ok(())
    };
    std::thread::scope(|scope| {
        // A poll for no events returns when the socket is closed, at either end.
        std::thread::Builder::new().spawn_scoped(scope, || {
            while poll(&mut [PollFd::new(stream, PollFlags::empty())], None) == Err(Errno::INTR) {}
            incidents.close();
        })?;
        let relayed = relay();
        let _ = stream.shutdown(Shutdown::Both);
        relayed
    })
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
