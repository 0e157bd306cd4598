//! The engine's own cap: what it lets one place hold. It is fixed for a run, so Larder makes it the whole disk.

use std::path::Path;

use larder_storage::{Host, SystemHost};

use crate::messages::Place;

/// The size of the disk, which the engine rounds up to a GiB.
#[derive(Clone, Copy)]
pub struct Cap(u64);

impl Cap {
    pub fn of(profile: &Path) -> Self {
        Self(SystemHost(profile.into()).disk_size().next_multiple_of(1 << 30))
    }

    /// The value of the engine's `origin-storage-ratio`. The engine rounds ratio times disk size up, so aiming half a
    /// byte low gives the cap exactly.
    pub fn ratio(self) -> f64 {
        (self.of_top_level() as f64 - 0.5) / self.0 as f64
    }

    pub fn of_place(self, place: &Place) -> u64 {
        if place.is_top_level() { self.of_top_level() } else { self.of_top_level() / 10 }
    }

    /// The engine raises a cap if its first count of a place reaches ten tenths of it, each rounded down
    /// (`OriginQuotaManager`). With a cap that is a multiple of ten, one byte of room prevents that.
    fn of_top_level(self) -> u64 {
        self.0 - self.0 % 100
    }
}
