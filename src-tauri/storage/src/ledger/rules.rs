//! The table of rules. A block list can give it millions, so those are encoded and decoded without the ledger.

use std::ops::Bound::{Included, Unbounded};

use heed::types::Bytes;
use heed::{MdbError, PutFlags, RoTxn, RwTxn};

use super::keys::{self, Digest};
use super::{SLICE, Tables};
use crate::rules::and_parents;
use crate::{Error, HostName, Origin, Result, Rule};

/// A slice of records, in the table's order.
#[derive(Default)]
pub struct NewRules {
    /// Each record's key, and where it ends in `records`.
    keys: Vec<(Digest, usize)>,
    records: Vec<u8>,
}

impl NewRules {
    pub fn slices(hosts: &[HostName], rule: Rule) -> Vec<Self> {
        let mut sorted = Vec::from_iter(hosts.iter().map(|host| (keys::host(host.as_str()), host)));
        sorted.sort_unstable();
        let encode = |slice: &[(Digest, &HostName)]| {
            let mut new = Self::default();
            for (key, host) in slice {
                // Writing these types to memory cannot fail.
                let _ = serde_json::to_writer(&mut new.records, &(host, rule));
                new.keys.push((*key, new.records.len()));
            }
            new
        };
        sorted.chunks(SLICE).map(encode).collect()
    }
}

/// Reads what [`Tables::copy_rules`] has copied.
pub fn decode_rules(records: &[u8]) -> impl Iterator<Item = Result<(HostName, Rule)>> {
    serde_json::Deserializer::from_slice(records).into_iter().map(|record| match record {
        Ok((host, rule)) => Ok((HostName::stored(host), rule)),
        Err(error) => Err(Error::Damaged(format!("a rule is unreadable ({error})"))),
    })
}

impl Tables {
    pub fn rule(&self, txn: &RoTxn, host: &str) -> Result<Option<Rule>> {
        Ok(self.rules.get(txn, &keys::host(host))?.map(|(_, rule)| rule))
    }

    /// The rule of the origin's host, or of the nearest name above it that has one.
    pub fn rule_for(&self, txn: &RoTxn, origin: &Origin) -> Result<Rule> {
        let nearest = and_parents(origin.host()).find_map(|host| self.rule(txn, host).transpose());
        Ok(nearest.transpose()?.unwrap_or_default())
    }

    pub fn put_rule(&self, txn: &mut RwTxn, host: &HostName, rule: Rule) -> Result<()> {
        match rule == Rule::default() {
            true => drop(self.rules.delete(txn, &keys::host(host.as_str()))?),
            false => self.rules.put(txn, &keys::host(host.as_str()), &(host.clone(), rule))?,
        }
        Ok(())
    }

    /// Appends a slice of the records to `records`, and returns where the next slice begins.
    pub fn copy_rules(&self, txn: &RoTxn, from: &[u8], records: &mut Vec<u8>) -> Result<Option<Vec<u8>>> {
        let start = if from.is_empty() { Unbounded } else { Included(from) };
        let mut entries = self.rules.remap_data_type::<Bytes>().range(txn, &(start, Unbounded))?;
        for entry in entries.by_ref().take(SLICE) {
            records.extend(entry?.1);
        }
        Ok(entries.next().transpose()?.map(|(key, _)| key.into()))
    }

    /// A host that has a rule keeps it.
    pub fn add_rules(&self, txn: &mut RwTxn, new: &NewRules) -> Result<()> {
        let (table, mut start) = (self.rules.remap_data_type::<Bytes>(), 0);
        for (key, end) in &new.keys {
            match table.put_with_flags(txn, PutFlags::NO_OVERWRITE, key, &new.records[start..*end]) {
                Ok(()) | Err(heed::Error::Mdb(MdbError::KeyExist)) => start = *end,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }
}
