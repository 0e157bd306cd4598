//! The user's answers about notifications and location. They are kept, revoked and cleared like the answer about
//! persistence.

use heed::{RoTxn, RwTxn};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::ledger::Tables;
use crate::{Activity, Event, Happening, Origin, PermissionState, Result, Scope, Shed, StorageKey};

const GRANTS: &str = "grants";

/// A [powerful feature](https://w3c.github.io/permissions/#powerful-features) other than storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, TS)]
#[serde(rename_all = "lowercase")]
#[ts(export_to = "storage.ts")]
pub enum Feature {
    Notifications,
    Location,
}

/// An Allow or a Block, for an origin at the top level.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct Grant {
    pub origin: Origin,
    pub feature: Feature,
    pub state: PermissionState,
}

impl Grant {
    pub fn state_among(grants: &[Self], origin: &Origin, feature: Feature) -> PermissionState {
        let found = grants.iter().find(|grant| grant.origin == *origin && grant.feature == feature);
        found.map_or(PermissionState::Prompt, |grant| grant.state)
    }
}

impl Shed {
    pub fn grants(&self) -> Result<Vec<Grant>> {
        self.ledger.read(all)
    }

    /// [`PermissionState::Prompt`] takes an answer back.
    pub fn set_grant(&mut self, Grant { origin, feature, state }: Grant) -> Result<()> {
        let (key, at) = (StorageKey::first_party(origin.clone()), self.host.now());
        let entry = Activity { at, key, what: Happening::Answered { feature, state } };
        self.ledger.write(|tables, txn| {
            let mut grants = all(tables, txn)?;
            grants.retain(|grant| grant.origin != origin || grant.feature != feature);
            grants.extend((state != PermissionState::Prompt).then(|| Grant {
                origin: origin.clone(),
                feature,
                state,
            }));
            tables.log(txn, &entry)?;
            tables.put_value(txn, GRANTS, &grants)
        })?;
        self.events.extend([Event::GrantsChanged, Event::Logged(entry)]);
        Ok(())
    }
}

pub(crate) fn all(tables: &Tables, txn: &RoTxn) -> Result<Vec<Grant>> {
    Ok(tables.value(txn, GRANTS)?.unwrap_or_default())
}

/// Deletes the grants in `scope`, and returns whether there were any.
pub(crate) fn forget(tables: &Tables, txn: &mut RwTxn, scope: &Scope) -> Result<bool> {
    let is_covered = |grant: &Grant| scope.covers(&StorageKey::first_party(grant.origin.clone()));
    let (gone, kept): (Vec<_>, Vec<_>) = all(tables, txn)?.into_iter().partition(is_covered);
    if gone.is_empty() { Ok(false) } else { tables.put_value(txn, GRANTS, &kept).map(|()| true) }
}
