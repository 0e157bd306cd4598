//! The ledger's tables. Every change to a bucket goes through [`Tables::put_bucket`] or
//! [`Tables::delete_bucket`], which keep the indexes and the totals in step within the same transaction.

use std::convert::Infallible;
use std::ops::Bound;

use heed::byteorder::BigEndian;
use heed::types::{Bytes, SerdeJson, Str, U64};
use heed::{CommitOrAbort, Database, RoTxn, RwTxn};
use serde::{Serialize, de::DeserializeOwned};

use super::{Env, format, keys};
use crate::shelf::Shelf;
use crate::{
    Area, Bucket, BucketId, Decision, DomString, Error, Origin, Result, Site, StorageKey, Timestamp,
};

type Table<K, V> = Database<'static, K, V>;
type Number = U64<BigEndian>;
type Index = Table<Bytes, Number>;

const ALL_USAGE: &[u8] = b"all";
const PERSISTENT_USAGE: &[u8] = b"persistent";

pub(crate) struct Tables {
    /// Single values, as JSON.
    values: Table<Str, Bytes>,
    buckets: Table<Number, SerdeJson<Bucket>>,
    /// `localStorage`: the key's length as four bytes, the key, the value.
    items: Table<Bytes, Bytes>,
    permissions: Table<Bytes, SerdeJson<Decision>>,

    // The rest follows from `buckets`.
    /// Every bucket, by its storage key and name.
    shelves: Index,
    /// Best-effort buckets, least recently used first.
    recency: Index,
    /// Buckets that expire, soonest first.
    expiry: Index,
    /// Bytes used: by all buckets, by the persistent ones, and by each group's best-effort ones.
    totals: Index,
}

impl Tables {
    /// Opens the tables, creating those that a new ledger lacks.
    pub(super) fn open(env: &Env) -> Result<Self> {
        let opened = env.create_databases_and_commit(env.write_txn()?, |opener, txn| {
            format::stamp(opener.create_database(txn, format::TABLE)?, txn)?;
            let mut table = |name| opener.create_database::<Bytes, Bytes>(txn, Some(name));
            let records = [table("values")?, table("buckets")?, table("items")?, table("permissions")?];
            let indexes = [table("shelves")?, table("recency")?, table("expiry")?, table("totals")?];
            Ok::<_, Error>(CommitOrAbort::<_, Infallible>::Commit((records, indexes)))
        })?;
        let CommitOrAbort::Commit(([values, buckets, items, permissions], indexes)) = opened;
        let [shelves, recency, expiry, totals] = indexes.map(|index| index.remap_types());
        Ok(Self {
            values: values.remap_types(),
            buckets: buckets.remap_types(),
            items,
            permissions: permissions.remap_types(),
            shelves,
            recency,
            expiry,
            totals,
        })
    }

    pub fn value<T: DeserializeOwned>(&self, txn: &RoTxn, name: &str) -> Result<Option<T>> {
        Ok(self.values.remap_data_type::<SerdeJson<T>>().get(txn, name)?)
    }

    pub fn put_value<T: Serialize>(&self, txn: &mut RwTxn, name: &str, value: &T) -> Result<()> {
        Ok(self.values.remap_data_type::<SerdeJson<T>>().put(txn, name, value)?)
    }
}

/// Buckets.
impl Tables {
    pub fn bucket(&self, txn: &RoTxn, key: &StorageKey, name: Option<&str>) -> Result<Option<Bucket>> {
        self.shelves.get(txn, &keys::place(key, name))?.map(|id| self.indexed(txn, id)).transpose()
    }

    /// The bucket, or a new one that the caller may then put.
    pub fn obtain_bucket(
        &self,
        txn: &mut RwTxn,
        key: &StorageKey,
        name: Option<&str>,
        now: Timestamp,
    ) -> Result<Bucket> {
        if let Some(bucket) = self.bucket(txn, key, name)? {
            return Ok(bucket);
        }
        let id = self.value::<BucketId>(txn, "last-bucket")?.unwrap_or(0) + 1;
        self.put_value(txn, "last-bucket", &id)?;
        Ok(Bucket::new(id, key.clone(), name.map(Into::into), now))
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

    pub fn put_bucket(&self, txn: &mut RwTxn, bucket: &Bucket) -> Result<()> {
        match self.buckets.get(txn, &bucket.id)? {
            Some(old) if old == *bucket => return Ok(()),
            Some(old) => self.unindex(txn, &old)?,
            None => {}
        }
        for (index, key) in self.index_entries(bucket) {
            index.put(txn, &key, &bucket.id)?;
        }
        self.count(txn, bucket, u64::saturating_add)?;
        Ok(self.buckets.put(txn, &bucket.id, bucket)?)
    }

    pub fn delete_bucket(&self, txn: &mut RwTxn, id: BucketId) -> Result<()> {
        if let Some(bucket) = self.buckets.get(txn, &id)? {
            self.unindex(txn, &bucket)?;
            self.buckets.delete(txn, &id)?;
        }
        self.clear_items(txn, id)
    }

    /// What all sites use together.
    pub fn total_usage(&self, txn: &RoTxn) -> Result<u64> {
        self.total(txn, ALL_USAGE)
    }

    /// What the best-effort buckets in the key's group use.
    pub fn group_usage(&self, txn: &RoTxn, key: &StorageKey) -> Result<u64> {
        self.total(txn, &keys::group(key))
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

    fn index_entries(&self, bucket: &Bucket) -> impl Iterator<Item = (Index, Vec<u8>)> + use<> {
        [
            Some((self.shelves, keys::place(&bucket.key, bucket.name.as_deref()))),
            (!bucket.is_persistent()).then(|| (self.recency, keys::timeline(bucket.last_used, bucket))),
            bucket.expires.map(|time| (self.expiry, keys::timeline(time, bucket))),
        ]
        .into_iter()
        .flatten()
    }

    fn unindex(&self, txn: &mut RwTxn, bucket: &Bucket) -> Result<()> {
        for (index, key) in self.index_entries(bucket) {
            index.delete(txn, &key)?;
        }
        self.count(txn, bucket, u64::saturating_sub)
    }

    fn count(&self, txn: &mut RwTxn, bucket: &Bucket, combine: fn(u64, u64) -> u64) -> Result<()> {
        let by_mode =
            if bucket.is_persistent() { PERSISTENT_USAGE.to_vec() } else { keys::group(&bucket.key) };
        for name in [ALL_USAGE, &by_mode] {
            match combine(self.total(txn, name)?, bucket.usage.total()) {
                0 => drop(self.totals.delete(txn, name)?),
                total => self.totals.put(txn, name, &total)?,
            }
        }
        Ok(())
    }
}

/// The items of `localStorage`.
impl Tables {
    pub fn area(&self, txn: &RoTxn, bucket: BucketId) -> Result<Area> {
        let decode = |record: &[u8]| {
            let (length, rest) = record.split_first_chunk()?;
            let (key, value) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
            DomString::from_bytes(key).zip(DomString::from_bytes(value))
        };
        let damaged = || Error::Damaged(format!("an item of bucket {bucket} is unreadable"));
        self.items
            .prefix_iter(txn, &keys::items(bucket))?
            .map(|entry| decode(entry?.1).ok_or_else(damaged))
            .collect()
    }

    /// No value deletes the item.
    pub fn put_item(
        &self,
        txn: &mut RwTxn,
        bucket: BucketId,
        key: &DomString,
        value: Option<&DomString>,
    ) -> Result<()> {
        let place = keys::item(bucket, key);
        match value {
            Some(value) => {
                let length = (key.as_bytes().len() as u32).to_be_bytes();
                self.items.put(txn, &place, &[&length, key.as_bytes(), value.as_bytes()].concat())?;
            }
            None => drop(self.items.delete(txn, &place)?),
        }
        Ok(())
    }

    pub fn clear_items(&self, txn: &mut RwTxn, bucket: BucketId) -> Result<()> {
        let (first, next) = (keys::items(bucket), keys::items(bucket + 1));
        self.items.delete_range(txn, &(Bound::Included(&first[..]), Bound::Excluded(&next[..])))?;
        Ok(())
    }
}

/// The `persistent-storage` permission.
impl Tables {
    pub fn decision(&self, txn: &RoTxn, origin: &Origin) -> Result<Option<Decision>> {
        Ok(self.permissions.get(txn, &keys::origin(origin))?)
    }

    pub fn all_decisions(&self, txn: &RoTxn) -> Result<Vec<Decision>> {
        self.permissions.iter(txn)?.map(|entry| Ok(entry?.1)).collect()
    }

    pub fn put_decision(&self, txn: &mut RwTxn, decision: &Decision) -> Result<()> {
        Ok(self.permissions.put(txn, &keys::origin(&decision.origin), decision)?)
    }

    pub fn delete_decision(&self, txn: &mut RwTxn, origin: &Origin) -> Result<bool> {
        Ok(self.permissions.delete(txn, &keys::origin(origin))?)
    }
}
