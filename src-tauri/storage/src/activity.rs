//! The log of what was decided, taken and refused, each with its reason.

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::{
    Cause, Constraint, Event, Feature, PermissionState, Reason, Result, Shed, StorageKey, Timestamp,
};

/// The log keeps this many entries, and drops the oldest.
pub(crate) const LOG_LIMIT: u64 = 1000;

/// A site that keeps trying to write gets one entry in this time.
const REFUSAL_GAP_MS: u64 = 60_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct Activity {
    pub at: Timestamp,
    pub key: StorageKey,
    pub what: Happening,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase")]
#[ts(export_to = "storage.ts")]
pub enum Happening {
    Decided {
        state: PermissionState,
        reason: Reason,
    },
    /// The user answered about notifications or location, or took that answer back.
    Answered {
        feature: Feature,
        state: PermissionState,
    },
    /// `bucket` is `None` for the default bucket.
    Evicted {
        bucket: Option<String>,
        bytes: u64,
        cause: Cause,
    },
    Refused {
        constraint: Constraint,
    },
    /// Its workers wrote past a limit, and were ended.
    Stopped {
        constraint: Constraint,
    },
    /// Its worker asked for a sync access handle, which an earlier Larder could not give. Only old logs have this.
    LackedSyncAccess,
}

impl Shed {
    /// Newest first.
    pub fn activity(&self) -> Result<Vec<Activity>> {
        self.ledger.read(|tables, txn| tables.all_activity(txn))
    }

    /// Logs that a site has met a limit, unless the key has just had such an entry.
    pub fn log_limit_reached(&mut self, key: &StorageKey, what: Happening) -> Result<()> {
        let at = self.host.now();
        self.recent_refusals.retain(|recent| at.abs_diff(recent.at) < REFUSAL_GAP_MS);
        if self.recent_refusals.iter().any(|recent| (&recent.key, &recent.what) == (key, &what)) {
            return Ok(());
        }
        let entry = Activity { at, key: key.clone(), what };
        self.recent_refusals.push(entry.clone());
        // The user is told even if the disk is too full for the entry.
        self.events.push(Event::Logged(entry.clone()));
        self.ledger.write(|tables, txn| tables.log(txn, &entry))
    }
}
