//! A guest's end of the [socket](super::socket).

use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use larder_manager::archive::Progress;
use rustix::net::sockopt::socket_peercred;
use serde::de::DeserializeOwned;

use super::socket::{Call, Reply, at_socket};
use crate::terminal;

const NO_ANSWER: &str = "the running Larder did not answer";

/// How often a process that waits for an answer looks whether the owner is stopped.
const LOOK_INTERVAL: Duration = Duration::from_secs(2);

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
