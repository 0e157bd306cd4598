//! Saves a large change to `localStorage` a slice at a time, so that other sites are served in between.
//!
//! The whole area is written under a new bucket ID. The last transaction gives the bucket that ID, so after a crash the area
//! has all of the change or none. Items under an ID that no bucket has are *ownerless*, and are deleted in slices too.

use crate::ledger::{Digest, Ledger, SLICE};
use crate::{Area, BucketId, Result, StorageKey, Timestamp};

pub(crate) struct Rewrite {
    pub area: Area,
    /// The ID under which items have been written, once there are any.
    pub id: Option<BucketId>,
    /// Where the items begin that are not written yet.
    unwritten: Digest,
}

impl Rewrite {
    pub fn of(area: Area) -> Self {
        Self { area, id: None, unwritten: Digest::default() }
    }

    /// Returns whether the area is saved now.
    pub fn step(&mut self, ledger: &mut Ledger, key: &StorageKey, now: Timestamp) -> Result<bool> {
        let (id, next) = ledger.write(|tables, txn| {
            let id = match self.id {
                Some(id) => id,
                None => tables.new_id(txn).and_then(|id| tables.set_ownerless(txn, id, true).map(|()| id))?,
            };
            let mut rest = self.area.items_from(self.unwritten);
            for (digest, item) in rest.by_ref().take(SLICE) {
                tables.put_item(txn, id, digest, Some(item))?;
            }
            let next = rest.next().map(|(digest, _)| *digest);
            if next.is_none() {
                let bucket = tables.default_bucket(txn, key, now)?.with_items(&self.area, now);
                tables.put_bucket_under(txn, bucket, id)?;
            }
            Ok((id, next))
        })?;
        (self.id, self.unwritten) = (Some(id), next.unwrap_or_default());
        Ok(next.is_none())
    }
}
