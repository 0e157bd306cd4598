//! [Usage and quota](https://storage.spec.whatwg.org/#usage-and-quota).

use std::collections::HashSet;

use heed::RoTxn;
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::ledger::Tables;
use crate::policy::{CLEAR_ON_EXIT_QUOTA, DISK_FLOOR, PRIVATE_QUOTA, Share};
use crate::shelf::Shelf;
use crate::{Access, Admission, Bucket, Endpoint, Limit, Mode, Result, Shed, Space, StorageKey, Usage};

/// What `estimate()` answers.
#[derive(Clone, Debug, PartialEq, Serialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "storage.ts")]
pub struct Estimate {
    pub quota: u64,
    pub usage: u64,
    pub usage_details: Usage,
}

/// What limits a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
#[ts(export_to = "storage.ts")]
pub enum Constraint {
    /// The key's quota, or its site's share.
    Quota,
    /// The quota that the site gave a named bucket.
    BucketQuota,
    /// The budget of all sites, less what cannot be evicted.
    Budget,
    Disk,
    /// The site is blocked, or has not been allowed yet.
    Rule,
}

/// How far a key is from its tightest limit.
#[derive(Clone, Debug, PartialEq)]
pub struct Allowance {
    pub constraint: Constraint,
    /// The bytes that it may still add.
    pub room: u64,
    /// The bytes by which it is over.
    pub excess: u64,
    /// Whether the other origins of the key's site use the same quota.
    pub is_shared_by_site: bool,
    /// Each named bucket, with the room under its own quota if it has one.
    pub buckets: Vec<(Space, Option<u64>)>,
}

pub(crate) struct Quota {
    pub bytes: u64,
    shared_by_site: bool,
}

impl Estimate {
    pub(crate) fn new(usage_details: Usage, quota: u64) -> Self {
        Self { quota, usage: usage_details.total(), usage_details }
    }
}

impl Shed {
    pub fn estimate(&mut self, key: &StorageKey) -> Result<Estimate> {
        self.commit();
        self.ledger.read(|tables, txn| {
            let shelf = tables.shelf(txn, key)?;
            let mut usage = shelf.padded_usage();
            self.unsaved_size(key).into_iter().for_each(|size| usage.set(Endpoint::LocalStorage, size));
            Ok(Estimate::new(usage, self.quota(tables, txn, key, &shelf)?.bytes))
        })
    }

    pub fn allowance(&self, key: &StorageKey) -> Result<Allowance> {
        let admission = self.admission(key)?;
        self.ledger.read(|tables, txn| {
            let shelf = tables.shelf(txn, key)?;
            let quota = self.quota(tables, txn, key, &shelf)?;
            let used = if quota.shared_by_site { tables.group_usage(txn, key)? } else { shelf.charged() };
            let left = |limit: u64, used: u64| i128::from(limit) - i128::from(used);
            let mut tightest = (Constraint::Quota, left(quota.bytes, used));
            // Finding what could be evicted is worth the work only if the budget may be the tightest limit.
            let total = tables.total_usage(txn)?;
            let cannot_evict = self.settings.eviction_paused || self.objection.is_some();
            let as_is = cannot_evict || left(self.budget(), total) >= tightest.1;
            let against_budget = if as_is { total } else { self.unevictable_usage(tables, txn, key)? };
            for other in [
                (Constraint::Budget, left(self.budget(), against_budget)),
                (Constraint::Disk, left(self.host.disk_free(), DISK_FLOOR.of(self.disk_size))),
            ] {
                tightest = std::cmp::min_by_key(tightest, other, |(_, left)| *left);
            }
            if admission != Admission::Allowed {
                tightest = (Constraint::Rule, left(0, shelf.charged()));
            }
            let (constraint, left) = tightest;
            let room_in = |bucket: &Bucket| Some(bucket.quota?.saturating_sub(bucket.charged()));
            Ok(Allowance {
                constraint,
                room: left.max(0) as u64,
                excess: (-left).max(0) as u64,
                is_shared_by_site: quota.shared_by_site,
                buckets: shelf.named().map(|bucket| (bucket.space, room_in(bucket))).collect(),
            })
        })
    }

    /// The quota that the key would have if it were persistent.
    pub fn persistent_quota(&self, key: &StorageKey) -> Result<u64> {
        let shelf = Shelf { buckets: vec![Bucket::new(0, key.clone(), Mode::Persistent, 0)] };
        self.ledger.read(|tables, txn| Ok(self.quota(tables, txn, key, &shelf)?.bytes))
    }

    /// What all sites together may use.
    pub fn budget(&self) -> u64 {
        self.options.budget.unwrap_or_else(|| self.policy().budget.of(self.disk_size))
    }

    /// Whether a rule could give the key more room than it has.
    pub fn quota_follows_rules(&self, key: &StorageKey) -> bool {
        self.fixed_quota(key).is_none()
    }

    fn fixed_quota(&self, key: &StorageKey) -> Option<u64> {
        self.simulation(key).quota.or(self.options.quota)
    }

    pub(crate) fn quota(
        &self,
        tables: &Tables,
        txn: &RoTxn,
        key: &StorageKey,
        shelf: &Shelf,
    ) -> Result<Quota> {
        let (policy, rule) = (self.policy(), tables.rule_for(txn, &key.origin)?);
        let own = |bytes| Quota { bytes, shared_by_site: false };
        let share = |share: Share| share.of(self.disk_size);
        let mut quota = match (self.fixed_quota(key), rule.limit) {
            (Some(bytes), _) => return Ok(own(bytes)),
            (_, Some(Limit::Bytes(bytes))) => own(bytes),
            (_, Some(Limit::Unlimited)) => own(self.budget()),
            _ if self.options.private => own(share(PRIVATE_QUOTA)),
            _ if rule.keeps(key) => own(share(policy.kept)),
            _ if shelf.has_persistent_bucket() => own(share(policy.persistent)),
            _ => Quota { bytes: share(policy.best_effort), shared_by_site: policy.shared_by_site },
        };
        if rule.access == Some(Access::ClearOnExit) {
            quota.bytes = quota.bytes.min(CLEAR_ON_EXIT_QUOTA);
        }
        Ok(quota)
    }

    /// The usage that eviction cannot free: persistent buckets, keys in use, and the writer's own. A write may pass the
    /// budget by as much as eviction can then free.
    fn unevictable_usage(&self, tables: &Tables, txn: &RoTxn, writer: &StorageKey) -> Result<u64> {
        let mut bytes = tables.persistent_usage(txn)?;
        for key in self.users.keys().chain(&self.shown).chain([writer]).collect::<HashSet<_>>() {
            let shelf = tables.shelf(txn, key)?;
            bytes +=
                shelf.buckets.iter().filter(|it| !it.is_persistent()).map(|it| it.charged()).sum::<u64>();
        }
        Ok(bytes)
    }
}
