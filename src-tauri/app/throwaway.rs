//! Where profiles that last for one run are kept.

use std::path::PathBuf;

const NAME: &str = "larder-throwaway";

/// The folder is in the user's cache rather than `/tmp`, which may be in memory and would then give tiny quotas.
pub fn on_disk() -> PathBuf {
    dirs::cache_dir().unwrap_or_else(std::env::temp_dir).join(NAME)
}

/// For a small profile that must work when the disk is full.
pub fn in_memory() -> PathBuf {
    dirs::runtime_dir().map_or_else(on_disk, |folder| folder.join(NAME))
}
