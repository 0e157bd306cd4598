//! The meter: what the engine's files hold for each storage key, whoever wrote it.
//!
//! It follows only the keys that were visited lately. Nothing else can be written to.

pub mod audit;
mod scan;
pub mod tracker;
mod watch;

use std::collections::{BTreeSet, HashMap};
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use larder_storage::{DEFAULT_SPACE, Endpoint, Reading, StorageKey};

use self::scan::Tree;
use self::watch::Watcher;
use crate::files::service_workers::{self, Registration};
use crate::files::sizes::FOLDER_OVERHEAD;
use crate::files::{Files, caches, indexed_db, names};
use crate::messages::Place;

/// How long a key is followed after its last page or write. A service worker may run on for minutes.
const LINGER: Duration = Duration::from_secs(10 * 60);

/// How much a key's pages may hold of blobs that they have deleted, before the rest counts as usage again.
const UNCOUNTED_DISCARDED: u64 = 512 << 20;

const SYNC_TIME: Duration = Duration::from_secs(1);

struct Followed {
    places: BTreeSet<Place>,
    active_at: Instant,
}

pub struct Meter {
    files: Files,
    watcher: Watcher,
    followed: HashMap<StorageKey, Followed>,
    owners: HashMap<PathBuf, StorageKey>,
    /// The keys whose files changed since they were last taken.
    changed: BTreeSet<StorageKey>,
    /// The service worker registrations, read when first needed after a change.
    registrations: Option<HashMap<Place, Vec<Registration>>>,
    /// When the registrations' database last changed. SQLite shows a commit only after syncing it, which inotify does
    /// not report.
    registered_at: Option<Instant>,
    /// Each database's name, by its folder, which is named by a hash of that name.
    database_names: HashMap<PathBuf, String>,
}

impl Meter {
    pub fn new(files: Files) -> Self {
        let (followed, owners, changed, registrations, database_names) = Default::default();
        Self {
            watcher: Watcher::new(&files.profile),
            files,
            followed,
            owners,
            changed,
            registrations,
            registered_at: None,
            database_names,
        }
    }

    /// Begins to hear of changes. Returns a descriptor that is readable when there are any.
    pub fn start(&mut self) -> std::io::Result<Arc<OwnedFd>> {
        let changes = self.watcher.start();
        self.watcher.follow(service_workers::folder(&self.files), None);
        changes
    }

    pub fn follow(&mut self, place: Place) {
        let key = place.key();
        self.follow_soon(place);
        self.finish_reading(&key);
    }

    /// Like [`Self::follow`], but another thread reads a place with many files. Its key has no reading until then.
    pub fn follow_soon(&mut self, place: Place) {
        let key = place.key();
        let new = || Followed { places: BTreeSet::new(), active_at: Instant::now() };
        let followed = self.followed.entry(key.clone()).or_insert_with(new);
        followed.active_at = Instant::now();
        if followed.places.insert(place.clone()) {
            for (root, sizer) in self.files.roots(&place) {
                self.owners.insert(root.clone(), key.clone());
                self.watcher.follow_soon(root, sizer);
            }
            self.changed.insert(key);
        }
    }

    pub fn keys_being_read(&self) -> impl Iterator<Item = &StorageKey> {
        self.watcher.roots_being_read().filter_map(|root| self.owners.get(root))
    }

    pub fn is_reading(&self, key: &StorageKey) -> bool {
        self.keys_being_read().any(|it| it == key)
    }

    pub fn finish_reading(&mut self, key: &StorageKey) {
        let roots = self.watcher.roots_being_read().filter(|root| self.owners.get(*root) == Some(key));
        Vec::from_iter(roots.cloned()).iter().for_each(|root| self.watcher.finish_reading(root));
    }

    pub fn forget(&mut self, key: &StorageKey) {
        for place in self.followed.remove(key).into_iter().flat_map(|followed| followed.places) {
            for (root, _) in self.files.roots(&place) {
                self.watcher.forget(&root);
                self.owners.remove(&root);
                self.database_names.retain(|folder, _| !folder.starts_with(&root));
            }
        }
        self.changed.remove(key);
    }

    pub fn forget_idle(&mut self, in_use: impl Fn(&StorageKey) -> bool) {
        let mut idle = Vec::new();
        for (key, followed) in &mut self.followed {
            if in_use(key) {
                followed.active_at = Instant::now();
            } else if followed.active_at.elapsed() > LINGER && !self.changed.contains(key) {
                idle.push(key.clone());
            }
        }
        idle.iter().for_each(|key| self.forget(key));
    }

    /// Whether any of the key's databases may hold a blob.
    pub fn has_blobs(&self, key: &StorageKey) -> bool {
        let Some(root) =
            self.files.databases(&Place::top_level(&key.origin)).filter(|_| key.is_first_party())
        else {
            return false;
        };
        self.watcher.roots_being_read().any(|it| *it == root)
            || self.watcher.under(&root).any(|(_, folder)| folder.files.len() > 1)
    }

    /// At least how much the transactions that are running, or were rolled back, have added to the key's databases.
    pub fn uncommitted(&self, key: &StorageKey) -> u64 {
        let roots = self.places(key).filter_map(|place| self.files.databases(place));
        roots.map(|root| self.watcher.tree(&root).size.uncommitted).sum()
    }

    fn places(&self, key: &StorageKey) -> impl Iterator<Item = &Place> {
        self.followed.get(key).into_iter().flat_map(|followed| &followed.places)
    }

    /// Has the key read again, if it is followed.
    pub fn mark_changed(&mut self, key: &StorageKey) {
        self.changed.extend(self.followed.contains_key(key).then(|| key.clone()));
    }

    /// Catches up with the disk, and takes the keys whose files changed, except those that are `held`.
    pub fn take_changed(&mut self, held: impl Fn(&StorageKey) -> bool) -> Vec<StorageKey> {
        let mut reread = self.registered_at.take_if(|time| time.elapsed() > SYNC_TIME).is_some();
        for root in self.watcher.refresh() {
            if let Some(key) = self.owners.get(&root) {
                self.changed.insert(key.clone());
                self.followed.entry(key.clone()).and_modify(|followed| followed.active_at = Instant::now());
            } else {
                (reread, self.registered_at) = (true, Some(Instant::now()));
            }
        }
        if reread {
            self.registrations = None;
            self.changed.extend(self.followed.keys().cloned());
        }
        let unread = Vec::from_iter(self.keys_being_read().cloned());
        self.changed.extract_if(.., |key| !held(key) && !unread.contains(key)).collect()
    }

    /// Database names are looked up only for a key that `has_named_buckets`, since that means reading each database.
    pub fn reading(&mut self, key: &StorageKey, has_named_buckets: bool) -> Reading {
        let mut reading = Reading::default();
        for place in Vec::from_iter(self.places(key).cloned()) {
            let before = reading.total();
            if let Some(root) = self.files.databases(&place) {
                self.read_databases(&root, has_named_buckets, &mut reading);
            }
            self.read_caches(&self.files.caches(&place), &mut reading);
            self.read_file_system(&self.files.file_system(&place), &mut reading);
            let registered =
                self.registrations().get(&place).into_iter().flatten().map(Registration::bytes).sum();
            reading.add(DEFAULT_SPACE, Endpoint::ServiceWorkerRegistrations, registered);
            if reading.total() > before {
                reading.embedders.insert(place.top);
            }
        }
        reading
    }

    fn read_databases(&mut self, root: &Path, has_named_buckets: bool, reading: &mut Reading) {
        for (path, folder) in self.watcher.under(root) {
            if has_named_buckets && !self.database_names.contains_key(path) {
                self.database_names
                    .extend(indexed_db::name(&path.join(indexed_db::FILE_NAME)).map(|it| (path.clone(), it)));
            }
            let name = self.database_names.get(path).map_or("", String::as_str);
            reading.add(names::space_of(name), names::endpoint_of_database(name), folder.total.bytes);
        }
        let discarded: u64 = self.watcher.under(root).map(|(_, folder)| folder.total.discarded).sum();
        reading.add(DEFAULT_SPACE, Endpoint::IndexedDb, discarded.saturating_sub(UNCOUNTED_DISCARDED));
    }

    fn read_caches(&self, root: &Path, reading: &mut Reading) {
        let is_listed = caches::is_listed(root);
        for (_, folder) in self.watcher.under(root).filter(|(path, _)| is_listed(path)) {
            reading.add(DEFAULT_SPACE, Endpoint::Caches, folder.total.bytes);
            reading.padding += folder.total.padding;
        }
    }

    fn read_file_system(&self, root: &Path, reading: &mut Reading) {
        let usage = |tree: Tree| tree.size.bytes + tree.folders.saturating_sub(1) * FOLDER_OVERHEAD;
        let mut of_default = self.watcher.tree(root);
        for (name, tree) in self.watcher.trees_named(root, names::MARK) {
            let space = names::space_of(name.to_str().unwrap_or_default());
            if space != DEFAULT_SPACE {
                reading.add(space, Endpoint::FileSystem, usage(tree));
                of_default.replace(tree, Tree::default());
            }
        }
        reading.add(DEFAULT_SPACE, Endpoint::FileSystem, usage(of_default));
    }

    fn registrations(&mut self) -> &HashMap<Place, Vec<Registration>> {
        self.registrations.get_or_insert_with(|| {
            let mut by_place = HashMap::<_, Vec<_>>::new();
            let all =
                service_workers::registrations(&self.files).inspect_err(|error| tracing::warn!("{error}"));
            for registration in all.unwrap_or_default() {
                by_place.entry(registration.place.clone()).or_default().push(registration);
            }
            by_place
        })
    }
}
