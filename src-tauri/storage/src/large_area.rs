//! Saves a large change to `localStorage` a slice at a time, so that other sites are served in between.
//!
//! The whole area is written under a new bucket ID. The last transaction gives the bucket that ID, so after a crash the area
//! has all of the change or none. Items under an ID that no bucket has are *ownerless*, and are deleted in slices too.

use crate::ledger::{Digest, Ledger, SLICE, digest_of};
use crate::{Area, BucketId, Endpoint, Result, StorageKey, Timestamp};

pub(crate) struct Rewrite {
    pub area: Area,
    /// The ID under which items have been written, once there are any.
    pub id: Option<BucketId>,
    /// The indexes of the items that are not written yet, by the first byte of their digest. In that order, a slice touches few of
    /// the ledger's pages.
    bins: Vec<Vec<(Digest, usize)>>,
    /// How many items have been put in bins.
    binned: usize,
}

impl Rewrite {
    pub fn of(area: Area) -> Self {
        Self { area, id: None, bins: vec![Vec::new(); 256], binned: 0 }
    }

    /// Returns whether the area is saved now.
    pub fn step(&mut self, ledger: &mut Ledger, key: &StorageKey, now: Timestamp) -> Result<bool> {
        let end = self.area.items().len().min(self.binned + SLICE);
        for index in std::mem::replace(&mut self.binned, end)..end {
            let digest = self.area.item_at(index).map(|(key, _)| digest_of(key));
            digest.into_iter().for_each(|digest| self.bins[usize::from(digest[0])].push((digest, index)));
        }
        if self.binned < self.area.items().len() {
            return Ok(false);
        }
        let mut slice = Vec::new();
        while slice.len() < SLICE && !self.bins.is_empty() {
            slice.extend(self.bins.remove(0));
        }
        slice.sort_unstable();
        self.id = Some(ledger.write(|tables, txn| {
            let id = self.id.map_or_else(|| tables.new_id(txn), Ok)?;
            tables.set_ownerless(txn, id, true)?;
            for (item, value) in slice.iter().filter_map(|(_, index)| self.area.item_at(*index)) {
                tables.put_item(txn, id, item, Some(value))?;
            }
            if self.bins.is_empty() {
                let mut bucket = tables.default_bucket(txn, key, now)?;
                bucket.usage.set(Endpoint::LocalStorage, self.area.size());
                bucket.last_used = now;
                tables.put_bucket_under(txn, bucket, id)?;
            }
            Ok(id)
        })?);
        Ok(self.bins.is_empty())
    }
}
