//! What a clearing would take, for the question that comes before it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::{Result, Scope, Shed, StorageKey};

/// One thing that the user can clear.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "storage.ts")]
pub enum Clearing {
    Scope(Scope),
    Bucket { key: StorageKey, name: String },
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct Loss {
    pub bytes: u64,
    /// Each key that loses persistent buckets, with the bytes in those.
    pub persistent: Vec<(StorageKey, u64)>,
    /// Whether cookies and the HTTP cache go too.
    pub cookies: bool,
    /// Whether a partition goes only because it is embedded in a site that is cleared.
    pub embedded: bool,
}

impl Shed {
    /// Finds its buckets as [`Shed::clear`] and [`Shed::delete_bucket`] do, and changes nothing.
    pub fn loss(&mut self, clearings: &[Clearing]) -> Result<Loss> {
        self.commit();
        let (mut buckets, mut loss) = (BTreeMap::new(), Loss::default());
        for clearing in clearings {
            let found = self.ledger.read(|tables, txn| match clearing {
                Clearing::Scope(scope) => scope.buckets(tables, txn),
                Clearing::Bucket { key, name } => Ok(Vec::from_iter(tables.bucket(txn, key, Some(name))?)),
            })?;
            let names_partitions =
                matches!(clearing, Clearing::Bucket { .. } | Clearing::Scope(Scope::Key(_) | Scope::All));
            for bucket in found {
                buckets.entry(bucket.id).or_insert((bucket, false)).1 |= names_partitions;
            }
            loss.cookies |= matches!(clearing, Clearing::Scope(scope) if !matches!(scope, Scope::Key(_)));
        }
        let mut persistent = BTreeMap::new();
        for (bucket, is_named) in buckets.into_values() {
            loss.bytes += bucket.usage.total();
            loss.embedded |= !is_named && !bucket.key.is_first_party();
            if bucket.is_persistent() {
                *persistent.entry(bucket.key).or_default() += bucket.usage.total();
            }
        }
        Ok(Loss { persistent: persistent.into_iter().collect(), ..loss })
    }
}
