//! Deletes one place's files. Whether the running engine holds them is for the eraser to know.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use larder_bridge::network::is_discarded;
use larder_storage::Space;

use super::{Files, children, decode, entries, indexed_db, name_of, names, remove};
use crate::messages::{Place, Result};

/// Takes every step, also those after one that fails, and gives the first failure.
pub fn every(steps: impl IntoIterator<Item = Result<()>>) -> Result<()> {
    let failures: Vec<_> = steps.into_iter().filter_map(Result::err).collect();
    failures.into_iter().next().map_or(Ok(()), Err)
}

/// The time of a request. A file that was written later, or a database that was made later, is spared.
#[derive(Clone, Copy, Debug)]
pub struct Cutoff(pub Option<SystemTime>);

impl Cutoff {
    /// Whether any file at or under `path` is newer than the cutoff.
    pub fn spares_any(self, path: &Path) -> bool {
        let mut pending = Vec::from_iter(self.0.map(|_| path.to_owned()));
        while let Some(path) = pending.pop() {
            match path.symlink_metadata() {
                Ok(entry) if entry.is_dir() => pending.extend(children(&path)),
                Ok(file) if self.is_before(file.modified()) => return true,
                _ => {}
            }
        }
        false
    }

    /// Where the file system keeps no time of birth, no database is spared.
    fn spares_database(self, folder: &Path) -> bool {
        self.0.is_some()
            && self.is_before(folder.join(indexed_db::FILE_NAME).metadata().and_then(|it| it.created()))
    }

    /// A time in the future is from a clock that was wrong, and says nothing.
    fn is_before(self, time: io::Result<SystemTime>) -> bool {
        self.0.zip(time.ok()).is_some_and(|(cutoff, time)| cutoff < time && time <= SystemTime::now())
    }

    fn remove_older(self, path: &Path) -> Result<()> {
        if self.spares_any(path) {
            every(entries(path)?.iter().map(|it| self.remove_older(it)))
        } else {
            remove(path)
        }
    }
}

impl Files {
    /// A database whose name cannot be read is spared, since its bucket may be one that stays.
    pub fn erase_databases(
        &self,
        place: &Place,
        doomed: impl Fn(Space) -> bool,
        cutoff: Cutoff,
    ) -> Result<()> {
        let erase = |folder: &PathBuf| {
            // Fail if the folder cannot be listed. Otherwise its name would be unreadable too, and the database would
            // be kept without an error.
            entries(folder)?;
            let name = indexed_db::name(&folder.join(indexed_db::FILE_NAME));
            if name.is_some_and(|name| doomed(names::space_of(&name))) { remove(folder) } else { Ok(()) }
        };
        let folders = self.databases(place).map_or(Ok(Vec::new()), |root| entries(&root))?;
        every(folders.iter().filter(|folder| !cutoff.spares_database(folder)).map(erase))
    }

    /// The files of deleted records' blobs, which Larder's module in the network process keeps while pages may read them.
    pub fn discarded_blobs(&self, place: &Place) -> impl Iterator<Item = PathBuf> + use<> {
        let databases = self.databases(place).into_iter().flat_map(|root| children(&root));
        databases
            .flat_map(|it| children(&it))
            .filter(|it| it.symlink_metadata().is_ok_and(|it| is_discarded(&it)))
    }

    /// The engine never deletes these files, and keeps nothing of them in memory.
    pub fn erase_file_system(
        &self,
        place: &Place,
        doomed: impl Fn(Space) -> bool,
        cutoff: Cutoff,
    ) -> Result<()> {
        every(
            entries(&self.file_system(place))?
                .into_iter()
                .filter(|entry| doomed(names::space_of(name_of(entry))))
                .map(|it| cutoff.remove_older(&it)),
        )
    }

    pub fn erase_caches(&self, place: &Place, cutoff: Cutoff) -> Result<()> {
        match self.cache_entries(place).any(|folder| cutoff.spares_any(&folder)) {
            true => self.empty_caches(place, cutoff),
            false => remove(&self.caches(place)),
        }
    }

    /// Deletes the responses and keeps the list of caches. The engine treats a missing record as a miss, but would not
    /// write that list again.
    pub fn empty_caches(&self, place: &Place, cutoff: Cutoff) -> Result<()> {
        entries(&self.caches(place))?;
        every(self.cache_entries(place).map(|folder| cutoff.remove_older(&folder)))
    }

    /// The engine keeps the files of a cache that a hidden page has deleted, for as long as another page holds it.
    pub fn erase_deleted_caches(&self, place: &Place) -> Result<()> {
        let salted = self.cache_entries(place).flat_map(|records| children(&records));
        // The list is read last, so a cache that is made meanwhile is in it.
        let caches: Vec<_> = salted.flat_map(|it| children(&it)).collect();
        let list = fs::read(self.caches(place).join(super::caches::LIST));
        let Some(listed) = list.ok().and_then(|it| decode::cache_folders(&it)) else { return Ok(()) };
        every(
            caches.iter().filter(|cache| !listed.iter().any(|it| it == name_of(cache))).map(|it| remove(it)),
        )
    }

    /// Deletes the folders of a place that has lost all its buckets, so that its origin no longer appears on the disk.
    /// Does nothing if they hold anything newer than `cutoff`.
    pub fn erase_folders(&self, place: &Place, cutoff: Cutoff) -> Result<()> {
        let mut databases = self.databases(place).into_iter().flat_map(|root| children(&root));
        if databases.any(|it| cutoff.spares_database(&it))
            || [self.file_system(place), self.caches(place)].iter().any(|it| cutoff.spares_any(it))
        {
            return Ok(());
        }
        let folder = self.storage(place);
        every(self.databases(place).iter().chain([&folder]).map(|it| remove(it)))?;
        // Fails, as it should, while the top-level origin has other places.
        let _ = folder.parent().map(fs::remove_dir);
        Ok(())
    }

    /// The folders that hold the place's responses, two levels down.
    pub fn cache_entries(&self, place: &Place) -> impl Iterator<Item = PathBuf> + use<> {
        children(&self.caches(place)).filter(|path| path.is_dir()).map(|version| version.join("Records"))
    }
}
