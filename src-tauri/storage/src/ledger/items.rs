//! The items of `localStorage`. A record is the key's length as four bytes, the key, and the value.

use std::ops::Bound::{Excluded, Included};

use heed::{RoTxn, RwTxn};

use super::keys::{self, Digest};
use super::{SLICE, Tables};
use crate::{Area, BucketId, DomString, Error, Result};

/// The IDs under which there are items and no bucket.
const OWNERLESS: &str = "ownerless-items";

/// Items are stored in the order of these.
pub fn digest_of(key: &DomString) -> Digest {
    keys::digest(key.as_bytes())
}

impl Tables {
    pub fn area(&self, txn: &RoTxn, bucket: BucketId) -> Result<Area> {
        let (mut area, mut from) = (Area::default(), Some(Digest::default()));
        while let Some(start) = from {
            from = self.read_items(txn, bucket, start, &mut area)?;
        }
        Ok(area)
    }

    /// Adds a slice of the items to `area`, and returns where the next slice begins.
    pub fn read_items(
        &self,
        txn: &RoTxn,
        bucket: BucketId,
        from: Digest,
        area: &mut Area,
    ) -> Result<Option<Digest>> {
        let decode = |record: &[u8]| {
            let (length, rest) = record.split_first_chunk()?;
            let (key, value) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
            DomString::from_wtf8(key).zip(DomString::from_wtf8(value))
        };
        let damaged = || Error::Damaged(format!("an item of bucket {bucket} is unreadable"));
        let (first, end) = (keys::item(bucket, &from), keys::items(bucket + 1));
        let mut records = self.items.range(txn, &(Included(&first[..]), Excluded(&end[..])))?;
        let digest_in = |key: &[u8]| key.last_chunk().copied().ok_or_else(damaged);
        let read = |(key, record)| Ok((digest_in(key)?, decode(record).ok_or_else(damaged)?));
        let slice: Vec<_> = records.by_ref().take(SLICE).map(|entry| read(entry?)).collect::<Result<_>>()?;
        let next = records.next().transpose()?.map(|(key, _)| digest_in(key)).transpose()?;
        slice.into_iter().for_each(|(digest, item)| _ = area.add(digest, item));
        Ok(next)
    }

    pub fn has_items(&self, txn: &RoTxn, bucket: BucketId) -> Result<bool> {
        Ok(self.items.prefix_iter(txn, &keys::items(bucket))?.next().is_some())
    }

    /// Stores the item whose key has this digest, or deletes it if there is none.
    pub fn put_item(
        &self,
        txn: &mut RwTxn,
        bucket: BucketId,
        digest: &Digest,
        item: Option<&(DomString, DomString)>,
    ) -> Result<()> {
        let place = keys::item(bucket, digest);
        match item {
            Some((key, value)) => {
                let length = (key.as_bytes().len() as u32).to_be_bytes();
                self.items.put(txn, &place, &[&length, key.as_bytes(), value.as_bytes()].concat())?;
            }
            None => drop(self.items.delete(txn, &place)?),
        }
        Ok(())
    }

    pub fn clear_items(&self, txn: &mut RwTxn, bucket: BucketId) -> Result<()> {
        let (first, next) = (keys::items(bucket), keys::items(bucket + 1));
        self.items.delete_range(txn, &(Included(&first[..]), Excluded(&next[..])))?;
        Ok(())
    }

    pub fn ownerless(&self, txn: &RoTxn) -> Result<Vec<BucketId>> {
        Ok(self.value(txn, OWNERLESS)?.unwrap_or_default())
    }

    pub fn set_ownerless(&self, txn: &mut RwTxn, id: BucketId, is_ownerless: bool) -> Result<()> {
        let mut all = self.ownerless(txn)?;
        all.retain(|other| *other != id);
        all.extend(is_ownerless.then_some(id));
        if all.is_empty() { self.delete_value(txn, OWNERLESS) } else { self.put_value(txn, OWNERLESS, &all) }
    }

    /// Deletes a slice of the items under an ID that no bucket has.
    pub fn delete_ownerless(&self, txn: &mut RwTxn, id: BucketId) -> Result<()> {
        let next = self
            .items
            .prefix_iter(txn, &keys::items(id))?
            .nth(SLICE)
            .transpose()?
            .map(|(key, _)| key.to_vec());
        match next {
            Some(next) => {
                _ = self.items.delete_range(txn, &(Included(&keys::items(id)[..]), Excluded(&next[..])))?
            }
            None => self.clear_items(txn, id).and_then(|()| self.set_ownerless(txn, id, false))?,
        }
        Ok(())
    }
}
