//! The files that a place's caches have besides their responses.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::{Files, children, decode, inside, name_of};
use crate::messages::Place;

pub(super) const LIST: &str = "cacheslist";
pub(super) const RUNNING_TOTAL: &str = "estimatedsize";

/// How long the engine may take to write the responses that it has added to its total.
const WRITING_TIME: Duration = Duration::from_secs(2);

impl Files {
    /// The name and folder of each of the place's caches.
    pub fn listed_caches(&self, place: &Place) -> Vec<(String, String)> {
        let list = std::fs::read(self.caches(place).join(LIST));
        list.ok().and_then(|list| decode::caches(&list)).unwrap_or_default()
    }

    /// A cache has no folder until its first response.
    pub fn cache_folder(&self, place: &Place, folder: &str) -> Option<PathBuf> {
        let salted = self.cache_entries(place).flat_map(|records| children(&records));
        salted.filter_map(|parent| inside(parent, &[folder])).find(|path| path.is_dir())
    }
}

/// Whether this is WebKit's `Blobs` folder. It holds only extra hard links to response bodies that are also stored
/// beside their records, so counting it would count them twice.
pub fn holds_links(folder: &Path) -> bool {
    name_of(folder) == "Blobs"
}

/// The engine's running total of a place's caches, and whether it has just changed. An older total may be wrong: the
/// engine updates it only after a run's first `put()`.
pub fn running_total(root: &Path, run_began: SystemTime) -> Option<(u64, bool)> {
    let path = root.join(RUNNING_TOTAL);
    let changed_at = path.metadata().ok()?.modified().ok()?;
    let is_recent = changed_at > run_began && changed_at.elapsed().unwrap_or_default() < WRITING_TIME;
    Some((std::fs::read_to_string(path).ok()?.parse().ok()?, is_recent))
}

/// Whether a folder is that of a listed cache. The files of a deleted cache stay while a script has it open.
pub fn is_listed(root: &Path) -> impl Fn(&Path) -> bool + use<> {
    let listed = std::fs::read(root.join(LIST)).map_or(Some(Vec::new()), |file| decode::cache_folders(&file));
    move |path| listed.as_ref().is_none_or(|listed| listed.iter().any(|it| it == name_of(path)))
}
