//! Deletes the copies that the engine leaves behind.
//!
//! A writable stream collects a file's new content in a temporary file. At `close()` the engine copies that
//! over the real one and closes it, but never deletes it. It would hold the disk, and the site's data.

use std::collections::HashSet;
use std::ffi::CString;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::Arc;

use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};

use crate::files;

const PREFIX: &[u8] = b"FileSystemWritableStream";

pub struct Scratch {
    pub inotify: Arc<OwnedFd>,
    folder: PathBuf,
    /// The temporary files that have been read, which the engine does only to copy them.
    copied: HashSet<CString>,
}

impl Scratch {
    pub fn watch(folder: PathBuf) -> std::io::Result<Self> {
        let inotify = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)?;
        inotify::add_watch(&inotify, &folder, WatchFlags::CLOSE)?;
        Ok(Self { inotify: Arc::new(inotify), folder, copied: HashSet::new() })
    }

    pub fn sweep(&mut self) {
        let mut buffer = [MaybeUninit::uninit(); 4096];
        let mut events = inotify::Reader::new(&self.inotify, &mut buffer);
        while let Ok(event) = events.next() {
            let Some(name) = event.file_name().filter(|name| name.to_bytes().starts_with(PREFIX)) else {
                continue;
            };
            if event.events().contains(ReadFlags::CLOSE_NOWRITE) {
                self.copied.insert(name.into());
            } else if self.copied.remove(name)
                && let Err(error) = files::remove(&self.folder.join(&*name.to_string_lossy()))
            {
                tracing::warn!("{error}");
            }
        }
    }
}
