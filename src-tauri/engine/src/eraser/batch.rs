//! Erasures that are carried out together, and the places that they cover. This reads and deletes nothing.

use std::collections::{BTreeSet, HashMap};

use larder_storage::{DEFAULT_SPACE, Erasure, Origin, Scope, Space, StorageKey};

use super::census::Survey;
use crate::Result;
use crate::files::Place;

pub struct Batch {
    pub erasures: Vec<Erasure>,
    pub survey: Survey,
    /// The places that lose any of their buckets, and their keys.
    pub places: BTreeSet<Place>,
    pub keys: BTreeSet<StorageKey>,
    /// For each of `places`, its key and the erasures that concern it.
    covered: HashMap<Place, (StorageKey, Vec<Erasure>)>,
}

/// What one step of a batch works on.
#[derive(Clone, Debug)]
pub enum Target {
    Place(Place),
    /// Every place that has this origin at its top or in its frame.
    Origin(Origin),
    /// The one database of all service workers.
    Workers,
    /// Cookies and the HTTP cache.
    Traces,
}

/// The steps that failed. Each fails only the erasures that it was for.
#[derive(Debug, Default)]
pub struct Failures(pub Vec<(Target, String)>);

impl Failures {
    pub fn note(&mut self, target: Target, outcome: Result<()>) {
        self.0.extend(outcome.err().map(|error| (target, error.to_string())));
    }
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
            Target::Traces => erasure.takes_traces(),
        };
        failures.0.iter().find(|(target, _)| was_for_it(target)).map(|(_, cause)| cause.as_str())
    }
}
