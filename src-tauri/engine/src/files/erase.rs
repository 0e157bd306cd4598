//! Carries out the ledger's erasures on the engine's files.
//!
//! While the engine is closed, that is deleting files. While it runs, it remembers registrations, and the databases
//! and caches that it has used, so it must be made to drop those itself; a [`Plan`] says how. It is asked only
//! where that is needed, since it then opens every origin in the profile.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::Path;

use larder_storage::{DEFAULT_SPACE, Erasure, Scope, Space, StorageKey};

use super::plan::Plan;
use super::{
    Files, Place, Survey, children, decode, indexed_db, name_of, names, remove, service_workers, traces,
};
use crate::Result;

pub struct Batch {
    pub erasures: Vec<Erasure>,
    pub(super) survey: Survey,
    /// The places that lose any of their buckets, and their keys.
    pub places: BTreeSet<Place>,
    pub keys: BTreeSet<StorageKey>,
    /// For each of those places, its key and the erasures that concern it.
    losses: HashMap<Place, (StorageKey, Vec<Erasure>)>,
}

/// Takes every step, also those after one that fails, and gives the first failure.
pub fn every(steps: impl IntoIterator<Item = Result<()>>) -> Result<()> {
    let failures: Vec<_> = steps.into_iter().filter_map(Result::err).collect();
    failures.into_iter().next().map_or(Ok(()), Err)
}

impl Batch {
    pub fn of(survey: Survey, erasures: Vec<Erasure>) -> Self {
        // The engine may hold data for these that has not reached the disk.
        let named = erasures.iter().filter_map(|erasure| match erasure {
            Erasure::Scope(Scope::Origin(origin)) => Some(Place::top_level(origin)),
            Erasure::Shelf { key, .. } if key.is_first_party() => Some(Place::top_level(&key.origin)),
            _ => None,
        });
        let loss = |place: Place| {
            let key = place.key();
            let concerning: Vec<_> =
                erasures.iter().filter(|erasure| erasure.concerns(&key)).cloned().collect();
            (!concerning.is_empty()).then_some((place, (key, concerning)))
        };
        let losses: HashMap<_, _> = survey.places.iter().cloned().chain(named).filter_map(loss).collect();
        let (places, keys) = losses.iter().map(|(place, (key, _))| (place.clone(), key.clone())).unzip();
        Self { erasures, survey, places, keys, losses }
    }

    pub fn erase_closed(&self, files: &Files) -> Result<()> {
        let erased = every(self.places.iter().map(|place| self.erase_files(files, place)));
        erased.and(self.finish(files, true))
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

    /// Deletes the part of `plan` that the running engine has no part in.
    pub fn erase_running(&self, files: &Files, plan: &Plan) -> Result<()> {
        let closed = plan.closed.iter().map(|place| self.erase_files(files, place));
        let open = plan.open.iter().map(|place| {
            self.erase_file_system(files, place)?;
            if self.takes_all(place) {
                return Ok(());
            }
            // Nothing can open a deleted bucket's databases again, so the engine need not know.
            self.erase_databases(files, place, |space| space != DEFAULT_SPACE && self.takes(place, space))
        });
        // The engine takes a missing record for none. The list of caches stays, since it would not write that again
        // for what the site stores next. The worker runs on until Larder quits.
        let versions = plan.out_of_reach.iter().flat_map(|place| children(&files.caches(place)));
        let records = versions.filter(|path| path.is_dir()).map(|version| remove(&version.join("Records")));
        let workers = (!plan.out_of_reach.is_empty())
            .then(|| service_workers::erase(files, |place| plan.out_of_reach.contains(place)));
        every(closed.chain(open).chain(records).chain(workers))
    }

    /// The last step, once the engine is closed or has done its part.
    pub fn finish(&self, files: &Files, closed: bool) -> Result<()> {
        let emptied: Vec<_> = self.places.iter().filter(|place| self.takes(place, DEFAULT_SPACE)).collect();
        let caches = every(emptied.iter().map(|place| erase_deleted_caches(&files.caches(place))));
        let takes_traces = self.erasures.iter().any(Erasure::takes_traces);
        let workers = || service_workers::erase(files, |place| closed && self.takes(place, DEFAULT_SPACE));
        let cookies = || {
            traces::erase_cookies(files, |domain| {
                closed && self.erasures.iter().any(|it| it.takes_cookie(domain))
            })
        };
        let responses = || {
            traces::erase_http_cache(files, |origin| {
                self.erasures.iter().any(|it| it.takes_http_cache(origin))
            })
        };
        let rest =
            [(!emptied.is_empty()).then(workers), takes_traces.then(cookies), takes_traces.then(responses)];
        caches.and(every(rest.into_iter().flatten()))
    }

    pub fn takes_default_bucket(&self, key: &StorageKey) -> bool {
        self.erasures.iter().any(|erasure| erasure.takes(key, DEFAULT_SPACE))
    }

    /// The erasures that take this bucket of the place.
    pub(super) fn taking(&self, place: &Place, space: Space) -> impl Iterator<Item = &Erasure> {
        let loss = self.losses.get(place).into_iter();
        loss.flat_map(move |(key, erasures)| erasures.iter().filter(move |erasure| erasure.takes(key, space)))
    }

    pub(super) fn takes(&self, place: &Place, space: Space) -> bool {
        self.taking(place, space).next().is_some()
    }

    pub(super) fn takes_all(&self, place: &Place) -> bool {
        self.taking(place, DEFAULT_SPACE).any(|erasure| erasure.spared().is_empty())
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

/// The engine keeps the files of a cache that a hidden page has deleted, for as long as another page holds it.
fn erase_deleted_caches(folder: &Path) -> Result<()> {
    let salted = children(folder).flat_map(|version| children(&version.join("Records")));
    // The list is read last, so a cache that is made meanwhile is in it.
    let caches: Vec<_> = salted.flat_map(|it| children(&it)).collect();
    let Some(listed) = fs::read(folder.join("cacheslist")).ok().and_then(|it| decode::cache_folders(&it))
    else {
        return Ok(());
    };
    every(caches.iter().filter(|cache| !listed.iter().any(|it| it == name_of(cache))).map(|it| remove(it)))
}
