//! Where profiles that last for one run are kept.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

const NAME: &str = "larder-throwaway";

/// An empty file in the profile of a `larder run` or of a driven browser. A private window's has none.
const PROGRAM_MARK: &str = "driven";

/// Under the cache folder rather than `/tmp`, which may be memory and would make for tiny quotas.
pub fn on_disk() -> PathBuf {
    dirs::cache_dir().unwrap_or_else(std::env::temp_dir).join(NAME)
}

/// For a small profile that must work when the disk is full.
pub fn in_memory() -> PathBuf {
    dirs::runtime_dir().map_or_else(on_disk, |folder| folder.join(NAME))
}

pub fn mark_as_of_program(profile: &Path) -> Result<()> {
    fs::write(profile.join(PROGRAM_MARK), "")
        .with_context(|| format!("cannot write in {}", profile.display()))
}

/// The profiles that have that mark. Their owners may have been killed.
pub fn of_programs() -> impl Iterator<Item = PathBuf> {
    let profiles = fs::read_dir(on_disk()).into_iter().flatten().flatten().map(|entry| entry.path());
    profiles.filter(|profile| profile.join(PROGRAM_MARK).exists())
}
