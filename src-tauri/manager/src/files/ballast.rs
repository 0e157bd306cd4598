//! Where the engine looks for what counts against its cap, and how a file of Larder's gets counted there.
//!
//! The engine adds up every `*.sqlite3` that is one folder below a place's IndexedDB folder, through symbolic links
//! (`SQLiteIDBBackingStore::databasesSizeForDirectory`). So one link in the profile leads to a sparse file outside it.

use std::fs::{self, DirEntry, File};
use std::io;
use std::path::{Path, PathBuf};

use super::{DATABASES, Files, children, decode, indexed_db};
use crate::messages::Place;

/// Ends the name of every folder that a link of ours leads to.
const EXTENSION: &str = "ballast";
const COUNTED_FOLDER: &str = "counted.ballast";
const COUNTED_FILE: &str = "ballast.sqlite3";

/// The empty file with which a page has the engine count again. `ui/page/stores/recount.ts` makes it.
pub const RECOUNT_FILE: &str = "larder-bucket-recount";

/// A sparse file that the engine counts for one place. It goes, with its link, when this is dropped.
pub struct SparseFile {
    pub file: File,
    folder: tempfile::TempDir,
    link: PathBuf,
    is_top_level: bool,
}

impl SparseFile {
    /// Creates the file in a new folder in `parent`. The engine does not see it before [`SparseFile::link`].
    pub fn create(files: &Files, place: &Place, parent: &Path) -> io::Result<Self> {
        let folder = tempfile::Builder::new().suffix(&format!(".{EXTENSION}")).tempdir_in(parent)?;
        let counted = folder.path().join(COUNTED_FOLDER);
        // Put a folder where the SQLite file would be. Otherwise `indexedDB.databases()` would create a database there.
        for folder in [folder.path(), &counted] {
            fs::create_dir_all(folder.join(indexed_db::FILE_NAME))?;
        }
        // A frame's IndexedDB folder is inside the top-level origin's. The engine only ever lists it.
        let name = if place.is_top_level() { EXTENSION.into() } else { decode::identifier_of(&place.origin) };
        let link = files.profile.join(DATABASES).join(decode::identifier_of(&place.top)).join(name);
        let file = File::create(counted.join(COUNTED_FILE))?;
        Ok(Self { file, folder, link, is_top_level: place.is_top_level() })
    }

    /// The engine opens this folder each time that it counts.
    pub fn counted_folder(&self) -> PathBuf {
        self.folder.path().join(COUNTED_FOLDER)
    }

    pub fn link(&self) -> io::Result<()> {
        let target = if self.is_top_level { self.counted_folder() } else { self.folder.path().into() };
        unlink(&self.link);
        self.link.parent().map_or(Ok(()), fs::create_dir_all)?;
        std::os::unix::fs::symlink(target, &self.link)
    }

    /// Deleting a site's databases takes the link too.
    pub fn is_linked(&self) -> bool {
        let inside = if self.is_top_level { "" } else { COUNTED_FOLDER };
        self.link.join(inside).join(COUNTED_FILE).exists()
    }
}

impl Drop for SparseFile {
    fn drop(&mut self) {
        unlink(&self.link);
    }
}

impl Files {
    pub fn has_ballast(&self, top_level: &Place) -> bool {
        self.databases(top_level).is_some_and(|folder| folder.join(EXTENSION).exists())
    }

    /// Removes the links of a run that was killed.
    pub fn remove_ballast(&self) {
        let entries = children(&self.profile.join(DATABASES)).flat_map(fs::read_dir).flatten().flatten();
        entries.filter(is_link).for_each(|link| unlink(&link.path()));
    }
}

pub(super) fn is_link(entry: &DirEntry) -> bool {
    entry.file_type().is_ok_and(|kind| kind.is_symlink())
        && fs::read_link(entry.path())
            .is_ok_and(|target| target.extension().is_some_and(|it| it == EXTENSION))
}

/// Also removes the origin's folder, if the link was all that it held.
fn unlink(link: &Path) {
    if fs::remove_file(link).is_ok() {
        let _ = link.parent().map(fs::remove_dir);
    }
}
