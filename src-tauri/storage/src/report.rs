//! What the settings screen and `larder sites` show.

use std::collections::BTreeMap;

use heed::RoTxn;
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::ledger::Tables;
use crate::shelf::Shelf;
use crate::{
    Bucket, Durability, Grant, Origin, PermissionState, PolicyName, Reason, Result, Rule, Settings, Shed,
    Simulation, Site, StorageKey, Timestamp, Usage, grants,
};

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
    /// The top-level site that it is listed under: `embedded_in`, or else its own.
    pub site: Site,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct BucketReport {
    pub name: String,
    pub usage: u64,
    pub quota: Option<u64>,
    pub persistent: bool,
    pub expires: Option<Timestamp>,
    pub durability: Durability,
}

impl SiteReport {
    pub fn key(&self) -> StorageKey {
        StorageKey { origin: self.origin.clone(), embedded_in: self.embedded_in.clone() }
    }
}

/// All sites together.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "storage.ts")]
pub struct Overview {
    pub disk_size: u64,
    pub disk_free: u64,
    pub budget: u64,
    /// The policy of this run, if that is not the one in the settings.
    pub policy_override: Option<PolicyName>,
    pub quota_override: Option<u64>,
    pub private: bool,
    pub settings: Settings,
    /// Why nothing is evicted, or deleted at all, whatever the settings say.
    pub objection: Option<String>,
}

/// One storage key in full.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "storage.ts")]
pub struct SiteDetail {
    pub report: SiteReport,
    pub reason: Option<Reason>,
    /// The rule that holds for it, which may be that of a name above its host.
    pub rule: Rule,
    pub in_use: bool,
    pub simulation: Simulation,
    pub grants: Vec<Grant>,
}

impl Shed {
    /// Where the key's first best-effort bucket stands in the order of eviction, from 1, and of how many.
    pub fn position_in_queue(&self, key: &StorageKey) -> Result<Option<(usize, usize)>> {
        self.ledger.read(|tables, txn| tables.position_in_queue(txn, &tables.shelf(txn, key)?))
    }

    pub fn overview(&self) -> Overview {
        Overview {
            disk_size: self.disk_size,
            disk_free: self.host.disk_free().min(self.disk_size),
            budget: self.budget(),
            policy_override: self.options.policy,
            quota_override: self.options.quota,
            private: self.options.private,
            settings: self.settings.clone(),
            objection: self.objection.clone(),
        }
    }

    /// Every key that has a bucket or a standing permission, by origin.
    pub fn sites(&mut self) -> Result<Vec<SiteReport>> {
        self.commit();
        self.ledger.read(|tables, txn| {
            let mut shelves = BTreeMap::<StorageKey, Shelf>::new();
            for bucket in tables.all_buckets(txn)? {
                shelves.entry(bucket.key.clone()).or_default().buckets.push(bucket);
            }
            for decision in tables.all_decisions(txn)? {
                if decision.state != PermissionState::Prompt {
                    shelves.entry(StorageKey::first_party(decision.origin)).or_default();
                }
            }
            for grant in grants::all(tables, txn)? {
                shelves.entry(StorageKey::first_party(grant.origin)).or_default();
            }
            shelves.into_iter().map(|(key, shelf)| self.report(tables, txn, key, &shelf)).collect()
        })
    }

    pub fn site_detail(&mut self, key: &StorageKey) -> Result<SiteDetail> {
        self.commit();
        self.ledger.read(|tables, txn| {
            let shelf = tables.shelf(txn, key)?;
            Ok(SiteDetail {
                report: self.report(tables, txn, key.clone(), &shelf)?,
                reason: self.standing(tables, txn, key)?.1,
                rule: tables.rule_for(txn, &key.origin)?,
                in_use: self.is_in_use(key),
                simulation: self.simulation(key),
                grants: grants::all(tables, txn)?
                    .into_iter()
                    .filter(|it| key.is_first_party() && it.origin == key.origin.without_path())
                    .collect(),
            })
        })
    }

    fn report(&self, tables: &Tables, txn: &RoTxn, key: StorageKey, shelf: &Shelf) -> Result<SiteReport> {
        let usage_details = shelf.usage();
        let last_used = match shelf.buckets.iter().map(|bucket| bucket.last_used).max() {
            Some(time) => time,
            None => tables.decision(txn, &key.origin)?.map_or(0, |decision| decision.at),
        };
        let describe = |bucket: &Bucket| BucketReport {
            name: bucket.name.clone().unwrap_or_default(),
            usage: bucket.usage.total(),
            quota: bucket.quota,
            persistent: bucket.is_persistent(),
            expires: bucket.expires,
            durability: bucket.durability,
        };
        let mut buckets: Vec<_> = shelf.named().map(describe).collect();
        buckets.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(SiteReport {
            usage: usage_details.total(),
            quota: self.quota(tables, txn, &key, shelf)?.bytes,
            persistent: shelf.is_persistent(),
            permission: self.standing(tables, txn, &key)?.0,
            last_used,
            usage_details,
            buckets,
            site: key.top_level_site(),
            origin: key.origin,
            embedded_in: key.embedded_in,
        })
    }
}
