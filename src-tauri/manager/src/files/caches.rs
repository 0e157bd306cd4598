//! The files that a place's caches have besides their responses.

use std::path::{Path, PathBuf};

use super::{Files, children, decode, inside, name_of};
use crate::messages::Place;

pub(super) const LIST: &str = "cacheslist";
pub(super) const RUNNING_TOTAL: &str = "estimatedsize";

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

/// Whether a folder is that of a listed cache. The files of a deleted cache stay while a script has it open.
pub fn is_listed(root: &Path) -> impl Fn(&Path) -> bool + use<> {
    let listed = std::fs::read(root.join(LIST)).map_or(Some(Vec::new()), |file| decode::cache_folders(&file));
    move |path| listed.as_ref().is_none_or(|listed| listed.iter().any(|it| it == name_of(path)))
}
