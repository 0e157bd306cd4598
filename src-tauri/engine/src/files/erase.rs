//! Carries out the ledger's erasures on the engine's files.
//!
//! While the engine is closed, that is deleting files. While it runs, it remembers registrations, and the databases
//! and caches that it has used, so it must be made to drop those itself; [`Release`] says how. It is asked only
//! where that is needed, since it then opens every origin in the profile.

use std::collections::{BTreeSet, HashSet};
use std::fs;

use larder_storage::{DEFAULT_SPACE, Erasure, Origin, Scope, Space, StorageKey};

use super::{Files, Place, Survey, children, indexed_db, name_of, names, remove, service_workers, traces};
use crate::Result;

/// What the running engine must do for a batch of erasures.
#[derive(Clone, Debug, Default)]
pub struct Release {
    /// It deletes these origins' databases, and closes their connections.
    pub databases: BTreeSet<Origin>,
    /// It deletes the caches and service workers of every place that has one of these as either of its
    /// origins. An origin is listed only if all such places are doomed.
    pub caches: BTreeSet<Origin>,
    /// Where that would take too much, a hidden page deletes the origin's data, except these named buckets.
    pub errands: Vec<(Origin, Vec<Space>)>,
    /// The erasures that take cookies or the HTTP cache.
    pub traces: Vec<Erasure>,
}

/// What pages have had the engine do since it started.
#[derive(Default)]
pub struct Used {
    /// The top-level origins under which a page has run.
    pub visited: HashSet<Origin>,
    /// The origins that have asked for a service worker, and their top-level ones. It has no files until it is active.
    pub registering: HashSet<Origin>,
}

pub struct Batch {
    pub erasures: Vec<Erasure>,
    survey: Survey,
    /// The places that lose any of their buckets, and their keys.
    pub places: BTreeSet<Place>,
    pub keys: BTreeSet<StorageKey>,
}

impl Batch {
    pub fn new(files: &Files, erasures: Vec<Erasure>) -> Result<Self> {
        let survey = files.survey()?;
        // The engine may hold data for these that has not reached the disk.
        let named = erasures.iter().filter_map(|erasure| match erasure {
            Erasure::Scope(Scope::Origin(origin)) => Some(Place::top_level(origin)),
            Erasure::Shelf { key, .. } if key.is_first_party() => Some(Place::top_level(&key.origin)),
            _ => None,
        });
        let is_doomed = |place: &&Place| {
            let key = place.key();
            erasures.iter().any(|erasure| erasure.concerns(&key))
        };
        let places: BTreeSet<_> = survey.places.iter().filter(is_doomed).cloned().chain(named).collect();
        Ok(Self { keys: places.iter().map(Place::key).collect(), erasures, survey, places })
    }

    pub fn erase_closed(&self, files: &Files) -> Result<()> {
        self.places.iter().try_for_each(|place| self.erase_files(files, place))?;
        self.finish(files, true)
    }

    fn erase_files(&self, files: &Files, place: &Place) -> Result<()> {
        self.erase_databases(files, place, |space| self.takes(place, space))?;
        self.erase_file_system(files, place)?;
        if self.takes(place, DEFAULT_SPACE) {
            remove(&files.caches(place))?;
        }
        if self.takes_all(place) {
            let folder = files.storage(place);
            for folder in files.databases(place).iter().chain([&folder]) {
                remove(folder)?;
            }
            // Fails, as it should, while the top-level origin has other places.
            let _ = folder.parent().map(fs::remove_dir);
        }
        Ok(())
    }

    /// Deletes what the running engine does not remember, and plans the rest. Also returns the erasures to
    /// repeat at the next start: nothing reaches the caches and workers of just one embedded place before then.
    pub fn erase_running(&self, files: &Files, used: &Used) -> Result<(Release, Vec<Erasure>)> {
        let Survey { with_caches, with_workers, places: with_files } = &self.survey;
        let bystanders = with_caches.iter().filter(|place| !self.takes(place, DEFAULT_SPACE));
        let off_limits: BTreeSet<_> = bystanders.flat_map(|place| [&place.top, &place.origin]).collect();

        // A frame's databases are in memory, and go with those of its own origin or its top-level one.
        let opened = with_files.iter().filter(|place| used.visited.contains(&place.top));
        let with_open_files: BTreeSet<_> = opened.flat_map(|place| [&place.top, &place.origin]).collect();

        let traces = self.erasures.iter().filter(|erasure| erasure.takes_traces()).cloned().collect();
        let (mut release, mut later) = (Release { traces, ..Default::default() }, Vec::new());
        for place in &self.places {
            let may_be_open = with_open_files.contains(&place.top);
            if !may_be_open && !with_workers.contains(place) && !used.registering.contains(&place.origin) {
                // Any files that the survey did not see were made since, and are open.
                with_files.contains(place).then(|| self.erase_files(files, place)).transpose()?;
                continue;
            }
            self.erase_file_system(files, place)?;
            let whole = self.takes_all(place);
            if whole && place.is_top_level() {
                release.databases.insert(place.origin.clone());
            } else {
                // Nothing can open a deleted bucket's databases again, so the engine need not know.
                self.erase_databases(files, place, |space| {
                    space != DEFAULT_SPACE && self.takes(place, space)
                })?;
            }
            let Some(erasure) = self.erasures.iter().find(|it| it.takes(&place.key(), DEFAULT_SPACE)) else {
                continue;
            };
            let spared = erasure.spared().to_vec();
            let reach = [&place.top, &place.origin].into_iter().find(|origin| !off_limits.contains(origin));
            release.caches.extend(reach.cloned());
            if place.is_top_level() && (reach.is_none() || !whole) {
                release.errands.push((place.origin.clone(), spared));
            } else if reach.is_none() && with_caches.contains(place) {
                for version in children(&files.caches(place)).filter(|path| path.is_dir()) {
                    remove(&version.join("Records"))?;
                }
                later.push(Erasure::Shelf { key: place.key(), spared });
            }
        }
        Ok((release, later))
    }

    /// The last step, once the engine is closed or has done its [`Release`].
    pub fn finish(&self, files: &Files, closed: bool) -> Result<()> {
        if self.places.iter().any(|place| self.takes(place, DEFAULT_SPACE)) {
            service_workers::erase(files, |place| closed && self.takes(place, DEFAULT_SPACE))?;
        }
        if self.erasures.iter().any(Erasure::takes_traces) {
            traces::erase_cookies(files, |domain| {
                closed && self.erasures.iter().any(|it| it.takes_cookie(domain))
            })?;
            traces::erase_http_cache(files, |origin| {
                self.erasures.iter().any(|it| it.takes_http_cache(origin))
            })?;
        }
        Ok(())
    }

    pub fn takes_default_bucket(&self, key: &StorageKey) -> bool {
        self.erasures.iter().any(|erasure| erasure.takes(key, DEFAULT_SPACE))
    }

    fn takes(&self, place: &Place, space: Space) -> bool {
        self.places.contains(place) && self.erasures.iter().any(|erasure| erasure.takes(&place.key(), space))
    }

    fn takes_all(&self, place: &Place) -> bool {
        self.erasures
            .iter()
            .any(|erasure| erasure.takes(&place.key(), DEFAULT_SPACE) && erasure.spared().is_empty())
    }

    /// A database whose name cannot be read is spared, since its bucket may be one that stays.
    fn erase_databases(&self, files: &Files, place: &Place, doomed: impl Fn(Space) -> bool) -> Result<()> {
        let is_doomed = |folder: &std::path::PathBuf| {
            indexed_db::name(&folder.join(indexed_db::FILE_NAME))
                .is_some_and(|name| doomed(names::space_of(&name)))
        };
        files
            .databases(place)
            .iter()
            .flat_map(|it| children(it))
            .filter(is_doomed)
            .try_for_each(|it| remove(&it))
    }

    /// The engine never deletes these files, and keeps nothing of them in memory.
    fn erase_file_system(&self, files: &Files, place: &Place) -> Result<()> {
        let entries = children(&files.file_system(place));
        entries
            .filter(|entry| self.takes(place, names::space_of(name_of(entry))))
            .try_for_each(|it| remove(&it))
    }
}
