//! The user agent's [storage shed](https://storage.spec.whatwg.org/#storage-sheds). Its operations are in
//! the module of the concept that each belongs to.

use std::collections::HashMap;
use std::path::Path;

use serde::{Serialize, de::DeserializeOwned};

use crate::eviction::DAY_MS;
use crate::ledger::Ledger;
use crate::local_storage::OpenArea;
use crate::policy::Policy;
use crate::{
    Activity, Bucket, Cause, Host, Origin, PolicyName, Result, Settings, Simulation, StorageKey, Victim,
};

/// What holds for one run and is not stored.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Instead of the one in the settings.
    pub policy: Option<PolicyName>,
    /// Every key's quota, whatever its mode and rule.
    pub quota: Option<u64>,
    /// Instead of the policy's.
    pub budget: Option<u64>,
    /// The profile will be thrown away, so quotas are small and nothing is persistent.
    pub private: bool,
}

/// Something that pages or the user should hear of.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The usage, mode or buckets of a key changed.
    Changed(StorageKey),
    /// What any key may do could have changed.
    RulesChanged,
    PermissionChanged(Origin),
    /// A key's `localStorage` changed by other means than a write, so copies of it are out of date.
    AreaReplaced(StorageKey),
    /// A key's latest `localStorage` writes could not be saved, and were undone.
    WriteFailed {
        key: StorageKey,
        cause: String,
    },
    /// [`Shed::erasures`] has more.
    ErasureBegun,
    Evicted(Vec<Victim>),
    /// Space is short, and evicting all that may be evicted would not mend it.
    Pressure(Cause),
    /// A write was refused or a worker stopped.
    Logged(Activity),
}

/// A profile's storage. It has one owner at a time, in this process and among processes.
pub struct Shed {
    pub(crate) ledger: Ledger,
    pub(crate) host: Box<dyn Host>,
    pub(crate) options: Options,
    pub(crate) settings: Settings,
    pub(crate) disk_size: u64,
    /// How many documents are open with each key.
    pub(crate) users: HashMap<StorageKey, usize>,
    pub(crate) areas: HashMap<StorageKey, OpenArea>,
    pub(crate) simulations: HashMap<Origin, Simulation>,
    pub(crate) events: Vec<Event>,
    pub(crate) recent_refusals: Vec<Activity>,
    /// The day on which idle sites were last looked for.
    pub(crate) idle_checked_on: Option<u64>,
    /// The pressure that the user was last told of, while it lasts.
    pub(crate) pressure: Option<Cause>,
    /// Whether an erasure was begun and has not been finished.
    pub(crate) erasing: bool,
}

impl Shed {
    /// Opens the profile in the folder `profile`, creating it if there is none.
    pub fn open(profile: &Path, options: Options, host: impl Host + 'static) -> Result<Self> {
        let ledger = Ledger::open(profile)?;
        Ok(Self {
            settings: ledger.read(|tables, txn| tables.value(txn, "settings"))?.unwrap_or_default(),
            ledger,
            disk_size: host.disk_size(),
            host: Box::new(host),
            options,
            users: HashMap::new(),
            areas: HashMap::new(),
            simulations: HashMap::new(),
            events: Vec::new(),
            recent_refusals: Vec::new(),
            idle_checked_on: None,
            pressure: None,
            erasing: false,
        })
    }

    pub(crate) fn policy(&self) -> &'static Policy {
        self.options.policy.unwrap_or(self.settings.policy).policy()
    }

    /// The default bucket first, if there is one, then the others by name.
    pub fn buckets(&self, key: &StorageKey) -> Result<Vec<Bucket>> {
        Ok(self.ledger.read(|tables, txn| tables.shelf(txn, key))?.buckets)
    }

    /// A document with this key has opened. Each call is paired with one of [`Shed::leave`].
    pub fn enter(&mut self, key: &StorageKey) -> Result<()> {
        *self.users.entry(key.clone()).or_default() += 1;
        self.mark_used(key)
    }

    /// A site is in use until its last document closes, however long ago that opened.
    pub fn leave(&mut self, key: &StorageKey) -> Result<()> {
        if let Some(count) = self.users.get_mut(key).filter(|count| **count > 1) {
            *count -= 1;
            return Ok(());
        }
        self.users.remove(key);
        self.close_unused_areas();
        // What it held can be evicted now, which may relieve pressure or give others room.
        self.events.push(Event::Changed(key.clone()));
        self.mark_used(key)
    }

    pub fn is_in_use(&self, key: &StorageKey) -> bool {
        self.users.contains_key(key)
    }

    /// The user clicked or typed in a document with this key.
    pub fn touch(&mut self, key: &StorageKey) -> Result<()> {
        let now = self.host.now();
        self.update_buckets(key, |bucket| {
            let new_day = bucket.last_touched / DAY_MS != now / DAY_MS;
            new_day.then(|| Bucket { last_touched: now, days_touched: bucket.days_touched + 1, ..bucket })
        })
    }

    /// A named bucket counts as used only when it is opened or written.
    fn mark_used(&mut self, key: &StorageKey) -> Result<()> {
        /// A visit this soon after the last use is not worth a write to the disk.
        const GRAIN_MS: u64 = 1000;
        let now = self.host.now();
        self.update_buckets(key, |bucket| {
            let due = bucket.name.is_none() && now.abs_diff(bucket.last_used) >= GRAIN_MS;
            due.then_some(Bucket { last_used: now, ..bucket })
        })
    }

    fn update_buckets(&mut self, key: &StorageKey, update: impl Fn(Bucket) -> Option<Bucket>) -> Result<()> {
        let updated: Vec<_> = self.buckets(key)?.into_iter().filter_map(update).collect();
        if updated.is_empty() {
            return Ok(());
        }
        self.ledger.write(|tables, txn| updated.iter().try_for_each(|bucket| tables.put_bucket(txn, bucket)))
    }

    /// What has happened since the last call, oldest first.
    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    /// A value that the embedder keeps with the profile.
    pub fn preference<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.ledger.read(|tables, txn| tables.value(txn, &format!("preference/{name}")))
    }

    pub fn set_preference<T: Serialize>(&mut self, name: &str, value: &T) -> Result<()> {
        self.ledger.write(|tables, txn| tables.put_value(txn, &format!("preference/{name}"), value))
    }
}

impl Drop for Shed {
    fn drop(&mut self) {
        self.commit();
    }
}
