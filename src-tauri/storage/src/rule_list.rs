//! All the rules at once. There can be millions, so the shed only copies their records, a slice at a time.

use crate::ledger::decode_rules;
use crate::{HostName, Result, Rule, Scope, Shed};

/// In no order.
pub struct Rules(pub(crate) Vec<(HostName, Rule)>);

/// The records that have been copied so far.
pub struct RuleRecords {
    slices: Vec<Vec<u8>>,
    next: Option<Vec<u8>>,
}

impl Default for RuleRecords {
    fn default() -> Self {
        Self { slices: Vec::new(), next: Some(Vec::new()) }
    }
}

impl RuleRecords {
    pub fn is_complete(&self) -> bool {
        self.next.is_none()
    }

    pub fn decode(self) -> Result<Rules> {
        self.slices.iter().flat_map(|slice| decode_rules(slice)).collect::<Result<_>>().map(Rules)
    }
}

impl Rules {
    pub fn by_host(mut self) -> Vec<(HostName, Rule)> {
        self.0.sort_by(|(a, _), (b, _)| a.cmp(b));
        self.0
    }

    /// What would be cleared at exit if the host's rule said so.
    pub fn scope_on_exit(&self, host: &HostName) -> Scope {
        let is_under_it = |other: &&HostName| *other != host && host.includes(other.as_str());
        let mut except = Vec::from_iter(self.0.iter().map(|(other, _)| other).filter(is_under_it).cloned());
        except.sort();
        Scope::Host { host: host.clone(), except }
    }
}

impl Shed {
    /// Adds the next slice.
    pub fn copy_rules(&self, mut records: RuleRecords) -> Result<RuleRecords> {
        if let Some(from) = records.next.take() {
            let mut slice = Vec::new();
            records.next = self.ledger.read(|tables, txn| tables.copy_rules(txn, &from, &mut slice))?;
            records.slices.push(slice);
        }
        Ok(records)
    }

    pub fn rules(&self) -> Result<Rules> {
        let mut records = RuleRecords::default();
        while !records.is_complete() {
            records = self.copy_rules(records)?;
        }
        records.decode()
    }
}
