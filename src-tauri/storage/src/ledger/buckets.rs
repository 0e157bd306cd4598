//! The table of buckets and the tables derived from it. Every change goes through [`Tables::put_bucket`] or
//! [`Tables::delete_bucket`], which keep the indexes and the totals in step within the same transaction.

use std::collections::BTreeMap;
use std::ops::Bound;

use heed::{RoTxn, RwTxn};

use super::tables::Index;
use super::{Tables, keys};
use crate::shelf::Shelf;
use crate::{Bucket, BucketId, Error, Mode, Result, Site, StorageKey, Timestamp};

const ALL_USAGE: &[u8] = b"all";
const PERSISTENT_USAGE: &[u8] = b"persistent";
const OVERRUN: &[u8] = b"overrun";

impl Tables {
    pub fn bucket(&self, txn: &RoTxn, key: &StorageKey, name: Option<&str>) -> Result<Option<Bucket>> {
        self.shelves.get(txn, &keys::place(key, name))?.map(|id| self.indexed(txn, id)).transpose()
    }

    /// The key's default bucket, or a new one that the caller may then put.
    pub fn default_bucket(&self, txn: &mut RwTxn, key: &StorageKey, now: Timestamp) -> Result<Bucket> {
        self.bucket(txn, key, None)?.map_or_else(|| self.new_bucket(txn, key, now), Ok)
    }

    pub fn new_bucket(&self, txn: &mut RwTxn, key: &StorageKey, now: Timestamp) -> Result<Bucket> {
        let mode =
            if self.rule_for(txn, &key.origin)?.keeps(key) { Mode::Persistent } else { Mode::BestEffort };
        Ok(Bucket::new(self.new_id(txn)?, key.clone(), mode, now))
    }

    pub fn new_id(&self, txn: &mut RwTxn) -> Result<BucketId> {
        self.next_number(txn, "last-bucket")
    }

    pub fn shelf(&self, txn: &RoTxn, key: &StorageKey) -> Result<Shelf> {
        Ok(Shelf { buckets: self.buckets_under(txn, &keys::shelf(key))? })
    }

    /// The buckets of a top-level site and of all that it embeds.
    pub fn buckets_of_site(&self, txn: &RoTxn, site: &Site) -> Result<Vec<Bucket>> {
        self.buckets_under(txn, &keys::site(site))
    }

    pub fn all_buckets(&self, txn: &RoTxn) -> Result<Vec<Bucket>> {
        self.buckets.iter(txn)?.map(|entry| Ok(entry?.1)).collect()
    }

    /// The best-effort buckets, read only as far as the caller goes.
    pub fn least_recently_used(&self, txn: &RoTxn) -> Result<impl Iterator<Item = Result<Bucket>>> {
        Ok(self.recency.iter(txn)?.map(|entry| self.indexed(txn, entry?.1)))
    }

    /// The position, from 1, of the shelf's least recently used best-effort bucket in the order of eviction, and the
    /// number of all best-effort buckets.
    pub fn position_in_queue(&self, txn: &RoTxn, shelf: &Shelf) -> Result<Option<(usize, usize)>> {
        let best_effort = shelf.buckets.iter().filter(|bucket| !bucket.is_persistent());
        let Some(first) = best_effort.map(|bucket| keys::timeline(bucket.last_used, bucket)).min() else {
            return Ok(None);
        };
        let up_to_it = self.recency.range(txn, &(Bound::Unbounded, Bound::Included(&first[..])))?;
        Ok(Some((up_to_it.count(), self.recency.len(txn)? as usize)))
    }

    pub fn expired(&self, txn: &RoTxn, now: Timestamp) -> Result<Vec<Bucket>> {
        let soonest_first = self.expiry.iter(txn)?.map(|entry| self.indexed(txn, entry?.1));
        soonest_first.take_while(|bucket| bucket.as_ref().map_or(true, |it| it.has_expired(now))).collect()
    }

    pub fn soonest_expiry(&self, txn: &RoTxn) -> Result<Option<Timestamp>> {
        self.expiry.first(txn)?.map_or(Ok(None), |(_, id)| Ok(self.indexed(txn, id)?.expires))
    }

    pub fn put_bucket(&self, txn: &mut RwTxn, bucket: &Bucket) -> Result<()> {
        match self.buckets.get(txn, &bucket.id)? {
            Some(old) if old == *bucket => return Ok(()),
            Some(old) => self.unindex(txn, &old)?,
            None => {}
        }
        // An item with an empty key and value has no size, but it is there.
        if bucket.is_blank() && !self.has_items(txn, bucket.id)? {
            return Ok(self.buckets.delete(txn, &bucket.id).map(drop)?);
        }
        self.index(txn, bucket)?;
        Ok(self.buckets.put(txn, &bucket.id, bucket)?)
    }

    pub fn delete_bucket(&self, txn: &mut RwTxn, id: BucketId) -> Result<()> {
        self.delete_record(txn, id).and_then(|()| self.clear_items(txn, id))
    }

    /// Puts the bucket under the ID of some ownerless items, which become its own. Its old items become ownerless.
    pub fn put_bucket_under(&self, txn: &mut RwTxn, bucket: Bucket, id: BucketId) -> Result<()> {
        self.delete_record(txn, bucket.id)?;
        self.set_ownerless(txn, bucket.id, true)?;
        self.set_ownerless(txn, id, false)?;
        self.put_bucket(txn, &Bucket { id, ..bucket })
    }

    fn delete_record(&self, txn: &mut RwTxn, id: BucketId) -> Result<()> {
        if let Some(bucket) = self.buckets.get(txn, &id)? {
            self.unindex(txn, &bucket)?;
            self.buckets.delete(txn, &id)?;
        }
        Ok(())
    }

    /// What all sites are charged together.
    pub fn total_usage(&self, txn: &RoTxn) -> Result<u64> {
        self.total(txn, ALL_USAGE)
    }

    pub fn persistent_usage(&self, txn: &RoTxn) -> Result<u64> {
        self.total(txn, PERSISTENT_USAGE)
    }

    /// The part of [`Tables::total_usage`] that was written past a limit.
    pub fn overrun(&self, txn: &RoTxn) -> Result<u64> {
        self.total(txn, OVERRUN)
    }

    /// What the best-effort buckets in the key's group are charged.
    pub fn group_usage(&self, txn: &RoTxn, key: &StorageKey) -> Result<u64> {
        self.total(txn, &keys::group(key))
    }

    /// Names each index that is not what the buckets imply.
    pub fn check_indexes(&self, txn: &RoTxn) -> Result<Vec<String>> {
        let mut wanted: [BTreeMap<Vec<u8>, u64>; 4] = Default::default();
        for bucket in self.all_buckets(txn)? {
            for (entries, key) in wanted.iter_mut().zip(index_keys(&bucket)) {
                entries.extend(key.map(|key| (key, bucket.id)));
            }
            for (name, bytes) in shares_of_totals(&bucket) {
                *wanted[3].entry(name).or_default() += bytes;
            }
        }
        let mut problems = Vec::new();
        let stored = [
            ("shelves", self.shelves),
            ("recency", self.recency),
            ("expiry", self.expiry),
            ("totals", self.totals),
        ];
        for ((name, index), wanted) in stored.into_iter().zip(wanted) {
            let entries = index.iter(txn)?.map(|entry| entry.map(|(key, value)| (key.to_vec(), value)));
            if entries.collect::<heed::Result<BTreeMap<_, _>>>()? != wanted {
                problems.push(format!("the ledger's table of {name} does not match its buckets"));
            }
        }
        Ok(problems)
    }

    pub fn rebuild_indexes(&self, txn: &mut RwTxn) -> Result<()> {
        for index in self.indexes().into_iter().chain([self.totals]) {
            index.clear(txn)?;
        }
        self.all_buckets(txn)?.iter().try_for_each(|bucket| self.index(txn, bucket))
    }

    fn total(&self, txn: &RoTxn, name: &[u8]) -> Result<u64> {
        Ok(self.totals.get(txn, name)?.unwrap_or(0))
    }

    fn buckets_under(&self, txn: &RoTxn, prefix: &[u8]) -> Result<Vec<Bucket>> {
        self.shelves.prefix_iter(txn, prefix)?.map(|entry| self.indexed(txn, entry?.1)).collect()
    }

    fn indexed(&self, txn: &RoTxn, id: BucketId) -> Result<Bucket> {
        self.buckets
            .get(txn, &id)?
            .ok_or_else(|| Error::Damaged(format!("bucket {id} is listed but missing")))
    }

    /// In the order of [`index_keys`].
    fn indexes(&self) -> [Index; 3] {
        [self.shelves, self.recency, self.expiry]
    }

    fn index(&self, txn: &mut RwTxn, bucket: &Bucket) -> Result<()> {
        for (index, key) in self.indexes().into_iter().zip(index_keys(bucket)) {
            key.map(|key| index.put(txn, &key, &bucket.id)).transpose()?;
        }
        self.count(txn, bucket, u64::saturating_add)
    }

    fn unindex(&self, txn: &mut RwTxn, bucket: &Bucket) -> Result<()> {
        for (index, key) in self.indexes().into_iter().zip(index_keys(bucket)) {
            key.map(|key| index.delete(txn, &key)).transpose()?;
        }
        self.count(txn, bucket, u64::saturating_sub)
    }

    fn count(&self, txn: &mut RwTxn, bucket: &Bucket, combine: fn(u64, u64) -> u64) -> Result<()> {
        for (name, bytes) in shares_of_totals(bucket) {
            match combine(self.total(txn, &name)?, bytes) {
                0 => drop(self.totals.delete(txn, &name)?),
                total => self.totals.put(txn, &name, &total)?,
            }
        }
        Ok(())
    }
}

fn index_keys(bucket: &Bucket) -> [Option<Vec<u8>>; 3] {
    [
        Some(keys::place(&bucket.key, bucket.name.as_deref())),
        (!bucket.is_persistent()).then(|| keys::timeline(bucket.last_used, bucket)),
        bucket.expires.map(|time| keys::timeline(time, bucket)),
    ]
}

/// The totals that a bucket adds to, and by how much.
fn shares_of_totals(bucket: &Bucket) -> impl Iterator<Item = (Vec<u8>, u64)> {
    let by_mode = if bucket.is_persistent() { PERSISTENT_USAGE.to_vec() } else { keys::group(&bucket.key) };
    let shares = [
        (ALL_USAGE.to_vec(), bucket.charged()),
        (by_mode, bucket.charged()),
        (OVERRUN.to_vec(), bucket.overrun),
    ];
    shares.into_iter().filter(|(_, bytes)| *bytes > 0)
}
