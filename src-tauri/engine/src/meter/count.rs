//! A place's files as the engine counts them against its cap, beside how the ledger does.
//!
//! | store | the engine counts (`OriginStorageManager::createQuotaManager`) | the ledger counts |
//! |---|---|---|
//! | IndexedDB | the length of each database and its log | the pages in use, and blobs |
//! | Cache API | its running total of bodies, with those of deleted caches that a script holds | the listed caches' files |
//! | OPFS | the length of each file | the same, and a little for each |

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::sizes::Size;
use super::watch::Watcher;
use crate::files::{Files, Place, decode, indexed_db, name_of};

/// How long the engine may take to write the responses that it has added to its total.
const WRITING_TIME: Duration = Duration::from_secs(2);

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
    /// `watcher` follows the place's [roots](super::roots).
    pub fn of(watcher: &Watcher, files: &Files, place: &Place) -> Self {
        let mut count = Self::default();
        if let Some(root) = files.databases(place) {
            count.add_databases(watcher, &root);
        }
        count.add_caches(watcher, &files.caches(place), files.opened_at);
        let in_files = watcher.under(&files.file_system(place)).map(|(_, it)| it.total.capped).sum();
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
        let is_listed = listed_caches(root);
        let (mut listed, mut deleted) = (Size::default(), Size::default());
        for (path, folder) in watcher.under(root).filter(|(path, _)| name_of(path) != "Blobs") {
            let sum = if is_listed(path) { &mut listed } else { &mut deleted };
            *sum = *sum + folder.total;
        }
        let (total, is_recent) = running_total(root, run_began).unzip();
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

/// The engine's running total of a place's caches, and whether it has just changed. An older total may be wrong: the
/// engine updates it only after a run's first `put()`.
fn running_total(root: &Path, run_began: SystemTime) -> Option<(u64, bool)> {
    let path = root.join("estimatedsize");
    let changed_at = path.metadata().ok()?.modified().ok()?;
    let is_recent = changed_at > run_began && changed_at.elapsed().unwrap_or_default() < WRITING_TIME;
    Some((std::fs::read_to_string(path).ok()?.parse().ok()?, is_recent))
}

/// Whether a folder is that of a listed cache. The files of a deleted cache stay while a script has it open.
pub(super) fn listed_caches(root: &Path) -> impl Fn(&Path) -> bool + use<> {
    let listed =
        std::fs::read(root.join("cacheslist")).map_or(Some(Vec::new()), |file| decode::cache_folders(&file));
    move |path| listed.as_ref().is_none_or(|listed| listed.iter().any(|it| it == name_of(path)))
}
