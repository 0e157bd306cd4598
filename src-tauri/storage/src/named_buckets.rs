//! [Storage Buckets](https://wicg.github.io/storage-buckets/): the buckets that a site makes itself.

use serde::Deserialize;
use ts_rs::TS;

use crate::{
    Bucket, Cause, Durability, Error, Estimate, Event, Mode, PermissionState, Result, Shed, Space,
    StorageKey, Timestamp, Victim,
};

/// How many named buckets one storage key can have.
pub const BUCKET_LIMIT: usize = 100;

#[derive(Clone, Debug, Default, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct BucketOptions {
    pub persisted: bool,
    pub quota: Option<u64>,
    pub expires: Option<Timestamp>,
    pub durability: Option<Durability>,
}

/// [Validate a bucket name](https://wicg.github.io/storage-buckets/#validate-a-bucket-name).
pub fn validate_bucket_name(name: &str) -> Result<()> {
    let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_' || c == '-';
    if (1..64).contains(&name.len()) && name.chars().all(allowed) && !name.starts_with(['_', '-']) {
        return Ok(());
    }
    Err(Error::InvalidBucket(
        "A bucket's name is 1 to 63 of a-z, 0-9, _ and -, and starts with a letter or digit.",
    ))
}

impl Shed {
    /// [Open a bucket](https://wicg.github.io/storage-buckets/#open-a-bucket). Its quota and durability are
    /// fixed when it is created. It becomes persistent only if the permission is granted.
    pub fn open_bucket(&mut self, key: &StorageKey, name: &str, options: &BucketOptions) -> Result<Bucket> {
        validate_bucket_name(name)?;
        if options.quota == Some(0) {
            return Err(Error::InvalidBucket("A bucket's quota must be more than zero."));
        }
        if options.expires.is_some_and(|expires| expires <= self.now_for(key)) {
            return Err(Error::InvalidBucket("A bucket's expiry must be in the future."));
        }
        let live = self.named_buckets(key)?;
        let existing = live.iter().find(|bucket| bucket.name.as_deref() == Some(name));
        if existing.is_none() && live.len() >= BUCKET_LIMIT {
            return Err(Error::TooManyBuckets);
        }
        let persist = options.persisted && self.permission(key)? == PermissionState::Granted;
        let (now, space) = (self.host.now(), new_space()?);
        let bucket = self.ledger.write(|tables, txn| {
            let mut bucket = match existing {
                Some(bucket) => bucket.clone(),
                None => Bucket {
                    name: Some(name.into()),
                    space,
                    quota: options.quota,
                    durability: options.durability.unwrap_or_default(),
                    ..tables.new_bucket(txn, key, now)?
                },
            };
            bucket.last_used = now;
            bucket.expires = options.expires.or(bucket.expires);
            bucket.mode = if persist { Mode::Persistent } else { bucket.mode };
            tables.put_bucket(txn, &bucket)?;
            Ok(bucket)
        })?;
        self.events.push(Event::Changed(key.clone()));
        Ok(bucket)
    }

    /// The key's named buckets, sorted by name. Expired ones are evicted first, or stay listed while the safeguard
    /// forbids eviction.
    pub fn named_buckets(&mut self, key: &StorageKey) -> Result<Vec<Bucket>> {
        let shelf = self.ledger.read(|tables, txn| tables.shelf(txn, key))?;
        let now = if self.doubts_clock()? { 0 } else { self.now_for(key) };
        let (expired, live): (Vec<_>, _) = shelf.named().cloned().partition(|bucket| bucket.has_expired(now));
        if !expired.is_empty() && self.ensure_may_evict().is_err() {
            return Ok(shelf.named().cloned().collect());
        }
        self.evict(&expired.iter().map(|bucket| Victim::new(bucket, Cause::Expired)).collect::<Vec<_>>())?;
        Ok(live)
    }

    /// The bucket that a page's handle refers to.
    pub fn named_bucket(&mut self, key: &StorageKey, space: Space) -> Result<Bucket> {
        self.named_buckets(key)?.into_iter().find(|bucket| bucket.space == space).ok_or(Error::BucketGone)
    }

    /// Returns the bytes that it used, or `None` if there was no such bucket.
    pub fn delete_bucket(&mut self, key: &StorageKey, name: &str) -> Result<Option<u64>> {
        validate_bucket_name(name)?;
        let bucket = self.ledger.read(|tables, txn| tables.bucket(txn, key, Some(name)))?;
        if bucket.is_some() {
            self.delete_buckets(&[(key, Some(name))], &[])?;
        }
        Ok(bucket.map(|bucket| bucket.usage.total()))
    }

    pub fn estimate_bucket(&mut self, key: &StorageKey, space: Space) -> Result<Estimate> {
        let (bucket, quota) = (self.named_bucket(key, space)?, self.estimate(key)?.quota);
        Ok(Estimate::new(bucket.padded_usage(), bucket.quota.map_or(quota, |own| own.min(quota))))
    }

    /// Makes the bucket persistent if the permission is granted, and says whether it is.
    pub fn persist_bucket(&mut self, key: &StorageKey, space: Space) -> Result<bool> {
        let granted = self.permission(key)? == PermissionState::Granted;
        let bucket =
            self.change_bucket(key, space, |it| it.mode = if granted { Mode::Persistent } else { it.mode })?;
        Ok(bucket.is_persistent())
    }

    pub fn set_expires(&mut self, key: &StorageKey, space: Space, expires: Timestamp) -> Result<()> {
        self.change_bucket(key, space, |bucket| bucket.expires = Some(expires)).map(drop)
    }

    fn change_bucket(
        &mut self,
        key: &StorageKey,
        space: Space,
        change: impl FnOnce(&mut Bucket),
    ) -> Result<Bucket> {
        let mut bucket = self.named_bucket(key, space)?;
        change(&mut bucket);
        self.ledger.write(|tables, txn| tables.put_bucket(txn, &bucket))?;
        self.events.push(Event::Changed(key.clone()));
        Ok(bucket)
    }
}

/// Never the default space, and small enough for a JavaScript number.
fn new_space() -> Result<Space> {
    Ok((getrandom::u64().map_err(|error| Error::Random(error.to_string()))? >> 12) + 1)
}
