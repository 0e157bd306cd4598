//! The ledger's part of one origin, for export and import.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use crate::delete::mark_unscrubbed;
use crate::ledger::digest_of;
use crate::{
    AREA_LIMIT, Area, BUCKET_LIMIT, Bucket, DomString, Durability, Erasure, Error, Event, Mode, Origin,
    PermissionState, Result, Shed, Space, StorageKey, Timestamp, validate_bucket_name,
};

const PENDING_IMPORT: &str = "pending-import";

/// An origin's first-party shelf, without the engine's files. It holds no permission.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShelfContents {
    pub origin: Origin,
    pub persistent: bool,
    pub buckets: Vec<BucketContents>,
    pub local_storage: Vec<(DomString, DomString)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BucketContents {
    pub name: String,
    pub space: Space,
    pub persistent: bool,
    pub quota: Option<u64>,
    pub expires: Option<Timestamp>,
    pub durability: Durability,
}

impl ShelfContents {
    /// Refuses what no shelf could hold.
    pub fn validate(&self) -> Result<()> {
        const LARGEST_IN_JAVASCRIPT: u64 = (1 << 53) - 1;
        let (mut names, mut spaces) = (HashSet::new(), HashSet::new());
        for bucket in &self.buckets {
            validate_bucket_name(&bucket.name)?;
            let numbers = [Some(bucket.space), bucket.quota, bucket.expires];
            let in_range =
                numbers.iter().flatten().all(|number| (1..=LARGEST_IN_JAVASCRIPT).contains(number));
            if !(in_range && names.insert(&bucket.name) && spaces.insert(bucket.space)) {
                return Err(Error::InvalidBucket(
                    "A bucket is listed twice, or has a number that is out of range.",
                ));
            }
        }
        if self.buckets.len() > BUCKET_LIMIT {
            return Err(Error::TooManyBuckets);
        }
        if self.area().size() > AREA_LIMIT { Err(Error::AreaTooLarge) } else { Ok(()) }
    }

    fn area(&self) -> Area {
        let mut area = Area::default();
        self.local_storage.iter().for_each(|item| _ = area.add(digest_of(&item.0), item.clone()));
        area
    }
}

impl Shed {
    pub fn shelf_contents(&mut self, origin: &Origin) -> Result<ShelfContents> {
        let key = StorageKey::first_party(origin.clone());
        let describe = |bucket: Bucket| {
            let Bucket { space, quota, expires, durability, .. } = bucket;
            Some(BucketContents {
                persistent: bucket.is_persistent(),
                name: bucket.name?,
                space,
                quota,
                expires,
                durability,
            })
        };
        let buckets = self.named_buckets(&key)?.into_iter().filter_map(describe).collect();
        let local_storage =
            self.local_storage(&key)?.items().map(|(key, value)| (key.clone(), value.clone())).collect();
        self.close_unused_areas();
        Ok(ShelfContents {
            origin: origin.clone(),
            persistent: self.persisted(&key)?,
            buckets,
            local_storage,
        })
    }

    /// Replaces an origin's shelf in one transaction, which also records an erasure of its old files and that its
    /// new ones are [pending](Shed::pending_import). A bucket is persistent only if this profile has granted that.
    pub fn replace_shelf(&mut self, contents: &ShelfContents) -> Result<()> {
        contents.validate()?;
        self.ensure_may_delete()?;
        self.commit();
        let (key, now, area) =
            (StorageKey::first_party(contents.origin.clone()), self.host.now(), contents.area());
        let granted = self.permission(&key)? == PermissionState::Granted;
        let was_persistent = self.persisted(&key)?;
        self.ledger.write(|tables, txn| {
            for bucket in tables.shelf(txn, &key)?.buckets {
                tables.delete_bucket(txn, bucket.id)?;
            }
            let new_bucket = |txn: &mut _, persistent: bool| {
                let bucket = tables.new_bucket(txn, &key, now)?;
                Result::<_>::Ok(Bucket {
                    mode: if persistent && granted { Mode::Persistent } else { bucket.mode },
                    ..bucket
                })
            };
            let default = new_bucket(txn, contents.persistent || was_persistent)?;
            for (digest, item) in area.items_from(Default::default()) {
                tables.put_item(txn, default.id, digest, Some(item))?;
            }
            tables.put_bucket(txn, &default.with_items(&area, now))?;
            for BucketContents { name, space, persistent, quota, expires, durability } in
                contents.buckets.clone()
            {
                let bucket = Bucket {
                    name: Some(name),
                    space,
                    quota,
                    expires,
                    durability,
                    ..new_bucket(txn, persistent)?
                };
                tables.put_bucket(txn, &bucket)?;
            }
            tables.add_erasure(txn, &Erasure::Shelf { key: key.clone(), spared: Vec::new() }, now)?;
            mark_unscrubbed(tables, txn)?;
            tables.put_value(txn, PENDING_IMPORT, &Some(&key.origin))
        })?;
        self.areas.remove(&key);
        self.events.extend([Event::AreaReplaced(key.clone()), Event::Changed(key)]);
        self.erasure_begun();
        Ok(())
    }

    /// The origin whose imported files are still to be moved into place, once no erasure is owed.
    pub fn pending_import(&self) -> Result<Option<Origin>> {
        Ok(self.ledger.read(|tables, txn| tables.value::<Option<Origin>>(txn, PENDING_IMPORT))?.flatten())
    }

    pub fn finish_import(&mut self) -> Result<()> {
        self.ledger.write(|tables, txn| tables.put_value(txn, PENDING_IMPORT, &None::<Origin>))
    }
}
