//! The items of `localStorage`. A record is the key's length as four bytes, the key, and the value.

use std::ops::Bound;

use heed::{RoTxn, RwTxn};

use super::{Tables, keys};
use crate::{Area, BucketId, DomString, Error, Result};

impl Tables {
    pub fn area(&self, txn: &RoTxn, bucket: BucketId) -> Result<Area> {
        let decode = |record: &[u8]| {
            let (length, rest) = record.split_first_chunk()?;
            let (key, value) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
            DomString::from_wtf8(key).zip(DomString::from_wtf8(value))
        };
        let damaged = || Error::Damaged(format!("an item of bucket {bucket} is unreadable"));
        // Collected first, so that the map is made at its full size.
        let records = self.items.prefix_iter(txn, &keys::items(bucket))?;
        let items: Vec<_> =
            records.map(|entry| decode(entry?.1).ok_or_else(damaged)).collect::<Result<_>>()?;
        Ok(Area::from_iter(items))
    }

    pub fn has_items(&self, txn: &RoTxn, bucket: BucketId) -> Result<bool> {
        Ok(self.items.prefix_iter(txn, &keys::items(bucket))?.next().is_some())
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
