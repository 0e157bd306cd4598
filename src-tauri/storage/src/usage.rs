//! Takes the meter's readings of the bottles that the engine holds.

use std::collections::{BTreeMap, BTreeSet};

use crate::shelf::Shelf;
use crate::{Bucket, DEFAULT_SPACE, Endpoint, Event, Origin, Result, Shed, Space, StorageKey, Usage};

/// All that the engine holds for one key.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reading {
    pub usage: BTreeMap<Space, Usage>,
    /// See [`Bucket::padding`]. Only the default bucket can hold opaque responses.
    pub padding: u64,
    pub embedders: BTreeSet<Origin>,
}

impl Reading {
    pub fn add(&mut self, space: Space, endpoint: Endpoint, bytes: u64) {
        if bytes > 0 {
            self.usage.entry(space).or_default().add(endpoint, bytes);
        }
    }

    pub fn total(&self) -> u64 {
        self.usage.values().map(Usage::total).sum()
    }
}

impl Shed {
    /// Makes the ledger agree with `reading`. What belongs to no named bucket is the default bucket's.
    /// Growth beyond the key's room is noted as an [overrun](Bucket::overrun).
    pub fn record(&mut self, key: &StorageKey, reading: &Reading) -> Result<()> {
        if self.agrees_with(key, reading)? {
            return Ok(());
        }
        self.commit();
        let (now, in_use, room) = (self.host.now(), self.users.contains_key(key), self.allowance(key)?.room);
        self.ledger.write(|tables, txn| {
            let mut shelf = tables.shelf(txn, key)?;
            if shelf.bucket(None).is_none() {
                shelf.buckets.push(tables.new_bucket(txn, key, now)?);
            }
            let read: Vec<_> = shelf.buckets.iter().map(|old| (old, shelf.as_read(old, reading))).collect();
            let shrinkage = |old: &Bucket, new: &Bucket| old.charged().saturating_sub(new.charged());
            let freed: u64 =
                read.iter().map(|(old, new)| shrinkage(old, new).saturating_sub(old.overrun)).sum();
            let mut room = room.saturating_add(freed);
            for (old, mut bucket) in read {
                let growth = bucket.charged().saturating_sub(old.charged());
                bucket.overrun =
                    old.overrun.saturating_sub(shrinkage(old, &bucket)) + growth.saturating_sub(room);
                room = room.saturating_sub(growth);
                if in_use && growth > 0 {
                    bucket.last_used = now;
                }
                tables.put_bucket(txn, &bucket)?;
            }
            Ok(())
        })?;
        self.events.push(Event::Changed(key.clone()));
        Ok(())
    }

    /// After the ledger was lost, creates a bucket for each space in `reading` that has none, so that its data is not
    /// taken for the leftovers of a deleted bucket. The original names are lost.
    pub fn adopt_buckets(&mut self, key: &StorageKey, reading: &Reading) -> Result<()> {
        let now = self.host.now();
        self.ledger.write(|tables, txn| {
            let known: BTreeSet<_> =
                tables.shelf(txn, key)?.buckets.iter().map(|it| it.space).chain([DEFAULT_SPACE]).collect();
            for &space in reading.usage.keys().filter(|space| !known.contains(space)) {
                let bucket = Bucket {
                    name: Some(format!("recovered-{space}")),
                    space,
                    ..tables.new_bucket(txn, key, now)?
                };
                tables.put_bucket(txn, &bucket)?;
            }
            Ok(())
        })
    }

    pub fn agrees_with(&self, key: &StorageKey, reading: &Reading) -> Result<bool> {
        let shelf = self.ledger.read(|tables, txn| tables.shelf(txn, key))?;
        let has_bucket = |space: &Space| shelf.named().any(|bucket| bucket.space == *space);
        Ok(shelf.buckets.iter().all(|bucket| shelf.as_read(bucket, reading) == *bucket)
            && (shelf.bucket(None).is_some() || reading.usage.keys().all(has_bucket)))
    }
}

impl Shelf {
    fn as_read(&self, bucket: &Bucket, reading: &Reading) -> Bucket {
        let owner =
            |space| if self.named().any(|named| named.space == space) { space } else { DEFAULT_SPACE };
        let mut usage: Usage = reading
            .usage
            .iter()
            .filter(|(space, _)| owner(**space) == bucket.space)
            .map(|(_, usage)| usage)
            .sum();
        let embedders = if usage.total() > 0 { reading.embedders.clone() } else { BTreeSet::new() };
        usage.set(Endpoint::LocalStorage, bucket.usage.get(Endpoint::LocalStorage));
        let padding = if bucket.space == DEFAULT_SPACE { reading.padding } else { 0 };
        Bucket { usage, padding, embedders, ..bucket.clone() }
    }
}
