//! Brings the meter's readings into the ledger.

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::sync::Arc;

use larder_storage::{Bucket, DEFAULT_SPACE, Endpoint, Shed, Space, StorageKey};

use super::Meter;
use crate::files::Files;
use crate::messages::{Place, Result};

pub struct Tracker {
    meter: Meter,
    /// [`Meter::uncommitted`] as of the last reading, where it was not 0.
    uncommitted: HashMap<StorageKey, u64>,
}

/// What a reading showed besides usage.
pub enum Finding {
    Grew(Growth),
    /// Files of a named bucket that is gone.
    Leftovers(StorageKey, Space),
}

pub struct Growth {
    pub key: StorageKey,
    pub was_empty: bool,
    /// See [`Meter::uncommitted`].
    pub uncommitted: u64,
}

impl Tracker {
    pub fn new(files: Files) -> Self {
        Self { meter: Meter::new(files), uncommitted: HashMap::new() }
    }

    /// Returns a descriptor that is readable when there is something to measure.
    pub fn start(&mut self) -> std::io::Result<Arc<OwnedFd>> {
        self.meter.start()
    }

    /// Follows a place, and the others of its key, so that a reading is of the whole key.
    pub fn follow(&mut self, shed: &Shed, place: Place) -> Result<()> {
        let key = place.key();
        let embedders = shed.buckets(&key)?.into_iter().flat_map(|bucket| bucket.embedders);
        for top in embedders.chain([place.top]) {
            self.meter.follow_soon(Place { top, origin: key.origin.clone() });
        }
        self.meter.forget_idle(|key| shed.is_in_use(key));
        Ok(())
    }

    pub fn meter(&self) -> &Meter {
        &self.meter
    }

    /// Waits for the threads that are reading these keys' files for the first time.
    pub fn finish_reading(&mut self, is_wanted: impl Fn(&StorageKey) -> bool) {
        let keys = Vec::from_iter(self.meter.keys_being_read().filter(|key| is_wanted(key)).cloned());
        keys.iter().for_each(|key| self.meter.finish_reading(key));
    }

    pub fn read_again(&mut self, key: &StorageKey) {
        self.meter.mark_changed(key);
    }

    /// Makes the ledger reflect every write that the engine has completed, except to the keys that are `held`.
    pub fn measure(&mut self, shed: &mut Shed, held: impl Fn(&StorageKey) -> bool) -> Vec<Finding> {
        let (changed, mut findings) = (self.meter.take_changed(held), Vec::new());
        for key in &changed {
            match self.measure_key(shed, key) {
                Ok(found) => findings.extend(found),
                Err(error) => tracing::error!("cannot record the usage of {key}: {error}"),
            }
        }
        findings
    }

    fn measure_key(&mut self, shed: &mut Shed, key: &StorageKey) -> Result<Vec<Finding>> {
        let buckets = shed.buckets(key)?;
        let reading = self.meter.reading(key, buckets.iter().any(|bucket| bucket.name.is_some()));
        shed.record(key, &reading)?;

        let is_gone =
            |space: &&Space| **space != DEFAULT_SPACE && !buckets.iter().any(|it| it.space == **space);
        let leftovers =
            reading.usage.keys().filter(is_gone).map(|space| Finding::Leftovers(key.clone(), *space));
        let in_files = |bucket: &Bucket| bucket.usage.total() - bucket.usage.get(Endpoint::LocalStorage);
        let (uncommitted, before) = (self.meter.uncommitted(key), self.uncommitted.remove(key).unwrap_or(0));
        self.uncommitted.extend((uncommitted > 0).then(|| (key.clone(), uncommitted)));
        let grew = uncommitted > before || reading.total() > buckets.iter().map(in_files).sum::<u64>();
        let growth = grew
            .then(|| Finding::Grew(Growth { key: key.clone(), was_empty: buckets.is_empty(), uncommitted }));
        Ok(leftovers.chain(growth).collect())
    }
}
