//! The tables that stand alone: permissions, the activity log and erasures.

use heed::types::DecodeIgnore;
use heed::{RoTxn, RwTxn};

use super::{Tables, keys};
use crate::activity::LOG_LIMIT;
use crate::decision::Decision;
use crate::{Activity, Erasure, ErasureId, Origin, Result, Timestamp};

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

    pub fn log(&self, txn: &mut RwTxn, entry: &Activity) -> Result<()> {
        let number =
            self.activity.remap_data_type::<DecodeIgnore>().last(txn)?.map_or(0, |(last, ())| last + 1);
        self.activity.delete_range(txn, &(..(number + 1).saturating_sub(LOG_LIMIT)))?;
        Ok(self.activity.put(txn, &number, entry)?)
    }

    pub fn all_activity(&self, txn: &RoTxn) -> Result<Vec<Activity>> {
        self.activity.rev_iter(txn)?.map(|entry| Ok(entry?.1)).collect()
    }

    pub fn retain_activity(&self, txn: &mut RwTxn, keep: impl Fn(&Activity) -> bool) -> Result<()> {
        let entries = self.activity.iter(txn)?.collect::<heed::Result<Vec<_>>>()?;
        for (number, entry) in entries {
            if !keep(&entry) {
                self.activity.delete(txn, &number)?;
            }
        }
        Ok(())
    }

    pub fn add_erasure(&self, txn: &mut RwTxn, erasure: &Erasure, now: Timestamp) -> Result<()> {
        let id = self.next_number(txn, "last-erasure")?;
        self.put_value(txn, &time_of(id), &now)?;
        Ok(self.erasures.put(txn, &id, erasure)?)
    }

    pub fn all_erasures(&self, txn: &RoTxn) -> Result<Vec<(ErasureId, Erasure)>> {
        Ok(self.erasures.iter(txn)?.collect::<heed::Result<_>>()?)
    }

    pub fn erasure_time(&self, txn: &RoTxn, id: ErasureId) -> Result<Option<Timestamp>> {
        self.value(txn, &time_of(id))
    }

    pub fn delete_erasure(&self, txn: &mut RwTxn, id: ErasureId) -> Result<()> {
        self.delete_value(txn, &time_of(id))?;
        Ok(self.erasures.delete(txn, &id).map(drop)?)
    }
}

fn time_of(erasure: ErasureId) -> String {
    format!("erasure-time/{erasure}")
}
