//! The profile's folder.

use std::fs::{self, File, Permissions, TryLockError};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::FILE_NAME;
use crate::{Error, Result, Timestamp};

const LOCK_FILE: &str = "larder.lock";

/// Keeps other processes out of a profile until it is dropped.
pub struct Lock {
    pub folder: File,
    _file: File,
}

/// Creates the folder if there is none, and locks it twice. NFS passes only the lock of a regular file to its server,
/// and so to other machines. The folder's own lock is the one that every release of Larder looks for.
pub fn lock(profile: &Path) -> Result<Lock> {
    fs::DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(profile)
        .map_err(Error::file("create", profile))?;
    let take = |file: File| match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Error::InUse(profile.into())),
        Err(TryLockError::Error(cause)) => Err(Error::file("lock", profile)(cause)),
    };
    let folder = take(File::open(profile).map_err(Error::file("open", profile))?)?;
    ensure_is_profile(profile)?;
    let path = profile.join(LOCK_FILE);
    let file = File::options().append(true).create(true).open(&path).map_err(Error::file("open", &path))?;
    Ok(Lock { folder, _file: take(file)? })
}

/// Larder deletes files in its profile, so it must not take somebody's folder for one.
fn ensure_is_profile(profile: &Path) -> Result<()> {
    let entries = fs::read_dir(profile).map_err(Error::file("read", profile))?;
    let mut names: Vec<_> = entries.flatten().map(|entry| entry.file_name()).collect();
    names.retain(|name| name != "lost+found" && name != LOCK_FILE);
    let lost_its_ledger = || profile.join("engine/storage/salt").exists();
    match names.is_empty() || names.iter().any(|name| name == FILE_NAME) || lost_its_ledger() {
        true => Ok(()),
        false => Err(Error::NotAProfile(profile.into())),
    }
}

pub fn make_private(folder: &File, profile: &Path) {
    let is_shared = folder.metadata().is_ok_and(|folder| folder.permissions().mode() & 0o077 != 0);
    // Some file systems have no permissions.
    if is_shared && let Err(error) = folder.set_permissions(Permissions::from_mode(0o700)) {
        tracing::warn!("other users can read {}: {error}", profile.display());
    }
}

/// Renames the ledger, so that the profile next opens with an empty one. Returns the new name.
pub fn set_ledger_aside(profile: &Path, now: Timestamp) -> Result<PathBuf> {
    let _lock = lock(profile)?;
    let (ledger, aside) = (profile.join(FILE_NAME), profile.join(format!("ledger.damaged-{now}.mdb")));
    fs::rename(&ledger, &aside)
        .and_then(|()| File::create(&ledger))
        .map_err(Error::file("rename", &ledger))?;
    Ok(aside)
}
