use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use larder_storage::*;
use tempfile::TempDir;

pub const MIB: u64 = 1 << 20;
pub const DAY: u64 = 24 * 60 * 60 * 1000;
pub const GIB: u64 = 1 << 30;

/// A clock and a disk that the test sets.
#[derive(Clone)]
pub struct Machine {
    pub now: Arc<AtomicU64>,
    pub disk_size: u64,
    pub disk_free: Arc<AtomicU64>,
}

impl Default for Machine {
    fn default() -> Self {
        Self { now: Arc::new(1_000_000.into()), disk_size: 64 * GIB, disk_free: Arc::new((32 * GIB).into()) }
    }
}

impl Host for Machine {
    fn now(&self) -> Timestamp {
        self.now.load(Relaxed)
    }

    fn disk_size(&self) -> u64 {
        self.disk_size
    }

    fn disk_free(&self) -> u64 {
        self.disk_free.load(Relaxed)
    }
}

pub struct Profile {
    shed: Shed,
    pub machine: Machine,
    pub options: Options,
    pub folder: TempDir,
}

impl Profile {
    pub fn new() -> Self {
        Self::with(Options::default())
    }

    pub fn with(options: Options) -> Self {
        Self::open(TempDir::new().unwrap(), options, Machine::default())
    }

    fn open(folder: TempDir, options: Options, machine: Machine) -> Self {
        Self {
            shed: Shed::open(folder.path(), options.clone(), machine.clone()).unwrap(),
            machine,
            options,
            folder,
        }
    }

    pub fn close(self) -> TempDir {
        self.folder
    }

    pub fn restart(self) -> Self {
        let (options, machine) = (self.options.clone(), self.machine.clone());
        Self::open(self.close(), options, machine)
    }

    pub fn set(&mut self, key: &StorageKey, item: &str, value: &str) -> Applied {
        self.write_local_storage(key, vec![Write(Some(item.into()), Some(value.into()))]).unwrap()
    }

    pub fn get(&mut self, key: &StorageKey, item: &str) -> Option<String> {
        self.local_storage(key).unwrap().get(&item.into()).map(ToString::to_string)
    }

    pub fn usage(&mut self, key: &StorageKey) -> u64 {
        self.estimate(key).unwrap().usage
    }

    pub fn grant_persistence(&mut self, key: &StorageKey) {
        self.decide(&key.origin, PermissionState::Granted, Reason::Answered).unwrap();
        assert!(self.persist(key).unwrap());
    }

    /// As if the meter had found `bytes` of files in the default bucket, a moment later than the last step.
    pub fn store(&mut self, key: &StorageKey, bytes: u64) {
        self.pass(2000);
        let mut reading = Reading::default();
        reading.add(DEFAULT_SPACE, Endpoint::IndexedDb, bytes);
        self.record(key, &reading).unwrap();
    }

    pub fn pass(&self, milliseconds: u64) {
        self.machine.now.fetch_add(milliseconds, Relaxed);
    }

    pub fn room(&self, key: &StorageKey) -> (Constraint, u64) {
        let allowance = self.allowance(key).unwrap();
        (allowance.constraint, allowance.room)
    }

    pub fn set_rule(&mut self, host: &str, rule: Rule) {
        self.change_rules(&[HostName::parse(host).unwrap()], |_| rule).unwrap();
    }

    pub fn keys(&mut self) -> Vec<StorageKey> {
        self.sites().unwrap().iter().map(SiteReport::key).collect()
    }
}

impl Deref for Profile {
    type Target = Shed;

    fn deref(&self) -> &Shed {
        &self.shed
    }
}

impl DerefMut for Profile {
    fn deref_mut(&mut self) -> &mut Shed {
        &mut self.shed
    }
}

/// `key("a.example")`, or `key("a.example in b.example")` for a partition.
pub fn key(text: &str) -> StorageKey {
    let origin = |host| Origin::parse(&format!("https://{host}")).unwrap();
    let (host, top_level) = text.split_once(" in ").unwrap_or((text, text));
    StorageKey::new(origin(host), &origin(top_level).site())
}
