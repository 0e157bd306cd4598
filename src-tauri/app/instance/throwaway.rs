//! Where profiles that last for one run are kept.

use std::path::PathBuf;

use larder_storage::{Host, SystemHost};

const NAME: &str = "larder-throwaway";

/// The folder is in the user's cache rather than `/tmp`, which may be in memory and would then give tiny quotas.
pub fn on_disk() -> PathBuf {
    dirs::cache_dir().unwrap_or_else(std::env::temp_dir).join(NAME)
}

/// The parent folder for a small profile: the runtime folder if it has `room` bytes free, or else the cache folder, so
/// that either may be full. `None` if neither has room.
pub fn with_room(room: u64) -> Option<PathBuf> {
    let has_room = |folder: &PathBuf| {
        folder.ancestors().find(|it| it.exists()).is_some_and(|it| SystemHost(it.into()).disk_free() >= room)
    };
    dirs::runtime_dir().map(|folder| folder.join(NAME)).into_iter().chain([on_disk()]).find(has_room)
}
