//! Reads the sizes in a tree of folders, and watches each folder as it goes.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsString;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::inotify::{self, WatchFlags};
use rustix::io::Errno;

use crate::files::children;
use crate::files::sizes::{Size, Sizer};

pub const ENTRIES: WatchFlags = WatchFlags::CREATE.union(WatchFlags::DELETE).union(WatchFlags::MOVE);

#[derive(Default)]
pub struct Folder {
    pub watch: Option<i32>,
    pub files: HashMap<OsString, Size>,
    /// Of its own files.
    pub total: Size,
    pub tree: Tree,
}

/// The sums of a folder and of all that is below it.
#[derive(Clone, Copy, Default)]
pub struct Tree {
    pub size: Size,
    pub folders: u64,
}

impl Tree {
    pub fn replace(&mut self, old: Self, new: Self) {
        self.size = self.size - old.size + new.size;
        self.folders = (self.folders + new.folders).saturating_sub(old.folders);
    }
}

impl Folder {
    /// Reads one of its files again. Returns the file's part of the tree before and after.
    pub fn read_file(&mut self, path: &Path, sizer: Sizer) -> (Tree, Tree) {
        let (name, size) = sizer(path);
        let old = match size {
            Some(size) => self.files.insert(name, size),
            None => self.files.remove(&name),
        };
        let [old, new] = [old, size].map(|size| Tree { size: size.unwrap_or_default(), folders: 0 });
        self.total = self.total - old.size + new.size;
        (old, new)
    }
}

pub struct Scan {
    inotify: Option<Arc<OwnedFd>>,
    /// Without one, only the first folder is watched, and nothing is read.
    sizer: Option<Sizer>,
    /// The entries that are still to be read. A site decides how deep its tree goes, so this does not recurse.
    unread: Vec<PathBuf>,
    pub folders: BTreeMap<PathBuf, Folder>,
    pub watches: Vec<(i32, PathBuf)>,
    /// Whether a folder could not be watched.
    pub is_blind: bool,
}

impl Scan {
    pub fn of(path: &Path, sizer: Option<Sizer>, inotify: Option<Arc<OwnedFd>>) -> Self {
        let (folders, watches, is_blind) = Default::default();
        Self { inotify, sizer, unread: vec![path.into()], folders, watches, is_blind }
    }

    pub fn watch(&mut self, folder: &Path, events: WatchFlags) -> Option<i32> {
        let flags = events | WatchFlags::ONLYDIR | WatchFlags::MASK_ADD;
        let added = self.inotify.as_ref().map(|inotify| inotify::add_watch(inotify, folder, flags));
        self.is_blind |= !matches!(added, Some(Ok(_) | Err(Errno::NOENT)));
        added?.ok().inspect(|watch| self.watches.push((*watch, folder.into())))
    }

    /// Goes on for as long as it has met at most `limit` entries. Returns whether it has finished.
    pub fn read_up_to(&mut self, limit: usize) -> bool {
        let mut met = 0;
        while let Some(path) = self.unread.pop() {
            if path.symlink_metadata().is_ok_and(|entry| entry.is_dir()) {
                // Watched first, so that an entry that is made meanwhile is either seen or announced.
                let watch = self.watch(&path, ENTRIES | WatchFlags::MODIFY | WatchFlags::ATTRIB);
                let listing = self.sizer.iter().flat_map(|_| children(&path));
                let entries = Vec::from_iter(listing.take((limit - met).saturating_add(1)));
                met += entries.len();
                if met > limit {
                    self.unread.push(path);
                    return false;
                }
                self.unread.extend(entries);
                self.folders.insert(path, Folder { watch, ..Default::default() });
            } else if let Some((folder, sizer)) =
                path.parent().and_then(|it| self.folders.get_mut(it)).zip(self.sizer)
            {
                folder.read_file(&path, sizer);
            }
        }
        self.add_up();
        true
    }

    /// Sums each folder's subtree. In reverse path order, a folder comes right after its descendants.
    fn add_up(&mut self) {
        let mut below: Vec<(&PathBuf, Tree)> = Vec::new();
        for (path, folder) in self.folders.iter_mut().rev() {
            folder.tree = Tree { size: folder.total, folders: 1 };
            while let Some((_, child)) = below.pop_if(|(child, _)| child.parent() == Some(path)) {
                folder.tree.replace(Tree::default(), child);
            }
            below.push((path, folder.tree));
        }
    }
}
