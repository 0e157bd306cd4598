//! The [`persistent-storage` permission](https://storage.spec.whatwg.org/#persistence).

use heed::RoTxn;

use crate::decision::Decision;
use crate::ledger::Tables;
use crate::{
    Activity, Event, Feature, Grant, Happening, Mode, Origin, PermissionState, Reason, Result, Shed,
    StorageKey,
};

/// A site is used often once the user has interacted with it on this many different days.
const DAYS_OF_FREQUENT_USE: u32 = 5;

impl Shed {
    /// A cross-site frame cannot ask, whatever its origin was granted as a first party. Nor can a site whose
    /// data is to go at exit.
    pub fn permission(&self, key: &StorageKey) -> Result<PermissionState> {
        self.ledger.read(|tables, txn| Ok(self.standing(tables, txn, key)?.0))
    }

    /// The permission, and why it is so.
    pub(crate) fn standing(
        &self,
        tables: &Tables,
        txn: &RoTxn,
        key: &StorageKey,
    ) -> Result<(PermissionState, Option<Reason>)> {
        let rule = tables.rule_for(txn, &key.origin)?;
        Ok(if !key.is_first_party() {
            (PermissionState::Denied, Some(Reason::Embedded))
        } else if self.options.private {
            (PermissionState::Denied, Some(Reason::Private))
        } else if rule.forbids_persistence() {
            (PermissionState::Denied, Some(Reason::Rule))
        } else if rule.keep {
            (PermissionState::Granted, Some(Reason::Rule))
        } else {
            tables.decision(txn, &key.origin)?.map_or_else(Default::default, |it| (it.state, Some(it.reason)))
        })
    }

    /// Records a decision. Anything but a grant also makes all the origin's buckets best-effort.
    pub fn decide(&mut self, origin: &Origin, state: PermissionState, reason: Reason) -> Result<()> {
        let (key, at) = (StorageKey::first_party(origin.clone()), self.host.now());
        let same = |old: &Decision| (old.state, old.reason) == (state, reason) && reason != Reason::Dismissed;
        if self.decision(origin)?.as_ref().is_some_and(same) {
            return Ok(());
        }
        let entry = Activity { at, key: key.clone(), what: Happening::Decided { state, reason } };
        self.ledger.write(|tables, txn| {
            if state != PermissionState::Granted && !tables.rule_for(txn, origin)?.keeps(&key) {
                for mut bucket in tables.shelf(txn, &key)?.buckets {
                    bucket.mode = Mode::BestEffort;
                    tables.put_bucket(txn, &bucket)?;
                }
            }
            tables.log(txn, &entry)?;
            tables
                .put_decision(txn, &Decision { origin: origin.clone(), state, reason, at, granted_bytes: 0 })
        })?;
        self.events.extend([
            Event::PermissionChanged(origin.clone()),
            Event::Changed(key),
            Event::Logged(entry),
        ]);
        Ok(())
    }

    /// Under a policy that never asks, decides by how the site is used. Says whether the policy is such a one.
    pub fn decide_by_use(&mut self, key: &StorageKey, bookmarked: bool) -> Result<bool> {
        if self.policy().asks {
            return Ok(false);
        }
        self.commit();
        let buckets = self.buckets(key)?;
        let (state, reason) = if bookmarked {
            (PermissionState::Granted, Reason::Bookmarked)
        } else if Grant::state_among(&self.grants()?, &key.origin, Feature::Notifications)
            == PermissionState::Granted
        {
            (PermissionState::Granted, Reason::MayNotify)
        } else if buckets.iter().any(|bucket| bucket.days_touched >= DAYS_OF_FREQUENT_USE) {
            (PermissionState::Granted, Reason::UsedOften)
        } else {
            (PermissionState::Prompt, Reason::UsedSeldom)
        };
        self.decide(&key.origin, state, reason).map(|()| true)
    }

    /// The size that the legacy `requestQuota()` was last granted. It goes with the permission.
    pub fn granted_bytes(&self, origin: &Origin) -> Result<u64> {
        Ok(self.decision(origin)?.map_or(0, |decision| decision.granted_bytes))
    }

    /// Raises that size, if the user has granted the permission.
    pub fn grant_bytes(&mut self, origin: &Origin, bytes: u64) -> Result<()> {
        match self.decision(origin)? {
            Some(decision)
                if decision.state == PermissionState::Granted && decision.granted_bytes < bytes =>
            {
                let decision = Decision { granted_bytes: bytes, ..decision };
                self.ledger.write(|tables, txn| tables.put_decision(txn, &decision))
            }
            _ => Ok(()),
        }
    }

    fn decision(&self, origin: &Origin) -> Result<Option<Decision>> {
        self.ledger.read(|tables, txn| tables.decision(txn, origin))
    }

    /// [`persist()`](https://storage.spec.whatwg.org/#dom-storagemanager-persist), after the permission was
    /// requested: makes the default bucket persistent if that is granted, and says whether it is.
    pub fn persist(&mut self, key: &StorageKey) -> Result<bool> {
        if self.permission(key)? != PermissionState::Granted {
            return Ok(false);
        }
        let now = self.host.now();
        self.ledger.write(|tables, txn| {
            let mut bucket = tables.default_bucket(txn, key, now)?;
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
