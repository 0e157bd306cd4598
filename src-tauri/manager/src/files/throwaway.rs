//! Folders that last for one run. The run holds a `flock` on each, so that a later run can tell which folders a killed
//! run has left.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::messages::Result;

/// Makes a folder in `parent` that is deleted when dropped. `lock` takes the folder's lock before [`sweep`] can see the
/// folder.
pub fn create<T>(parent: &Path, lock: impl FnOnce(PathBuf) -> T) -> io::Result<(TempDir, T)> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(parent)?;
    let _guard = locked(parent)?;
    let folder = TempDir::new_in(parent)?;
    let outcome = lock(folder.path().into());
    Ok((folder, outcome))
}

/// Dropping the folder would delete it too, unless a site has made it very deep.
pub fn remove(folder: TempDir) -> Result<()> {
    super::remove(folder.path())
}

/// Deletes the folders that killed runs have left.
pub fn sweep(parent: &Path) {
    let Ok(_guard) = locked(parent) else { return };
    for path in super::children(parent) {
        if File::open(&path).is_ok_and(|folder| folder.try_lock().is_ok())
            && let Err(error) = super::remove(&path)
        {
            tracing::warn!("{error}");
        }
    }
}

pub(crate) fn locked(folder: impl AsRef<Path>) -> io::Result<File> {
    File::open(folder).and_then(|file| file.lock().map(|()| file))
}
