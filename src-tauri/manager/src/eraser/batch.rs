//! Erasures that are carried out together, and the places that they cover. This reads and deletes nothing.

use std::collections::{BTreeSet, HashMap};
use std::time::SystemTime;

use larder_storage::{DEFAULT_SPACE, Erasure, Scope, Space, StorageKey};

use crate::messages::{Failures, Place, Target};

/// What is on the disk now, of the places that a batch concerns and of those that share an origin with them.
#[derive(Debug)]
pub struct Survey {
    pub taken_at: SystemTime,
    pub places: BTreeSet<Place>,
    /// The places with service workers, which the engine reads at its start.
    pub with_workers: BTreeSet<Place>,
    /// The places with service workers or caches. The engine keeps caches in memory once it has used them.
    pub with_caches: BTreeSet<Place>,
}

pub struct Batch {
    pub erasures: Vec<Erasure>,
    pub survey: Survey,
    /// The places that lose any of their buckets, and their keys.
    pub places: BTreeSet<Place>,
    pub keys: BTreeSet<StorageKey>,
    /// For each of `places`, its key and the erasures that concern it.
    covered: HashMap<Place, (StorageKey, Vec<Erasure>)>,
}

/// The top-level place that the erasure names, if any. The engine may hold data for it that has not reached the disk.
pub fn named_place(erasure: &Erasure) -> Option<Place> {
    match erasure {
        Erasure::Scope(Scope::Origin(origin)) => Some(Place::top_level(origin)),
        Erasure::Shelf { key, .. } if key.is_first_party() => Some(Place::top_level(&key.origin)),
        _ => None,
    }
}

/// Whether two erasures may take the same data, as far as can be told without knowing the places.
pub fn may_overlap(one: &Erasure, other: &Erasure) -> bool {
    match (only_key(one), only_key(other)) {
        (Some(key), _) => other.concerns(key),
        (_, Some(key)) => one.concerns(key),
        (None, None) => true,
    }
}

fn only_key(erasure: &Erasure) -> Option<&StorageKey> {
    match erasure {
        Erasure::Shelf { key, .. } | Erasure::NamedBucket { key, .. } => Some(key),
        _ => None,
    }
}

impl Batch {
    pub fn of(survey: Survey, erasures: Vec<Erasure>) -> Self {
        let cover = |place: Place| {
            let key = place.key();
            let concerning: Vec<_> =
                erasures.iter().filter(|erasure| erasure.concerns(&key)).cloned().collect();
            (!concerning.is_empty()).then_some((place, (key, concerning)))
        };
        let places = survey.places.iter().cloned().chain(erasures.iter().filter_map(named_place));
        let covered: HashMap<_, _> = places.filter_map(cover).collect();
        let (places, keys) = covered.iter().map(|(place, (key, _))| (place.clone(), key.clone())).unzip();
        Self { erasures, survey, places, keys, covered }
    }

    /// The erasures that take this bucket of the place.
    pub fn taking(&self, place: &Place, space: Space) -> impl Iterator<Item = &Erasure> {
        let cover = self.covered.get(place).into_iter();
        cover
            .flat_map(move |(key, erasures)| erasures.iter().filter(move |erasure| erasure.takes(key, space)))
    }

    pub fn takes(&self, place: &Place, space: Space) -> bool {
        self.taking(place, space).next().is_some()
    }

    pub fn takes_all(&self, place: &Place) -> bool {
        self.taking(place, DEFAULT_SPACE).any(|erasure| erasure.spared().is_empty())
    }

    /// The places that lose their default bucket.
    pub fn emptied(&self) -> impl Iterator<Item = &Place> {
        self.places.iter().filter(|place| self.takes(place, DEFAULT_SPACE))
    }

    /// The same erasures, covering only these places.
    pub fn within(mut self, places: &BTreeSet<Place>) -> Self {
        self.covered.retain(|place, _| places.contains(place));
        (self.places, self.keys) =
            self.covered.iter().map(|(place, (key, _))| (place.clone(), key.clone())).unzip();
        self
    }

    /// Whether an erasure must wait for this batch. If the erasure were answered first, this batch could delete what
    /// was stored since.
    pub fn overlaps(&self, erasure: &Erasure) -> bool {
        self.keys.iter().any(|key| erasure.concerns(key))
            || only_key(erasure).is_some_and(|key| self.erasures.iter().any(|it| it.concerns(key)))
    }

    /// The cause of the first failed step that was for `erasure`.
    pub fn failure_of<'a>(&self, erasure: &Erasure, failures: &'a Failures) -> Option<&'a str> {
        let own =
            || self.covered.iter().filter(|(_, (_, all))| all.contains(erasure)).map(|(place, _)| place);
        let takes_default = |place: &&Place| erasure.takes(&place.key(), DEFAULT_SPACE);
        let was_for_it = |target: &Target| match target {
            Target::Place(place) => own().any(|it| it == place),
            Target::Origin(origin) => {
                own().filter(takes_default).any(|it| it.top == *origin || it.origin == *origin)
            }
            Target::Workers => own().any(|place| takes_default(&place)),
            Target::Http => erasure.takes_cookies_or_responses(),
        };
        failures.0.iter().find(|(target, _)| was_for_it(target)).map(|(_, cause)| cause.as_str())
    }
}
