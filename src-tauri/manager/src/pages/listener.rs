//! The socket by which web processes reach the storage thread, in a folder that lasts for one run.

use std::fs::File;
use std::os::unix::net::UnixListener;
use std::path::Path;

use larder_bridge::{Counters, at_socket};
use tempfile::TempDir;

use crate::files::{self, throwaway};
use crate::messages::{Error, Result};

pub struct Listener {
    pub(super) socket: UnixListener,
    pub(super) counters: Counters,
    /// The folder, and the lock that keeps another run from sweeping it away.
    folder: (TempDir, File),
}

impl Listener {
    /// Listens in a new folder inside `parent`.
    pub fn create(parent: &Path) -> Result<Self> {
        throwaway::sweep(parent);
        let listen = || {
            let (folder, lock) = throwaway::create(parent, throwaway::locked)?;
            let lock = lock?;
            let socket = at_socket(folder.path(), UnixListener::bind)?;
            socket.set_nonblocking(true)?;
            Ok(Self { socket, counters: Counters::create()?, folder: (folder, lock) })
        };
        listen().map_err(Error::file("create a socket in", parent))
    }

    pub(super) fn hook_workers(&self, is_wanted: bool) -> Result<()> {
        let marker = self.folder().join(larder_bridge::files::NOT_IN_WORKERS);
        if is_wanted { files::remove(&marker) } else { files::write(&marker, b"") }
    }

    pub fn folder(&self) -> &Path {
        self.folder.0.path()
    }
}
