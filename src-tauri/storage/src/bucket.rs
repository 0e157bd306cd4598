//! [Storage buckets](https://storage.spec.whatwg.org/#buckets).

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::{StorageKey, Timestamp, Usage};

/// Never used twice in a profile, so whatever refers to a deleted bucket cannot reach its successor.
pub type BucketId = u64;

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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bucket {
    pub id: BucketId,
    pub key: StorageKey,
    /// `None` for the default bucket.
    pub name: Option<String>,
    pub mode: Mode,
    pub usage: Usage,
    pub last_used: Timestamp,
    /// A limit that the site set for this bucket.
    pub quota: Option<u64>,
    pub expires: Option<Timestamp>,
}

impl Bucket {
    pub(crate) fn new(id: BucketId, key: StorageKey, name: Option<String>, now: Timestamp) -> Self {
        let (mode, usage) = Default::default();
        Self { id, key, name, mode, usage, last_used: now, quota: None, expires: None }
    }

    pub fn is_persistent(&self) -> bool {
        self.mode == Mode::Persistent
    }
}
