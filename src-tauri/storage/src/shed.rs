//! The user agent's [storage shed](https://storage.spec.whatwg.org/#storage-sheds). Its operations are in
//! the module of the concept that each belongs to.

use std::collections::HashMap;
use std::path::Path;

use serde::{Serialize, de::DeserializeOwned};

use crate::ledger::Ledger;
use crate::local_storage::OpenArea;
use crate::{Host, Origin, Policy, Result, StorageKey};

/// What holds for one run and is not stored.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub policy: Policy,
}

/// Something that pages or the user should hear of.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// The usage, mode or limits of a key changed.
    Changed(StorageKey),
    PermissionChanged(Origin),
    /// A key's `localStorage` changed by other means than a write, so copies of it are out of date.
    AreaReplaced(StorageKey),
    /// A key's latest `localStorage` writes could not be saved, and were undone.
    WriteFailed {
        key: StorageKey,
        cause: String,
    },
}

/// A profile's storage. It has one owner at a time, in this process and among processes.
pub struct Shed {
    pub(crate) ledger: Ledger,
    pub(crate) host: Box<dyn Host>,
    pub(crate) options: Options,
    pub(crate) disk_size: u64,
    /// How many documents are open with each key.
    pub(crate) users: HashMap<StorageKey, usize>,
    pub(crate) areas: HashMap<StorageKey, OpenArea>,
    pub(crate) events: Vec<Event>,
}

impl Shed {
    /// Opens the profile in the folder `profile`, creating it if there is none.
    pub fn open(profile: &Path, options: Options, host: impl Host + 'static) -> Result<Self> {
        let ledger = Ledger::open(profile)?;
        let (users, areas, events) = Default::default();
        Ok(Self { ledger, disk_size: host.disk_size(), host: Box::new(host), options, users, areas, events })
    }

    /// A document with this key has opened. Each call is paired with one of [`Shed::leave`].
    pub fn enter(&mut self, key: &StorageKey) -> Result<()> {
        *self.users.entry(key.clone()).or_default() += 1;
        self.touch(key)
    }

    pub fn leave(&mut self, key: &StorageKey) {
        match self.users.get_mut(key) {
            Some(count) if *count > 1 => *count -= 1,
            _ => {
                self.users.remove(key);
                self.close_unused_areas();
            }
        }
    }

    /// Marks the key's default bucket as used now, if it has one.
    fn touch(&mut self, key: &StorageKey) -> Result<()> {
        /// A visit this soon after the last use is not worth a write to the disk.
        const GRAIN_MS: u64 = 1000;
        let now = self.host.now();
        match self.ledger.read(|tables, txn| tables.bucket(txn, key, None))? {
            Some(mut bucket) if now.abs_diff(bucket.last_used) >= GRAIN_MS => {
                bucket.last_used = now;
                self.ledger.write(|tables, txn| tables.put_bucket(txn, &bucket))
            }
            _ => Ok(()),
        }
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
