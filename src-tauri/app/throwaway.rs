//! Profiles that last for one run.

use std::fs::{self, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::TempDir;

const NAME: &str = "larder-throwaway";

/// Under the cache folder rather than `/tmp`, which may be memory and would make for tiny quotas.
pub fn on_disk() -> PathBuf {
    dirs::cache_dir().unwrap_or_else(std::env::temp_dir).join(NAME)
}

/// For a small profile that must work when the disk is full.
pub fn in_memory() -> PathBuf {
    dirs::runtime_dir().map_or_else(on_disk, |folder| folder.join(NAME))
}

/// Makes a folder in `parent`, which goes when it is dropped, and has `open` take its lock before [`sweep`] can see it.
pub fn create<T>(parent: &Path, open: impl FnOnce(PathBuf) -> Result<T>) -> Result<(TempDir, T)> {
    let create = || {
        fs::DirBuilder::new().recursive(true).mode(0o700).create(parent)?;
        let guard = File::open(parent)?;
        guard.lock()?;
        std::io::Result::Ok((guard, TempDir::new_in(parent)?))
    };
    let (_guard, folder) =
        create().with_context(|| format!("cannot create a profile in {}", parent.display()))?;
    let opened = open(folder.path().into())?;
    Ok((folder, opened))
}

/// Deletes what runs that were killed have left.
pub fn sweep(parent: &Path) {
    let Ok(_guard) = File::open(parent).and_then(|guard| guard.lock().map(|()| guard)) else { return };
    for path in fs::read_dir(parent).into_iter().flatten().flatten().map(|entry| entry.path()) {
        if File::open(&path).is_ok_and(|folder| folder.try_lock().is_ok())
            && let Err(error) = fs::remove_dir_all(&path)
        {
            tracing::warn!("cannot delete {}: {error}", path.display());
        }
    }
}
