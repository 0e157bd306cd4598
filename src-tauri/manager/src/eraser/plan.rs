//! Decides how the running engine is made to drop each place of a [`Batch`]. This reads and deletes nothing.
//!
//! WebKit removes data by origin: it deletes every place whose top-level origin or frame origin matches. So an origin
//! is passed to WebKit only if all the places that match it are to be deleted.

use std::collections::{BTreeSet, HashSet};

use larder_storage::{DEFAULT_SPACE, Origin, StorageKey};

use super::batch::Batch;
use crate::messages::{Errand, Place, Removal};

/// What is known of the engine since it started.
#[derive(Default)]
pub struct Used {
    /// The places in which a page or a frame has run.
    pub places: HashSet<Place>,
    /// The origins that have asked for a service worker, and their top-level origins. A service worker has no files
    /// until it is active.
    pub registering: HashSet<Origin>,
    /// The origins that the engine could not be told to remove, such as one whose host is too long for a file name.
    pub unnameable: HashSet<Origin>,
    /// The keys for which a response with `Clear-Site-Data` is being held. A service worker may be waiting for it on a
    /// page's behalf. If that worker were ended, the engine would send the page's request a second time.
    pub answering: HashSet<StorageKey>,
}

#[derive(Debug, Default)]
pub struct ErasurePlan {
    /// The places that the engine has not opened, so their files are simply deleted.
    pub closed: Vec<Place>,
    pub open: Vec<Place>,
    /// Open frame places whose caches and service workers must be deleted directly from the disk. A hidden page can
    /// reach only a top-level place, and WebKit's removal by origin would also delete places that must stay.
    pub out_of_reach: Vec<Place>,
    pub removal: Removal,
}

impl Batch {
    pub fn plan(&self, used: &Used) -> ErasurePlan {
        let survey = &self.survey;
        let visited: HashSet<_> = used.places.iter().map(|place| &place.top).collect();
        let with_open_files = origins_of(survey.places.iter().filter(|place| visited.contains(&place.top)));

        // A frame's databases are in memory, so it has them only if it ran. A page may be making its first database
        // right now.
        let ran = used.places.iter().filter(|place| place.is_top_level() || survey.places.contains(place));
        let with_databases = survey.places.iter().filter(|place| place.is_top_level()).chain(ran);
        let keep_databases = origins_of(with_databases.filter(|place| !self.takes_all(place)));
        let with_caches =
            survey.with_caches.iter().chain(used.places.iter().filter(|it| used.is_registering(it)));
        // Removing an origin's caches ends its service workers. An errand only unregisters them.
        let answering =
            survey.with_workers.iter().filter(|it| it.is_top_level() && used.answering.contains(&it.key()));
        let keep_caches =
            origins_of(with_caches.filter(|place| !self.takes(place, DEFAULT_SPACE)).chain(answering));

        let mut plan = ErasurePlan::default();
        plan.removal.of_http =
            self.erasures.iter().filter(|erasure| erasure.takes_cookies_or_responses()).cloned().collect();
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
            let reach = |kept| used.name_for(place, kept);
            let (databases, caches) =
                (reach(&keep_databases).filter(|_| self.takes_all(place)), reach(&keep_caches));
            plan.removal.databases.extend(databases.cloned());
            plan.removal.caches.extend(caches.cloned());
            if place.is_top_level() && databases.and(caches).is_none() {
                plan.removal.errands.push(Errand::for_default_bucket(
                    &place.origin,
                    erasure.spared(),
                    caches.is_none(),
                ));
            } else if caches.is_none() && survey.with_caches.contains(place) {
                plan.out_of_reach.push(place.clone());
            }
        }
        plan
    }

    /// A faster alternative to `plan`, if one hidden page can delete everything: WebKit's own removal scans every
    /// origin in the profile. A hidden page cannot stop a service worker that controls a page, or reach a frame's
    /// place.
    pub fn shortcut(&self, plan: &ErasurePlan, used: &Used) -> Option<Removal> {
        let mut emptied = plan.open.iter().filter(|place| self.takes(place, DEFAULT_SPACE));
        let (Some(place), None) = (emptied.next(), emptied.next()) else { return None };
        let has_worker = self.survey.with_workers.contains(place) || used.registering.contains(&place.origin);
        let asks_engine = !plan.removal.databases.is_empty() || !plan.removal.caches.is_empty();
        let erasure = self.taking(place, DEFAULT_SPACE).min_by_key(|it| it.spared().len())?;
        (asks_engine && place.is_top_level() && !has_worker).then(|| Removal {
            errands: vec![Errand::for_default_bucket(&place.origin, erasure.spared(), true)],
            of_http: plan.removal.of_http.clone(),
            is_shortcut: true,
            ..Removal::default()
        })
    }

    /// How to end the service workers of the batch's places, and no others. It deletes nothing else.
    pub fn ending_workers(&self, used: &Used) -> Removal {
        let registering = used.places.iter().filter(|place| used.is_registering(place));
        let (doomed, others): (BTreeSet<_>, BTreeSet<_>) =
            self.survey.with_workers.iter().chain(registering).partition(|place| self.places.contains(place));
        let (kept, mut removal) = (origins_of(others.into_iter()), Removal::default());
        for place in doomed {
            match used.name_for(place, &kept) {
                Some(origin) => _ = removal.workers.insert(origin.clone()),
                None if place.is_top_level() => removal.errands.push(Errand {
                    origin: place.origin.clone(),
                    databases: false,
                    spared: Vec::new(),
                    caches: false,
                    workers: true,
                }),
                None => {}
            }
        }
        removal
    }
}

impl Used {
    /// The origin to pass to WebKit to remove `place`: its top-level origin, or else its frame's. `None` if each is
    /// either in `kept` or one that WebKit cannot be told to remove.
    fn name_for<'a>(&self, place: &'a Place, kept: &BTreeSet<&Origin>) -> Option<&'a Origin> {
        [&place.top, &place.origin].into_iter().find(|it| !kept.contains(it) && !self.unnameable.contains(it))
    }

    /// The engine knows of a registration before it has files.
    fn is_registering(&self, place: &Place) -> bool {
        [&place.top, &place.origin].iter().all(|it| self.registering.contains(it))
    }
}

pub fn origins_of<'a>(places: impl Iterator<Item = &'a Place>) -> BTreeSet<&'a Origin> {
    places.flat_map(|place| [&place.top, &place.origin]).collect()
}

#[cfg(test)]
mod tests {
    use larder_storage::{Erasure, Scope};
    use proptest::collection::{btree_set, vec};
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::eraser::batch::Survey;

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
            unnameable in vec(origin(), 0..2),
            erasures in vec(erasure(), 1..3),
        ) {
            let with_caches = &with_caches | &with_workers;
            let survey = Survey { taken_at: std::time::UNIX_EPOCH, places: &plain | &with_caches, with_caches, with_workers };
            let used = Used { places: ran.into_iter().collect(), unnameable: unnameable.into_iter().collect(), ..Used::default() };
            let batch = Batch::of(survey, erasures);
            let plan = batch.plan(&used);
            let (shortcut, ending) = (batch.shortcut(&plan, &used), batch.ending_workers(&used));
            let ErasurePlan { closed, out_of_reach, removal, .. } = plan;

            for place in &batch.survey.with_workers {
                let by_errand = ending.errands.iter().any(|it| *place == Place::top_level(&it.origin));
                let is_ended = by_errand || ending.workers.contains(&place.top) || ending.workers.contains(&place.origin);
                prop_assert!(!is_ended || batch.places.contains(place));
                prop_assert!(is_ended || !(batch.places.contains(place) && place.is_top_level()));
            }
            let removals = [removal].into_iter().chain(shortcut).collect::<Vec<_>>();
            for (removal, place) in removals.iter().flat_map(|it| batch.survey.places.iter().map(move |place| (it, place))) {
                let loses = |space| batch.erasures.iter().any(|it| it.takes(&place.key(), space));
                let is_reached = |by: &BTreeSet<Origin>| [&place.top, &place.origin].iter().any(|it| by.contains(it) && !used.unnameable.contains(it));
                let errand = removal.errands.iter().find(|it| *place == Place::top_level(&it.origin));
                let has_databases = place.is_top_level() || used.places.contains(place);
                let has_caches = batch.survey.with_caches.contains(place);

                prop_assert!(!(has_databases && is_reached(&removal.databases)) || (0..3).all(loses));
                prop_assert!(!(has_caches && is_reached(&removal.caches)) || loses(DEFAULT_SPACE));
                prop_assert!(errand.is_none_or(|it| (0..3).all(|space| it.spared.contains(&space) || loses(space))));
                if loses(DEFAULT_SPACE) && !closed.contains(place) {
                    prop_assert!(!place.is_top_level() || is_reached(&removal.databases) || errand.is_some());
                    let by_other_means = errand.is_some_and(|it| it.caches) || out_of_reach.contains(place);
                    prop_assert!(!has_caches || is_reached(&removal.caches) || by_other_means);
                }
            }
        }
    }
}
