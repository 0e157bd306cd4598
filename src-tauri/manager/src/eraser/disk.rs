//! The part of a batch that is deleting files. While the engine is closed, that is all of it.

use larder_storage::{DEFAULT_SPACE, Erasure, Scope, Space};

use super::batch::Batch;
use super::plan::ErasurePlan;
use crate::files::erase::{Cutoff, every};
use crate::files::service_workers::{self, Registration};
use crate::files::{Files, cookies, http_cache};
use crate::messages::{Failures, Place, Result, Target};

/// No cutoff time. For a deletion that was requested just now, no file is new enough to be kept.
const SPARE_NOTHING: Cutoff = Cutoff(None);

impl Batch {
    /// `cutoff` gives the time of the last request that concerns a place.
    pub fn erase_closed(&self, files: &Files, cutoff: impl Fn(&Place) -> Cutoff) -> Failures {
        let mut failures = Failures::default();
        for place in &self.places {
            failures.note(Target::Place(place.clone()), self.erase_place(files, place, cutoff(place)));
        }
        let is_doomed = |it: &Registration| {
            self.takes(&it.place, DEFAULT_SPACE) && !cutoff(&it.place).spares_any(&it.scripts)
        };
        self.erase_shared(files, is_doomed, true, &mut failures);
        failures.note(Target::Http, http_cache::erase(files, &self.erasures));
        failures
    }

    /// Deletes the part of `plan` that the running engine has no part in.
    pub fn erase_running(&self, files: &Files, plan: &ErasurePlan) -> Failures {
        let mut failures = Failures::default();
        for place in &plan.closed {
            failures.note(Target::Place(place.clone()), self.erase_place(files, place, SPARE_NOTHING));
        }
        for place in &plan.open {
            let takes = |space: Space| self.takes(place, space);
            // Nothing can open a deleted bucket's databases again, so the engine need not know.
            let databases = || {
                files.erase_databases(place, |space| space != DEFAULT_SPACE && takes(space), SPARE_NOTHING)
            };
            let steps = [
                Some(files.erase_file_system(place, takes, SPARE_NOTHING)),
                (!self.takes_all(place)).then(databases),
            ];
            failures.note(Target::Place(place.clone()), every(steps.into_iter().flatten()));
        }
        failures
    }

    /// Deletes what the running engine has left on the disk.
    pub fn erase_remains(&self, files: &Files) -> Failures {
        let mut failures = Failures::default();
        for place in self.emptied() {
            failures.note(Target::Place(place.clone()), files.erase_deleted_caches(place));
        }
        // The engine removes only the registrations that it has read, and 2.54 reads those of a top-level origin at its
        // first use.
        let cutoff = Cutoff(Some(self.survey.taken_at));
        let is_left =
            |it: &Registration| self.takes(&it.place, DEFAULT_SPACE) && !cutoff.spares_any(&it.scripts);
        self.erase_shared(files, is_left, false, &mut failures);
        failures
    }

    fn erase_place(&self, files: &Files, place: &Place, cutoff: Cutoff) -> Result<()> {
        let takes = |space| self.takes(place, space);
        let steps = [
            Some(files.erase_databases(place, takes, cutoff)),
            Some(files.erase_file_system(place, takes, cutoff)),
            takes(DEFAULT_SPACE).then(|| files.erase_caches(place, cutoff)),
            self.takes_all(place).then(|| files.erase_folders(place, cutoff)),
        ];
        every(steps.into_iter().flatten())
    }

    /// Deletes from the stores that all sites share: service workers and cookies. Their databases are
    /// rewritten even if no row goes now.
    fn erase_shared(
        &self,
        files: &Files,
        workers: impl Fn(&Registration) -> bool,
        with_cookies: bool,
        failures: &mut Failures,
    ) {
        if self.emptied().next().is_some() {
            failures.note(Target::Workers, service_workers::erase(files, workers));
        }
        if self.erasures.contains(&Erasure::Scope(Scope::All)) {
            failures.note(Target::Http, files.ensure_walkable());
        }
        if self.erasures.iter().any(Erasure::takes_cookies_or_responses) {
            let takes_cookie =
                |domain: &str| with_cookies && self.erasures.iter().any(|it| it.takes_cookie(domain));
            failures.note(Target::Http, cookies::erase(files, takes_cookie));
        }
    }
}

impl ErasurePlan {
    /// Deletes caches and service workers behind the running engine's back.
    pub fn erase_out_of_reach(&self, files: &Files, failures: &mut Failures) {
        for place in &self.out_of_reach {
            failures.note(Target::Place(place.clone()), files.empty_caches(place, SPARE_NOTHING));
        }
        if !self.out_of_reach.is_empty() {
            // A worker that is already running continues until Larder quits.
            let erased = service_workers::erase(files, |it| self.out_of_reach.contains(&it.place));
            failures.note(Target::Workers, erased);
        }
    }
}
