//! The user agent's [storage shed](https://storage.spec.whatwg.org/#storage-sheds). Its operations are in
//! the module of the concept that each belongs to.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use serde::{Serialize, de::DeserializeOwned};

use crate::eviction::DAY_MS;
use crate::ledger::Ledger;
use crate::open_area::OpenArea;
use crate::policy::Policy;
use crate::{
    Activity, Bucket, Cause, Host, Origin, PolicyName, Result, Safeguard, Settings, Simulation, StorageKey,
    Timestamp, Victim,
};

/// What holds for one run and is not stored.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Overrides the policy in the settings.
    pub policy: Option<PolicyName>,
    /// Every key's quota, whatever its mode and rule.
    pub quota: Option<u64>,
    /// Overrides the policy's budget.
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
    GrantsChanged,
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
    /// The clock is this far from the last day of use, so nothing is deleted for its age in this run.
    ClockJumped {
        days: i64,
    },
    /// The activity log has this new entry.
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
    /// The keys of the tabs' top-level pages. A key stays here between a document and its successor.
    pub(crate) shown: HashSet<StorageKey>,
    pub(crate) areas: HashMap<StorageKey, OpenArea>,
    /// See [`large_area`](crate::large_area).
    pub(crate) may_have_ownerless: bool,
    pub(crate) preloaded: Option<StorageKey>,
    /// When keys were last visited. The times are saved with the next commit, so that no page waits for the disk.
    pub(crate) visits: HashMap<StorageKey, Timestamp>,
    pub(crate) simulations: HashMap<Origin, Simulation>,
    pub(crate) events: Vec<Event>,
    pub(crate) recent_refusals: Vec<Activity>,
    /// The day on which idle sites were last looked for.
    pub(crate) idle_checked_on: Option<u64>,
    /// The pressure that the user was last told of, while it lasts.
    pub(crate) pressure: Option<Cause>,
    pub(crate) clock_in_doubt: bool,
    /// Whether an erasure was begun and has not been finished.
    pub(crate) erasing: bool,
    /// The keys whose files could not be deleted in this run.
    pub(crate) undeletable: HashSet<StorageKey>,
    pub(crate) safeguard: Option<Box<dyn Safeguard>>,
    /// Why the safeguard allowed no eviction when it was last asked, as a message.
    pub(crate) objection: Option<String>,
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
            shown: HashSet::new(),
            areas: HashMap::new(),
            may_have_ownerless: true,
            preloaded: None,
            visits: HashMap::new(),
            simulations: HashMap::new(),
            events: Vec::new(),
            recent_refusals: Vec::new(),
            idle_checked_on: None,
            pressure: None,
            clock_in_doubt: false,
            erasing: false,
            undeletable: HashSet::new(),
            safeguard: None,
            objection: None,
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
    pub fn enter(&mut self, key: &StorageKey) {
        *self.users.entry(key.clone()).or_default() += 1;
        self.visits.insert(key.clone(), self.host.now());
    }

    /// A site is in use until its last document closes, however long ago that opened.
    pub fn leave(&mut self, key: &StorageKey) {
        if let Some(count) = self.users.get_mut(key).filter(|count| **count > 1) {
            *count -= 1;
            return;
        }
        self.users.remove(key);
        self.close_unused_areas();
        // What it held can be evicted now, which may relieve pressure or give others room.
        self.events.push(Event::Changed(key.clone()));
        self.visits.insert(key.clone(), self.host.now());
    }

    pub fn documents_open(&self, key: &StorageKey) -> usize {
        self.users.get(key).copied().unwrap_or(0)
    }

    pub fn is_in_use(&self, key: &StorageKey) -> bool {
        self.users.contains_key(key) || self.shown.contains(key)
    }

    /// Tells which keys the tabs are at, so that a site is not evicted while its page reloads.
    pub fn show(&mut self, keys: HashSet<StorageKey>) {
        self.events.extend(self.shown.difference(&keys).cloned().map(Event::Changed));
        self.shown = keys;
    }

    /// The user clicked or typed in a document with this key.
    pub fn touch(&mut self, key: &StorageKey) -> Result<()> {
        let now = self.host.now();
        let mut buckets = self.buckets(key)?;
        buckets.retain(|bucket| bucket.last_touched / DAY_MS != now / DAY_MS);
        let touch = |it: Bucket| Bucket { last_touched: now, days_touched: it.days_touched + 1, ..it };
        self.put_buckets(buckets.into_iter().map(touch).collect())
    }

    /// A visit is a use of the default bucket. A named one counts as used only when it is opened or written.
    pub(crate) fn save_visits(&mut self) -> Result<()> {
        /// A visit this soon after the last use is not worth a write to the disk.
        const GRAIN_MS: u64 = 1000;
        let mut visited = Vec::new();
        for (key, last_used) in std::mem::take(&mut self.visits) {
            let bucket = self.ledger.read(|tables, txn| tables.bucket(txn, &key, None))?;
            visited.extend(
                bucket.filter(|it| last_used >= it.last_used + GRAIN_MS).map(|it| Bucket { last_used, ..it }),
            );
        }
        self.put_buckets(visited)
    }

    fn put_buckets(&mut self, buckets: Vec<Bucket>) -> Result<()> {
        if buckets.is_empty() {
            return Ok(());
        }
        self.ledger.write(|tables, txn| buckets.iter().try_for_each(|bucket| tables.put_bucket(txn, bucket)))
    }

    /// What has happened since the last call, oldest first.
    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    /// A value that the application keeps with the profile.
    pub fn preference<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.ledger.read(|tables, txn| tables.value(txn, &format!("preference/{name}")))
    }

    pub fn set_preference<T: Serialize>(&mut self, name: &str, value: &T) -> Result<()> {
        self.ledger.write(|tables, txn| tables.put_value(txn, &format!("preference/{name}"), value))
    }
}

impl Drop for Shed {
    fn drop(&mut self) {
        self.commit_fully(|_| true);
    }
}
