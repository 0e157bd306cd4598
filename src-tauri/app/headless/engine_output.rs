//! The engine's processes write workers' consoles and their own errors straight to standard error. Sites control that
//! text, so during a run standard error is a pipe, and control characters are escaped on their way out of it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::thread::JoinHandle;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::stdio::dup2_stderr;

use crate::terminal;

/// When dropped, prints what is left in the pipe and restores standard error.
pub struct EngineOutput {
    original: OwnedFd,
    /// The thread ends when the writer is dropped.
    relay: Option<(PipeWriter, JoinHandle<()>)>,
}

impl EngineOutput {
    pub fn capture() -> io::Result<Self> {
        let original = io::stderr().as_fd().try_clone_to_owned()?;
        let ((pipe, writer), (stop, stopper)) = (io::pipe()?, io::pipe()?);
        let output = File::from(original.try_clone()?);
        let thread =
            std::thread::Builder::new().spawn(|| relay(UntilStopped { pipe, stop, left: None }, output))?;
        dup2_stderr(writer)?;
        Ok(Self { original, relay: Some((stopper, thread)) })
    }
}

impl Drop for EngineOutput {
    fn drop(&mut self) {
        let _ = dup2_stderr(&self.original);
        if let Some((stopper, thread)) = self.relay.take() {
            drop(stopper);
            let _ = thread.join();
        }
    }
}

fn relay(input: impl Read, mut output: File) {
    let keeps_colours = terminal::shows_colours(&output);
    for line in BufReader::new(input).split(b'\n').map_while(Result::ok) {
        let line = terminal::inert_but_colours(&String::from_utf8_lossy(&line), keeps_colours);
        // Even if nobody reads, the pipe must be emptied, or the engine would block on it.
        let _ = output.write_all((line + "\n").as_bytes());
    }
}

/// Reads a pipe until `stop` is closed, and then only what the pipe already holds. The pipe's real end may never come,
/// since the engine's processes outlive the run.
struct UntilStopped {
    pipe: PipeReader,
    stop: PipeReader,
    /// How many bytes are left to read, once `stop` is closed.
    left: Option<u64>,
}

impl Read for UntilStopped {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.left.is_none() {
            let mut ready = [&self.pipe, &self.stop].map(|pipe| PollFd::new(pipe, PollFlags::IN));
            poll(&mut ready, None)?;
            if !ready[1].revents().is_empty() {
                self.left = Some(rustix::io::ioctl_fionread(&self.pipe)?);
            }
        }
        let count = (&self.pipe).take(self.left.unwrap_or(u64::MAX)).read(buffer)?;
        self.left = self.left.map(|left| left - count as u64);
        Ok(count)
    }
}
