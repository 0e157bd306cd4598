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
use std::thread::JoinHandle;

use rustix::fs::inotify::{self, CreateFlags, ReadFlags};

use super::scan::{ENTRIES, Folder, Scan, Tree};
use crate::files::sizes::Sizer;
use crate::files::{indexed_db, write_ahead_log};

/// A tree with more entries than this takes more than a few milliseconds to read.
const SMALL: usize = 500;

pub struct Watcher {
    /// `None` for a single reading, or if the system has no inotify instance to spare.
    inotify: Option<Arc<OwnedFd>>,
    /// Neither this folder nor any above it is watched.
    base: PathBuf,
    /// Without a sizer, only changes among a root's own entries are of interest.
    roots: BTreeMap<PathBuf, Option<Sizer>>,
    /// The roots with a folder that could not be watched. They are read anew at every refresh.
    blind: BTreeSet<PathBuf>,
    /// The changed files whose roots other threads are still reading.
    postponed: BTreeSet<PathBuf>,
    folders: BTreeMap<PathBuf, Folder>,
    watched: HashMap<i32, PathBuf>,
    /// The large roots that other threads are reading for the first time.
    scanning: BTreeMap<PathBuf, JoinHandle<Scan>>,
    /// The events that wait for those threads: a watch, and the name of an entry in its folder.
    early: BTreeSet<(i32, OsString)>,
    /// The roots that those threads have read since the last refresh.
    scanned: BTreeSet<PathBuf>,
}

impl Watcher {
    pub fn new(base: &Path) -> Self {
        let (inotify, roots, blind, postponed, folders, watched, scanning, early, scanned) =
            Default::default();
        Self {
            inotify,
            base: base.into(),
            roots,
            blind,
            postponed,
            folders,
            watched,
            scanning,
            early,
            scanned,
        }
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

    /// Like [`Self::follow`], but another thread reads a large tree. Until it has, the root seems empty.
    pub fn follow_soon(&mut self, root: PathBuf, sizer: Sizer) {
        if self.roots.insert(root.clone(), Some(sizer)).is_some() {
            return;
        }
        let mut scan = self.begin_scan(&root);
        if scan.read_up_to(SMALL) {
            return self.adopt(&root, &root, scan);
        }
        let read_the_rest = move || {
            scan.read_up_to(usize::MAX);
            scan
        };
        match std::thread::Builder::new().name("scan".into()).spawn(read_the_rest) {
            Ok(thread) => drop(self.scanning.insert(root, thread)),
            Err(_) => self.reload(&root),
        }
    }

    pub fn roots_being_read(&self) -> impl Iterator<Item = &PathBuf> {
        self.scanning.keys()
    }

    /// Waits for the thread that is reading the root, if there is one.
    pub fn finish_reading(&mut self, root: &Path) {
        match self.scanning.remove(root).map(JoinHandle::join) {
            Some(Ok(scan)) => self.adopt(root, root, scan),
            Some(Err(_)) => self.reload(root),
            None => return,
        }
        self.scanned.insert(root.into());
    }

    pub fn forget(&mut self, root: &Path) {
        self.finish_reading(root);
        self.scanned.remove(root);
        self.roots.remove(root);
        self.blind.remove(root);
        self.unload(root);
    }

    /// The folder at `path` and all below it.
    pub fn under<'a>(&'a self, path: &'a Path) -> impl Iterator<Item = (&'a PathBuf, &'a Folder)> {
        self.folders.range(path.to_owned()..).take_while(move |(folder, _)| folder.starts_with(path))
    }

    pub fn tree(&self, path: &Path) -> Tree {
        self.folders.get(path).map(|folder| folder.tree).unwrap_or_default()
    }

    /// The names and sums of the folders in `parent` whose names begin with `prefix`.
    pub fn trees_named<'a>(
        &'a self,
        parent: &'a Path,
        prefix: &'a str,
    ) -> impl Iterator<Item = (&'a OsStr, Tree)> {
        let first_from = move |name: &OsStr| {
            let (path, folder) = self.folders.range(parent.join(name)..).next()?;
            let name = path.file_name().filter(|it| it.as_bytes().starts_with(prefix.as_bytes()))?;
            (path.parent() == Some(parent)).then_some((name, folder.tree))
        };
        // `name` plus a NUL sorts after every path inside that folder and before its next sibling, so this skips the
        // subtree.
        std::iter::successors(first_from(prefix.as_ref()), move |(name, _)| {
            first_from(OsStr::from_bytes(&[name.as_bytes(), b"\0"].concat()))
        })
    }

    /// Catches up with the disk, and returns the roots in which something changed.
    pub fn refresh(&mut self) -> BTreeSet<PathBuf> {
        let finished =
            self.scanning.iter().filter(|(_, thread)| thread.is_finished()).map(|(root, _)| root.clone());
        Vec::from_iter(finished).iter().for_each(|root| self.finish_reading(root));
        let mut changed = std::mem::take(&mut self.scanned);
        let mut reload = self.blind.clone();
        let mut paths = self.read_events();
        paths.append(&mut self.postponed);
        for path in paths {
            let above = path.ancestors().skip(1).find_map(|root| self.roots.get_key_value(root));
            if let Some((root, sizer)) = above.map(|(root, sizer)| (root.clone(), *sizer)) {
                let total = |watcher: &Self| Some(watcher.folders.get(path.parent()?)?.total);
                let before = total(self);
                if self.scanning.contains_key(&root) {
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
        self.postponed.extend(reload.extract_if(.., |root| self.scanning.contains_key(root)));
        for root in &reload {
            self.reload(root);
        }
        changed.into_iter().chain(reload).collect()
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
            } else if let Some(name) = event.file_name().map(|name| OsStr::from_bytes(name.to_bytes())) {
                // Only a blob file's mode matters.
                if event.events() != ReadFlags::ATTRIB || indexed_db::is_blob(name.as_ref()) {
                    match self.watched.get(&event.wd()) {
                        Some(folder) => paths.insert(folder.join(name)),
                        None => self.early.insert((event.wd(), name.into())),
                    };
                }
            }
        }
        if self.scanning.is_empty() {
            self.early.clear();
        }
        paths
    }

    /// Watches the folders above the root from the top down, so that one that is made meanwhile is either seen or announced.
    fn begin_scan(&self, root: &Path) -> Scan {
        let mut scan = Scan::of(root, self.roots.get(root).copied().flatten(), self.inotify.clone());
        let above: Vec<_> = root.ancestors().skip(1).take_while(|folder| *folder != self.base).collect();
        above.into_iter().rev().for_each(|folder| _ = scan.watch(folder, ENTRIES));
        scan
    }

    fn reload(&mut self, root: &Path) {
        self.blind.remove(root);
        self.unload(root);
        let mut scan = self.begin_scan(root);
        scan.read_up_to(usize::MAX);
        self.adopt(root, root, scan);
    }

    fn update(&mut self, path: &Path, root: &Path, sizer: Option<Sizer>) {
        let Some(sizer) = sizer else { return };
        self.unload(path);
        if path.symlink_metadata().is_ok_and(|entry| entry.is_dir()) {
            let mut scan = Scan::of(path, Some(sizer), self.inotify.clone());
            scan.read_up_to(usize::MAX);
            self.adopt(path, root, scan);
        } else if let Some(folder) = path.parent().and_then(|parent| self.folders.get_mut(parent)) {
            let (old, new) = folder.read_file(path, sizer);
            self.change_trees_above(path, old, new);
        }
    }

    /// Takes in the finished scan of `path`, where nothing is loaded.
    fn adopt(&mut self, path: &Path, root: &Path, Scan { mut folders, watches, is_blind, .. }: Scan) {
        self.blind.extend(is_blind.then(|| root.into()));
        self.watched.extend(watches);
        // Comparing paths is slow. A merge compares each once, but those that are here already too.
        if folders.len() > self.folders.len() / 16 {
            self.folders.append(&mut folders)
        } else {
            self.folders.extend(folders)
        }
        self.change_trees_above(path, Tree::default(), self.tree(path));
        let known = self.early.extract_if(.., |(watch, _)| self.watched.contains_key(watch));
        self.postponed.extend(known.filter_map(|(watch, name)| Some(self.watched.get(&watch)?.join(name))));
    }

    fn unload(&mut self, path: &Path) {
        if let Some(tree) = self.folders.get(path).map(|folder| folder.tree) {
            self.change_trees_above(path, tree, Tree::default());
        }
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

    fn change_trees_above(&mut self, path: &Path, old: Tree, new: Tree) {
        for above in path.ancestors().skip(1) {
            let Some(folder) = self.folders.get_mut(above) else { break };
            folder.tree.replace(old, new);
        }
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
    }

    #[test]
    fn a_large_tree_is_read_by_another_thread_and_no_write_meanwhile_is_missed() {
        let base = tempfile::tempdir().unwrap();
        let root = base.path().join("top/root");
        let file = |number: usize| root.join(format!("f{}/{}/{number}", number % 7, number % 50));
        (0..4 * SMALL).for_each(|number| write(&file(number), b"1").unwrap());
        let mut watcher = Watcher::new(base.path());
        watcher.start().unwrap();
        watcher.follow_soon(root.clone(), sizes::plain);
        assert_eq!(watcher.roots_being_read().count(), 1);
        for number in 0..5 * SMALL {
            write(&file(number), b"12").unwrap();
            watcher.refresh();
        }
        fs::remove_dir_all(root.join("f6")).unwrap();
        watcher.finish_reading(&root);
        watcher.refresh();

        let bytes_in = |folder| 2 * (0..5 * SMALL).filter(|number| number % 7 == folder).count() as u64;
        let found = watcher.trees_named(&root, "f").map(|(_, tree)| (tree.size.bytes, tree.folders));
        assert_eq!(Vec::from_iter(found), Vec::from_iter((0..6).map(|folder| (bytes_in(folder), 51))));
        assert_eq!(
            (watcher.tree(&root).size.bytes, watcher.tree(&root).folders),
            ((0..6).map(bytes_in).sum(), 307)
        );
    }
}
