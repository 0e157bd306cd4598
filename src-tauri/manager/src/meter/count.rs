//! A place's files as the engine counts them against its cap, beside how the ledger does.
//!
//! | store | the engine counts (`OriginStorageManager::createQuotaManager`) | the ledger counts |
//! |---|---|---|
//! | IndexedDB | the length of each database and its log | the pages in use, and blobs |
//! | Cache API | its running total of bodies, with those of deleted caches that a script holds | the listed caches' files |
//! | OPFS | the length of each file | the same, and a little for each |

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::watch::Watcher;
use crate::files::sizes::Size;
use crate::files::{Files, caches, indexed_db};
use crate::messages::Place;

#[derive(Default)]
pub struct Count {
    /// What the engine would count now, without ballast.
    pub by_engine: u64,
    /// Of the bytes that the engine asks room for, those that hold live data.
    pub live: i128,
    /// The bytes of IndexedDB's blobs, which the engine neither counts nor asks room for.
    pub blobs: u64,
    /// By how much `live` is ahead of the responses on the disk, and so of the ledger.
    pub unwritten: i128,
    /// The databases whose logs have bytes after the last commit, and how many.
    pub uncommitted: Vec<(PathBuf, u64)>,
    pub has_databases: bool,
}

impl Count {
    /// `watcher` follows the place's [roots](Files::roots).
    pub fn of(watcher: &Watcher, files: &Files, place: &Place) -> Self {
        let mut count = Self::default();
        if let Some(root) = files.databases(place) {
            count.add_databases(watcher, &root);
        }
        count.add_caches(watcher, &files.caches(place), files.opened_at);
        let in_files = watcher.tree(&files.file_system(place)).size.capped;
        count.add(in_files, in_files);
        count
    }

    fn add(&mut self, by_engine: u64, live: u64) {
        self.by_engine = self.by_engine.saturating_add(by_engine);
        self.live += i128::from(live);
    }

    fn add_databases(&mut self, watcher: &Watcher, root: &Path) {
        for (path, folder) in watcher.under(root) {
            let Some(database) = folder.files.get(std::ffi::OsStr::new(indexed_db::FILE_NAME)) else {
                continue;
            };
            self.add(database.capped, database.bytes);
            self.blobs += (folder.total - *database).bytes;
            self.has_databases = true;
            if database.uncommitted > 0 {
                self.uncommitted.push((path.join(indexed_db::FILE_NAME), database.uncommitted));
            }
        }
    }

    fn add_caches(&mut self, watcher: &Watcher, root: &Path, run_began: SystemTime) {
        let is_listed = caches::is_listed(root);
        let (mut listed, mut deleted) = (Size::default(), Size::default());
        for (path, folder) in watcher.under(root).filter(|(path, _)| !caches::holds_links(path)) {
            let sum = if is_listed(path) { &mut listed } else { &mut deleted };
            *sum = *sum + folder.total;
        }
        let (total, is_recent) = caches::running_total(root, run_began).unzip();
        // Without its running total, the engine goes by the files.
        let total = total.unwrap_or((listed + deleted).bytes);
        if is_recent != Some(true) {
            return self.add(total, listed.capped);
        }
        // The total changes before the files do.
        let held = total.saturating_sub(listed.capped).min(deleted.capped);
        self.add(total, total - held);
        self.unwritten = i128::from(total - held) - i128::from(listed.capped);
    }
}
