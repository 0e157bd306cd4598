//! The storage thread's side without a thread or a window, for tests and the fuzzer. Its processes are real links, and
//! it works only when it is told to.
#![allow(clippy::unwrap_used, reason = "a failure here is what a test looks for")]

use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::Instant;

use larder_bridge::{Connection, Counters, PageId, at_socket};
use larder_storage::{Shed, SystemHost};
use tempfile::TempDir;

use super::{Listener, Pages};
use crate::files::Files;
use crate::messages::{Answer, FromTab, Outbox, TabId};
use crate::profile::Profile;

pub struct Rig {
    pub profile: Profile,
    pub pages: Pages,
    sockets: PathBuf,
    _folder: TempDir,
}

impl Rig {
    pub fn new() -> Self {
        let (folder, (outbox, _)) = (tempfile::tempdir().unwrap(), Outbox::new());
        let path = folder.path().join("profile");
        let shed = Shed::open(&path, Default::default(), SystemHost(path.clone())).unwrap();
        let profile = Profile::open(shed, Files::open(&path).unwrap(), None, outbox.clone());
        let mut pages = Pages::new(Some(Answer::Allow), outbox);
        let listener = Listener::create(&folder.path().join("bridge")).unwrap();
        let sockets = listener.folder().into();
        pages.documents.processes.listen(listener);
        Self { profile, pages, sockets, _folder: folder }
    }

    /// A tab whose page has the same number.
    pub fn open_tab(&mut self, tab: TabId) {
        self.pages.hear(&mut self.profile, FromTab::Opened { tab, successor_of: None });
        self.pages.hear(&mut self.profile, FromTab::Claimed(PageId::from(tab), Some(tab)));
    }

    pub fn connect(&mut self) -> (Connection, Counters) {
        let socket = at_socket(&self.sockets, UnixStream::connect).unwrap();
        self.work();
        Connection::open(socket).unwrap()
    }

    /// One round of the storage thread's loop, without its commit.
    pub fn work(&mut self) {
        self.pages.wait(None, Some(Instant::now()));
        self.profile.do_what_is_due();
        self.pages.serve(&mut self.profile);
        self.pages.catch_up(&mut self.profile);
        self.pages.documents.processes.flush();
    }
}
