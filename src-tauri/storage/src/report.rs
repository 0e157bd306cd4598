//! What the settings screen and `larder sites` show.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::shelf::Shelf;
use crate::{Decision, Origin, PermissionState, Result, Shed, Site, StorageKey, Timestamp, Usage};

/// One storage key. This is a row of `larder sites --json`, so a field may be added but not changed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct SiteReport {
    pub origin: Origin,
    pub embedded_in: Option<Site>,
    pub usage: u64,
    pub quota: u64,
    pub persistent: bool,
    pub permission: PermissionState,
    pub last_used: Timestamp,
    pub usage_details: Usage,
    /// The named buckets. Their usage is part of the key's.
    pub buckets: Vec<BucketReport>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct BucketReport {
    pub name: String,
    pub usage: u64,
    pub quota: Option<u64>,
    pub persistent: bool,
    pub expires: Option<Timestamp>,
}

impl SiteReport {
    pub fn key(&self) -> StorageKey {
        StorageKey { origin: self.origin.clone(), embedded_in: self.embedded_in.clone() }
    }
}

impl Shed {
    /// Every key that has a bucket or a standing permission, by origin.
    pub fn sites(&mut self) -> Result<Vec<SiteReport>> {
        self.commit();
        let mut found = BTreeMap::<StorageKey, (Shelf, Option<Decision>)>::new();
        self.ledger.read(|tables, txn| {
            for bucket in tables.all_buckets(txn)? {
                found.entry(bucket.key.clone()).or_default().0.buckets.push(bucket);
            }
            for decision in tables.all_decisions(txn)? {
                if decision.state != PermissionState::Prompt {
                    let key = StorageKey::first_party(decision.origin.clone());
                    found.entry(key).or_default().1 = Some(decision);
                }
            }
            Ok(())
        })?;
        Ok(found.into_iter().map(|(key, (shelf, decision))| self.report(key, &shelf, decision)).collect())
    }

    fn report(&self, key: StorageKey, shelf: &Shelf, decision: Option<Decision>) -> SiteReport {
        let usage_details = shelf.usage();
        let last_used = shelf.buckets.iter().map(|bucket| bucket.last_used).max();
        let named = shelf.buckets.iter().filter_map(|bucket| {
            Some(BucketReport {
                name: bucket.name.clone()?,
                usage: bucket.usage.total(),
                quota: bucket.quota,
                persistent: bucket.is_persistent(),
                expires: bucket.expires,
            })
        });
        SiteReport {
            usage: usage_details.total(),
            quota: self.quota(shelf.is_persistent()),
            persistent: shelf.is_persistent(),
            permission: match &decision {
                Some(decision) => decision.state,
                None if key.is_first_party() => PermissionState::Prompt,
                None => PermissionState::Denied,
            },
            last_used: last_used.or(decision.map(|decision| decision.at)).unwrap_or(0),
            usage_details,
            buckets: named.collect(),
            origin: key.origin,
            embedded_in: key.embedded_in,
        }
    }
}
