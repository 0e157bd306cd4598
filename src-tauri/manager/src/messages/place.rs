//! The engine's own storage key.

use larder_storage::{Origin, StorageKey};

/// The engine's storage key. It partitions by the top-level origin, where Larder goes by that origin's site,
/// so one of our keys may have several places.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    pub top: Origin,
    pub origin: Origin,
}

impl Place {
    pub fn top_level(origin: &Origin) -> Self {
        Self { top: origin.clone(), origin: origin.clone() }
    }

    pub fn is_top_level(&self) -> bool {
        self.top == self.origin
    }

    pub fn key(&self) -> StorageKey {
        StorageKey::new(self.origin.clone(), &self.top.site())
    }
}
