//! The [`persistent-storage` permission](https://storage.spec.whatwg.org/#persistence).

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::{Event, Mode, Origin, Result, Shed, StorageKey, Timestamp};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "lowercase")]
#[ts(export_to = "storage.ts")]
pub enum PermissionState {
    #[default]
    Prompt,
    Granted,
    Denied,
}

/// Why a permission is as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
#[ts(export_to = "storage.ts")]
pub enum Reason {
    /// The user chose Allow or Block.
    Answered,
    /// The user chose Not now.
    Dismissed,
    /// `--persist` answered.
    CommandLine,
    /// The user changed it in settings.
    Settings,
}

/// The latest decision on an origin's permission.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct Decision {
    pub origin: Origin,
    pub state: PermissionState,
    pub reason: Reason,
    pub at: Timestamp,
}

impl Shed {
    /// A cross-site frame cannot ask, whatever its origin was granted as a first party.
    pub fn permission(&self, key: &StorageKey) -> Result<PermissionState> {
        if !key.is_first_party() {
            return Ok(PermissionState::Denied);
        }
        let decision = self.ledger.read(|tables, txn| tables.decision(txn, &key.origin))?;
        Ok(decision.map_or_else(Default::default, |decision| decision.state))
    }

    /// Records a decision. Anything but a grant also makes all the origin's buckets best-effort.
    pub fn decide(&mut self, origin: &Origin, state: PermissionState, reason: Reason) -> Result<()> {
        let key = StorageKey::first_party(origin.clone());
        let decision = Decision { origin: origin.clone(), state, reason, at: self.host.now() };
        self.ledger.write(|tables, txn| {
            if state != PermissionState::Granted {
                for mut bucket in tables.shelf(txn, &key)?.buckets {
                    bucket.mode = Mode::BestEffort;
                    tables.put_bucket(txn, &bucket)?;
                }
            }
            tables.put_decision(txn, &decision)
        })?;
        self.events.extend([Event::PermissionChanged(origin.clone()), Event::Changed(key)]);
        Ok(())
    }

    /// [`persist()`](https://storage.spec.whatwg.org/#dom-storagemanager-persist), after the permission was
    /// requested: makes the default bucket persistent if that is granted, and says whether it is.
    pub fn persist(&mut self, key: &StorageKey) -> Result<bool> {
        if self.permission(key)? != PermissionState::Granted {
            return Ok(false);
        }
        let now = self.host.now();
        self.ledger.write(|tables, txn| {
            let mut bucket = tables.obtain_bucket(txn, key, None, now)?;
            bucket.mode = Mode::Persistent;
            tables.put_bucket(txn, &bucket)
        })?;
        self.events.push(Event::Changed(key.clone()));
        Ok(true)
    }

    /// [`persisted()`](https://storage.spec.whatwg.org/#dom-storagemanager-persisted).
    pub fn persisted(&self, key: &StorageKey) -> Result<bool> {
        self.ledger.read(|tables, txn| Ok(tables.shelf(txn, key)?.is_persistent()))
    }
}
