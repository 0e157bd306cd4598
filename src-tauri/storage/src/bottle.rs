//! [Endpoints](https://storage.spec.whatwg.org/#storage-endpoints), and the size of the
//! [bottle](https://storage.spec.whatwg.org/#storage-bottles) that each has in a bucket.
//!
//! Only the `localStorage` bottle has its content in the ledger. The others are files of the engine,
//! and the ledger holds their size.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// Named as in the `usageDetails` of `estimate()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "storage.ts")]
pub enum Endpoint {
    LocalStorage,
    #[serde(rename = "indexedDB")]
    IndexedDb,
    Caches,
    FileSystem,
    ServiceWorkerRegistrations,
}

/// Bytes by endpoint. An endpoint that holds nothing has no entry.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct Usage(BTreeMap<Endpoint, u64>);

impl Usage {
    pub fn get(&self, endpoint: Endpoint) -> u64 {
        self.0.get(&endpoint).copied().unwrap_or(0)
    }

    pub fn set(&mut self, endpoint: Endpoint, bytes: u64) {
        match bytes {
            0 => self.0.remove(&endpoint),
            _ => self.0.insert(endpoint, bytes),
        };
    }

    pub fn add(&mut self, endpoint: Endpoint, bytes: u64) {
        self.set(endpoint, self.get(endpoint).saturating_add(bytes));
    }

    pub fn total(&self) -> u64 {
        self.0.values().fold(0, |sum, bytes| sum.saturating_add(*bytes))
    }
}

impl<'a> std::iter::Sum<&'a Usage> for Usage {
    fn sum<I: Iterator<Item = &'a Usage>>(parts: I) -> Self {
        let mut sum = Self::default();
        for (&endpoint, &bytes) in parts.flat_map(|part| &part.0) {
            sum.add(endpoint, bytes);
        }
        sum
    }
}
