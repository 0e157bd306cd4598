//! The files of a committed import, on their way into place.

use std::path::Path;

use larder_storage::Origin;

use super::exported::parts;
use super::tree::rename;
use super::validate::CACHES;
use super::{Files, decode, remove, write};
use crate::messages::{Place, Result};

/// Where they wait.
const PENDING: &str = "import";

pub fn has_caches(unpacked: &Path) -> bool {
    unpacked.join(CACHES).exists()
}

/// Moves an unpacked archive to where [`install`] finds it, also after a crash.
pub fn make_pending(files: &Files, unpacked: &Path) -> Result<()> {
    discard(files)?;
    rename(unpacked, &files.profile.join(PENDING))
}

/// Moves a committed import's files into place. Safe to repeat after an interruption.
pub fn install(files: &Files, origin: &Origin) -> Result<()> {
    let (pending, place) = (files.profile.join(PENDING), Place::top_level(origin));
    files.register(&place)?;
    if pending.join(CACHES).exists() {
        write(&pending.join(CACHES).join("origin"), &decode::encode_place(&place))?;
    }
    for (part, folder) in parts(files, origin).filter(|(part, _)| pending.join(part).exists()) {
        remove(&folder)?;
        rename(&pending.join(part), &folder)?;
    }
    discard(files)
}

/// Deletes what is left of a committed import's files.
pub fn discard(files: &Files) -> Result<()> {
    remove(&files.profile.join(PENDING))
}
