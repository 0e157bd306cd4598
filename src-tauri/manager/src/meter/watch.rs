//! The sizes of the files in some folders, kept current through inotify.
//!
//! Events are read when somebody asks, not as they come. The kernel queues one before the write that caused it
//! returns, so [`Watcher::refresh`] sees every write that has completed, and it merges repeats meanwhile.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::{OsStr, OsString};
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};

use crate::files::sizes::{Size, Sizer};
use crate::files::{children, indexed_db, write_ahead_log};

const ENTRIES: WatchFlags = WatchFlags::CREATE.union(WatchFlags::DELETE).union(WatchFlags::MOVE);

#[derive(Default)]
pub struct Folder {
    watch: Option<i32>,
    pub files: HashMap<OsString, Size>,
    pub total: Size,
}

pub struct Watcher {
    /// `None` for a single reading, or if the system has no inotify instance to spare.
    inotify: Option<Arc<OwnedFd>>,
    /// Neither this folder nor any above it is watched.
    base: PathBuf,
    /// Without a sizer, only changes among a root's own entries are of interest.
    roots: BTreeMap<PathBuf, Option<Sizer>>,
    /// The roots with a folder that could not be watched. They are read anew at every refresh.
    blind: BTreeSet<PathBuf>,
    /// The changed files that the last refresh left unread.
    postponed: BTreeSet<PathBuf>,
    folders: BTreeMap<PathBuf, Folder>,
    watched: HashMap<i32, PathBuf>,
}

impl Watcher {
    pub fn new(base: &Path) -> Self {
        let (inotify, roots, blind, postponed, folders, watched) = Default::default();
        Self { inotify, base: base.into(), roots, blind, postponed, folders, watched }
    }

    /// Returns a descriptor that is readable whenever a refresh has something to do.
    pub fn start(&mut self) -> std::io::Result<Arc<OwnedFd>> {
        Ok(self
            .inotify
            .insert(Arc::new(inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)?))
            .clone())
    }

    /// Reads a folder, which need not exist yet, and follows it from now on.
    pub fn follow(&mut self, root: PathBuf, sizer: Option<Sizer>) {
        if self.roots.insert(root.clone(), sizer).is_none() {
            self.reload(&root);
        }
    }

    pub fn forget(&mut self, root: &Path) {
        self.roots.remove(root);
        self.blind.remove(root);
        self.unload(root);
    }

    /// The folder at `path` and all below it.
    pub fn under<'a>(&'a self, path: &'a Path) -> impl Iterator<Item = (&'a PathBuf, &'a Folder)> {
        self.folders.range(path.to_owned()..).take_while(move |(folder, _)| folder.starts_with(path))
    }

    /// Catches up with the disk, and returns the roots in which something changed.
    pub fn refresh(&mut self) -> BTreeSet<PathBuf> {
        self.refresh_except(|_, _| false)
    }

    /// Leaves a changed file to the next refresh if `can_wait` says so of it and of its folder's last total.
    pub fn refresh_except(&mut self, mut can_wait: impl FnMut(&Path, Size) -> bool) -> BTreeSet<PathBuf> {
        let mut changed = BTreeSet::new();
        let mut reload = self.blind.clone();
        let mut paths = self.read_events();
        paths.append(&mut self.postponed);
        for path in paths {
            let above = path.ancestors().skip(1).find_map(|root| self.roots.get_key_value(root));
            if let Some((root, sizer)) = above.map(|(root, sizer)| (root.clone(), *sizer)) {
                let total = |watcher: &Self| Some(watcher.folders.get(path.parent()?)?.total);
                let before = total(self);
                if before.is_some_and(|total| can_wait(&path, total)) {
                    self.postponed.insert(path);
                    continue;
                }
                self.update(&path, &root, sizer);
                // Reading a database touches the index of its log, which must not call for another reading.
                if total(self) != before || !write_ahead_log::is_index(&path) {
                    changed.insert(root);
                }
            } else {
                reload.extend(
                    self.roots
                        .range(path.clone()..)
                        .map(|(root, _)| root)
                        .take_while(|it| it.starts_with(&path))
                        .cloned(),
                );
            }
        }
        for root in &reload {
            self.reload(root);
        }
        changed.into_iter().chain(reload).collect()
    }

    /// The files for which another refresh is due, even if no event comes.
    pub fn postponed(&self) -> impl Iterator<Item = &PathBuf> {
        self.postponed.iter()
    }

    fn read_events(&mut self) -> BTreeSet<PathBuf> {
        let mut paths = BTreeSet::new();
        let Some(inotify) = &self.inotify else { return paths };
        let mut buffer = [MaybeUninit::uninit(); 16 * 1024];
        let mut events = inotify::Reader::new(inotify, &mut buffer);
        while let Ok(event) = events.next() {
            if event.events().contains(ReadFlags::QUEUE_OVERFLOW) {
                paths.insert(self.base.clone());
            } else if event.events().contains(ReadFlags::IGNORED) {
                self.watched.remove(&event.wd());
            } else if let Some((folder, name)) = self.watched.get(&event.wd()).zip(event.file_name()) {
                let path = folder.join(OsStr::from_bytes(name.to_bytes()));
                // Only a blob file's mode matters.
                if event.events() != ReadFlags::ATTRIB || indexed_db::is_blob(&path) {
                    paths.insert(path);
                }
            }
        }
        paths
    }

    fn reload(&mut self, root: &Path) {
        let Some(&sizer) = self.roots.get(root) else { return };
        self.blind.remove(root);
        // From the top down, so that a folder made meanwhile is either seen or announced.
        let above: Vec<_> = root.ancestors().skip(1).take_while(|folder| *folder != self.base).collect();
        for folder in above.into_iter().rev() {
            self.watch(folder, root, ENTRIES);
        }
        self.update(root, root, sizer);
    }

    fn update(&mut self, path: &Path, root: &Path, sizer: Option<Sizer>) {
        if sizer.is_none() && path != root {
            return;
        }
        self.unload(path);
        if path.symlink_metadata().is_ok_and(|entry| entry.is_dir()) {
            let watch = self.watch(path, root, ENTRIES | WatchFlags::MODIFY | WatchFlags::ATTRIB);
            self.folders.insert(path.into(), Folder { watch, ..Default::default() });
            // The listing is closed before the walk goes down, or a deep tree would take every descriptor.
            for child in Vec::from_iter(children(path)) {
                self.update(&child, root, sizer);
            }
        } else if let Some((folder, sizer)) =
            path.parent().and_then(|parent| self.folders.get_mut(parent)).zip(sizer)
        {
            let (name, size) = sizer(path);
            let old = match size {
                Some(size) => folder.files.insert(name, size),
                None => folder.files.remove(&name),
            };
            folder.total = folder.total - old.unwrap_or_default() + size.unwrap_or_default();
        }
    }

    fn unload(&mut self, path: &Path) {
        for gone in self.under(path).map(|(folder, _)| folder.clone()).collect::<Vec<_>>() {
            // A folder that was moved has the same watch under its new name.
            let watch = self
                .folders
                .remove(&gone)
                .and_then(|it| it.watch)
                .filter(|it| self.watched.get(it) == Some(&gone));
            if let Some((inotify, watch)) = self.inotify.as_ref().zip(watch) {
                let _ = inotify::remove_watch(inotify, watch);
            }
        }
    }

    fn watch(&mut self, folder: &Path, root: &Path, events: WatchFlags) -> Option<i32> {
        let flags = events | WatchFlags::ONLYDIR | WatchFlags::MASK_ADD;
        match self.inotify.as_ref().map(|inotify| inotify::add_watch(inotify, folder, flags)) {
            Some(Ok(watch)) => {
                self.watched.insert(watch, folder.into());
                return Some(watch);
            }
            Some(Err(rustix::io::Errno::NOENT)) => {}
            _ => drop(self.blind.insert(root.into())),
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::files::{sizes, write};

    #[test]
    fn it_follows_a_folder_that_comes_changes_and_goes() {
        let base = tempfile::tempdir().unwrap();
        let root = base.path().join("top/not/yet");
        fs::create_dir(base.path().join("top")).unwrap();
        let mut watcher = Watcher::new(base.path());
        watcher.start().unwrap();
        watcher.follow(root.clone(), Some(sizes::plain));
        let mut look = || {
            (!watcher.refresh().is_empty(), watcher.under(&root).map(|(_, it)| it.total.bytes).sum::<u64>())
        };

        assert_eq!(look(), (false, 0));
        write(&root.join("a/b/file"), &[0; 100]).unwrap();
        assert_eq!(look(), (true, 100));
        assert_eq!(look(), (false, 100));
        fs::rename(root.join("a"), root.join("0")).unwrap();
        assert_eq!(look(), (true, 100));
        write(&root.join("0/b/file"), &[0; 30]).unwrap();
        assert_eq!(look(), (true, 30));
        fs::remove_dir_all(base.path().join("top/not")).unwrap();
        assert_eq!(look(), (true, 0));
        write(&root.join("again"), &[0; 7]).unwrap();
        assert_eq!(look(), (true, 7));

        write(&root.join("again"), &[0; 9]).unwrap();
        assert!(watcher.refresh_except(|_, total| total.bytes == 7).is_empty());
        assert_eq!(watcher.postponed().count(), 1);
        assert!(watcher.refresh().contains(&root));
        assert_eq!(watcher.postponed().count(), 0);
        assert_eq!(watcher.under(&root).map(|(_, it)| it.total.bytes).sum::<u64>(), 9);
    }
}
