//! Which places have files. The profile is walked once in a run, so that no deletion needs to.

use std::collections::{BTreeMap, BTreeSet};
use std::thread::JoinHandle;
use std::time::{Duration, SystemTime};

use larder_storage::{Erasure, StorageKey};

use super::batch::{Survey, named_place};
use super::plan::{Used, origins_of};
use crate::files::{Files, service_workers};
use crate::messages::{Place, Result};

/// How long the walk waits so that the first page loads first, unless a deletion needs it sooner.
const HEAD_START: Duration = Duration::from_secs(2);

type Keyed = BTreeMap<Place, StorageKey>;

pub struct KnownPlaces {
    files: Files,
    /// Every place that has had files in this run, or may have.
    places: Keyed,
    walk: Walk,
}

enum Walk {
    NotBegun,
    UnderWay(JoinHandle<Keyed>),
    Done,
}

impl KnownPlaces {
    pub fn new(files: Files) -> Self {
        Self { files, places: Keyed::new(), walk: Walk::NotBegun }
    }

    /// Has another thread do the walk, which would hold up every tab if the first deletion did it.
    pub fn walk_ahead(&mut self) {
        let files = self.files.clone();
        let walk_soon = move || {
            std::thread::park_timeout(HEAD_START);
            walk(&files)
        };
        if let Walk::NotBegun = self.walk
            && let Ok(thread) = std::thread::Builder::new().name("places".into()).spawn(walk_soon)
        {
            self.walk = Walk::UnderWay(thread);
        }
    }

    pub fn add(&mut self, place: Place) {
        self.places.entry(place).or_insert_with_key(Place::key);
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    pub fn survey(&mut self, erasures: &[Erasure], used: &Used) -> Result<Survey> {
        self.files.verify()?;
        self.finish_walk();
        let with_workers: BTreeSet<_> =
            service_workers::registrations(&self.files)?.into_iter().map(|it| it.place).collect();
        with_workers.iter().for_each(|place| self.add(place.clone()));
        // A named bucket is deleted without the engine's help, so places that share an origin with it do not matter.
        let needs_engine = erasures.iter().any(|it| !matches!(it, Erasure::NamedBucket { .. }));
        if needs_engine {
            // A frame may have written before the storage thread heard of it.
            let visited: BTreeSet<_> = used.places.iter().map(|place| &place.top).collect();
            let found: Vec<_> = visited.into_iter().flat_map(|top| self.files.places_under(top)).collect();
            found
                .into_iter()
                .chain(erasures.iter().filter_map(named_place))
                .for_each(|place| self.add(place));
        }

        let concerned = self.places.iter().filter(|(_, key)| erasures.iter().any(|it| it.concerns(key)));
        let mut related: BTreeSet<_> = concerned.map(|(place, _)| place).collect();
        if needs_engine {
            let origins = origins_of(related.iter().copied());
            related.extend(
                self.places.keys().filter(|it| origins.contains(&it.top) || origins.contains(&it.origin)),
            );
        }
        related.retain(|place| with_workers.contains(place) || self.files.has_folders(place));
        let with_caches = related.iter().filter(|it| with_workers.contains(it) || self.files.has_caches(it));
        let with_caches = with_caches.copied().cloned().collect();
        Ok(Survey {
            taken_at: SystemTime::now(),
            places: related.into_iter().cloned().collect(),
            with_workers,
            with_caches,
        })
    }

    fn finish_walk(&mut self) {
        let mut found = match std::mem::replace(&mut self.walk, Walk::Done) {
            Walk::NotBegun => walk(&self.files),
            Walk::UnderWay(walker) => {
                walker.thread().unpark();
                walker.join().unwrap_or_else(|_| walk(&self.files))
            }
            Walk::Done => return,
        };
        self.places.append(&mut found);
    }
}

fn walk(files: &Files) -> Keyed {
    let places = BTreeSet::from_iter(files.walk());
    places.into_iter().map(|place| (place.clone(), place.key())).collect()
}
