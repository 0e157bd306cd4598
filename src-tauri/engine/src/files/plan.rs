//! Decides how the running engine is made to drop each place of a [`Batch`]. This reads and deletes nothing.
//!
//! The engine removes by origin, and takes every place that has the origin as its top-level one or as its frame's.
//! So an origin is named to it only if all that this reaches is doomed.

use std::collections::{BTreeSet, HashSet};

use larder_storage::{DEFAULT_SPACE, Erasure, Origin, Space};

use super::Place;
use super::erase::Batch;

/// What pages have had the engine do since it started.
#[derive(Default)]
pub struct Used {
    /// Where a page or a frame has run.
    pub places: HashSet<Place>,
    /// The origins that have asked for a service worker, and their top-level ones. It has no files until it is active.
    pub registering: HashSet<Origin>,
}

/// What the running engine must do.
#[derive(Clone, Debug, Default)]
pub struct Release {
    /// It deletes the databases that these origins reach, and closes their connections.
    pub databases: BTreeSet<Origin>,
    /// It deletes the caches and service workers that these reach.
    pub caches: BTreeSet<Origin>,
    /// For where that would take too much.
    pub errands: Vec<Errand>,
    /// The erasures that take cookies or the HTTP cache.
    pub traces: Vec<Erasure>,
}

/// A hidden page that deletes its origin's databases, except those of the `spared` named buckets.
#[derive(Clone, Debug)]
pub struct Errand {
    pub origin: Origin,
    pub spared: Vec<Space>,
    /// Whether it deletes the caches and service workers too. After that the engine holds their empty list.
    pub takes_caches: bool,
}

#[derive(Debug, Default)]
pub struct Plan {
    /// The engine holds nothing of these, so their files are simply deleted.
    pub closed: Vec<Place>,
    pub open: Vec<Place>,
    /// Frames among the open ones whose caches and workers neither an origin nor a hidden page can reach alone.
    pub out_of_reach: Vec<Place>,
    pub release: Release,
}

impl Batch {
    pub fn plan(&self, used: &Used) -> Plan {
        let survey = &self.survey;
        let visited: HashSet<_> = used.places.iter().map(|place| &place.top).collect();
        let with_open_files = origins_of(survey.places.iter().filter(|place| visited.contains(&place.top)));

        // A frame's databases are in memory, so it has them only if it ran. A page may be making its first right now.
        let ran = used.places.iter().filter(|place| place.is_top_level() || survey.places.contains(place));
        let with_databases = survey.places.iter().filter(|place| place.is_top_level()).chain(ran);
        let keep_databases = origins_of(with_databases.filter(|place| !self.takes_all(place)));
        // The engine knows of a registration before it has files.
        let is_registering =
            |place: &&Place| [&place.top, &place.origin].iter().all(|it| used.registering.contains(it));
        let with_caches = survey.with_caches.iter().chain(used.places.iter().filter(is_registering));
        let keep_caches = origins_of(with_caches.filter(|place| !self.takes(place, DEFAULT_SPACE)));

        let mut plan = Plan::default();
        plan.release.traces =
            self.erasures.iter().filter(|erasure| erasure.takes_traces()).cloned().collect();
        for place in &self.places {
            let is_open = with_open_files.contains(&place.top)
                || survey.with_workers.contains(place)
                || used.registering.contains(&place.origin);
            if !is_open {
                // Any files that the survey did not see were made since, and are open.
                plan.closed.extend(survey.places.contains(place).then(|| place.clone()));
                continue;
            }
            plan.open.push(place.clone());
            let Some(erasure) = self.taking(place, DEFAULT_SPACE).min_by_key(|it| it.spared().len()) else {
                continue;
            };
            let reach = |kept: &BTreeSet<&Origin>| {
                [&place.top, &place.origin].into_iter().find(|it| !kept.contains(it))
            };
            let (databases, caches) =
                (reach(&keep_databases).filter(|_| self.takes_all(place)), reach(&keep_caches));
            plan.release.databases.extend(databases.cloned());
            plan.release.caches.extend(caches.cloned());
            if place.is_top_level() && databases.and(caches).is_none() {
                let (origin, spared) = (place.origin.clone(), erasure.spared().to_vec());
                plan.release.errands.push(Errand { origin, spared, takes_caches: caches.is_none() });
            } else if caches.is_none() && survey.with_caches.contains(place) {
                plan.out_of_reach.push(place.clone());
            }
        }
        plan
    }
}

fn origins_of<'a>(places: impl Iterator<Item = &'a Place>) -> BTreeSet<&'a Origin> {
    places.flat_map(|place| [&place.top, &place.origin]).collect()
}

#[cfg(test)]
mod tests {
    use larder_storage::Scope;
    use proptest::collection::{btree_set, vec};
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::files::Survey;

    fn origin() -> impl Strategy<Value = Origin> {
        let urls = ["https://a.example", "https://a.example:81", "https://x.a.example", "https://b.example"];
        select(urls.map(|url| Origin::parse(url).unwrap()).to_vec())
    }

    fn place() -> impl Strategy<Value = Place> {
        (origin(), origin()).prop_map(|(top, origin)| Place { top, origin })
    }

    fn erasure() -> impl Strategy<Value = Erasure> {
        prop_oneof![
            origin().prop_map(|it| Erasure::Scope(Scope::Origin(it))),
            origin().prop_map(|it| Erasure::Scope(Scope::Site(it.site()))),
            place().prop_map(|it| Erasure::Scope(Scope::Key(it.key()))),
            (place(), vec(1..3u64, 0..2)).prop_map(|(it, spared)| Erasure::Shelf { key: it.key(), spared }),
            (place(), 1..3u64).prop_map(|(it, space)| Erasure::NamedBucket { key: it.key(), space }),
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_engine_is_asked_for_what_is_doomed_and_for_nothing_else(
            [plain, with_caches, with_workers] in [btree_set(place(), 0..5), btree_set(place(), 0..4), btree_set(place(), 0..2)],
            ran in vec(place(), 0..6),
            erasures in vec(erasure(), 1..3),
        ) {
            let with_caches = &with_caches | &with_workers;
            let survey = Survey { places: &plain | &with_caches, with_caches, with_workers };
            let used = Used { places: ran.into_iter().collect(), ..Used::default() };
            let batch = Batch::of(survey, erasures);
            let Plan { closed, out_of_reach, release, .. } = batch.plan(&used);

            for place in &batch.survey.places {
                let loses = |space| batch.erasures.iter().any(|it| it.takes(&place.key(), space));
                let is_reached = |by: &BTreeSet<Origin>| by.contains(&place.top) || by.contains(&place.origin);
                let errand = release.errands.iter().find(|it| *place == Place::top_level(&it.origin));
                let has_databases = place.is_top_level() || used.places.contains(place);
                let has_caches = batch.survey.with_caches.contains(place);

                prop_assert!(!(has_databases && is_reached(&release.databases)) || (0..3).all(loses));
                prop_assert!(!(has_caches && is_reached(&release.caches)) || loses(DEFAULT_SPACE));
                prop_assert!(errand.is_none_or(|it| (0..3).all(|space| it.spared.contains(&space) || loses(space))));
                if loses(DEFAULT_SPACE) && !closed.contains(place) {
                    prop_assert!(!place.is_top_level() || is_reached(&release.databases) || errand.is_some());
                    let by_other_means = errand.is_some_and(|it| it.takes_caches) || out_of_reach.contains(place);
                    prop_assert!(!has_caches || is_reached(&release.caches) || by_other_means);
                }
            }
        }
    }
}
