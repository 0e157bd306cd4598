//! [Usage and quota](https://storage.spec.whatwg.org/#usage-and-quota).

use serde::Serialize;
use ts_rs::TS;

use crate::{Result, Shed, StorageKey, Usage};

/// What `estimate()` answers.
#[derive(Clone, Debug, PartialEq, Serialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "storage.ts")]
pub struct Estimate {
    pub quota: u64,
    pub usage: u64,
    pub usage_details: Usage,
}

impl Shed {
    pub fn estimate(&mut self, key: &StorageKey) -> Result<Estimate> {
        self.commit();
        let shelf = self.ledger.read(|tables, txn| tables.shelf(txn, key))?;
        let usage_details = shelf.usage();
        Ok(Estimate { quota: self.quota(shelf.is_persistent()), usage: usage_details.total(), usage_details })
    }

    pub(crate) fn quota(&self, persistent: bool) -> u64 {
        let policy = &self.options.policy;
        if persistent { policy.persistent } else { policy.best_effort }.of(self.disk_size)
    }

    /// The bytes that a key may still add under its tightest limit.
    pub(crate) fn room(&self, key: &StorageKey) -> Result<u64> {
        let policy = &self.options.policy;
        self.ledger.read(|tables, txn| {
            let shelf = tables.shelf(txn, key)?;
            let used = match policy.shared_by_site && !shelf.is_persistent() {
                true => tables.group_usage(txn, key)?,
                false => shelf.usage().total(),
            };
            let budget_left = policy.budget.of(self.disk_size).saturating_sub(tables.total_usage(txn)?);
            Ok(self.quota(shelf.is_persistent()).saturating_sub(used).min(budget_left))
        })
    }
}
