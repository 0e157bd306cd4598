//! [Storage buckets](https://storage.spec.whatwg.org/#buckets).

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::{Area, Endpoint, Origin, StorageKey, Timestamp, Usage};

/// Never used twice in a profile.
pub type BucketId = u64;

/// Marks a bucket's databases and files among the others of its key. A named bucket draws one at random, so
/// whatever refers to a deleted bucket cannot reach its successor, and an export fits any profile.
pub type Space = u64;

pub const DEFAULT_SPACE: Space = 0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
#[ts(export_to = "storage.ts")]
pub enum Mode {
    /// May be evicted.
    #[default]
    BestEffort,
    /// Goes only when the user or the site says so.
    Persistent,
}

/// The default for a bucket's IndexedDB transactions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "lowercase")]
#[ts(export_to = "storage.ts")]
pub enum Durability {
    #[default]
    Relaxed,
    Strict,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bucket {
    pub id: BucketId,
    pub key: StorageKey,
    /// `None` for the default bucket.
    pub name: Option<String>,
    pub space: Space,
    pub mode: Mode,
    /// The bytes stored, without padding.
    pub usage: Usage,
    /// Added to `usage` in what pages are told and in what counts against quota, to hide the size of opaque responses.
    pub padding: u64,
    /// The bytes that were written past a limit, as a worker can. They are no reason to evict anything.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub overrun: u64,
    /// The top-level origins under which the engine holds a part of the bucket.
    pub embedders: BTreeSet<Origin>,
    pub last_used: Timestamp,
    /// When the user last clicked or typed in the site, or else when the bucket was created.
    pub last_touched: Timestamp,
    /// On how many different days the user has clicked or typed in the site, counting the day of creation.
    pub days_touched: u32,
    /// A limit that the site set for this bucket.
    pub quota: Option<u64>,
    pub expires: Option<Timestamp>,
    pub durability: Durability,
}

impl Bucket {
    pub(crate) fn new(id: BucketId, key: StorageKey, mode: Mode, now: Timestamp) -> Self {
        Self {
            id,
            key,
            name: None,
            space: DEFAULT_SPACE,
            mode,
            usage: Usage::default(),
            padding: 0,
            overrun: 0,
            embedders: BTreeSet::new(),
            last_used: now,
            last_touched: now,
            days_touched: 1,
            quota: None,
            expires: None,
            durability: Durability::default(),
        }
    }

    /// The bucket once `area` has been saved as its `localStorage`.
    pub(crate) fn with_items(mut self, area: &Area, now: Timestamp) -> Self {
        self.usage.set(Endpoint::LocalStorage, area.size());
        Self { last_used: now, ..self }
    }

    pub fn is_persistent(&self) -> bool {
        self.mode == Mode::Persistent
    }

    /// What counts against quota.
    pub(crate) fn charged(&self) -> u64 {
        self.usage.total().saturating_add(self.padding)
    }

    pub(crate) fn padded_usage(&self) -> Usage {
        let mut usage = self.usage.clone();
        usage.add(Endpoint::Caches, self.padding);
        usage
    }

    pub(crate) fn has_expired(&self, now: Timestamp) -> bool {
        self.expires.is_some_and(|expires| expires <= now)
    }

    /// Whether this is an empty, best-effort default bucket. The ledger keeps no record of one.
    pub(crate) fn is_blank(&self) -> bool {
        self.name.is_none() && !self.is_persistent() && self.charged() == 0
    }
}

fn is_zero(bytes: &u64) -> bool {
    *bytes == 0
}
