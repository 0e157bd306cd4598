//! Takes the ledger's erasures to their end, in batches. Batches run one at a time, except that a batch with an errand,
//! which a worker can keep waiting, holds up only the erasures that overlap it, and those behind them.
//!
//! An erasure that has been tried is struck off, even if a part of it failed: the user is told, and the meter counts
//! what is left. A repeat would take what the site has added to its databases meanwhile.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use larder_storage::{DEFAULT_SPACE, Erasure, ErasureId, Shed, StorageKey};

use super::batch::{Batch, may_overlap};
use super::import::making_room_for;
use super::plan::ErasurePlan;
use super::waiters::Incomplete;
use super::{Eraser, LetGo, Running};
use crate::files::erase::Cutoff;
use crate::messages::{Error, Failures, Place, Removed, Result, Target};
use crate::meter::audit;

/// With this many places, the engine's walk through them takes longer than starting a hidden page.
const CROWD: usize = 2000;

impl Eraser {
    /// Finishes what the last run left. The engine must not be running yet.
    pub fn resume(&mut self, shed: &mut Shed) {
        self.advance(shed);
        let installed = self.install_import(shed);
        self.outbox.report(installed.map_err(|error| Error::Uninstalled(error.to_string())));
    }

    /// Starts on every erasure that need not wait.
    pub fn advance(&mut self, shed: &mut Shed) {
        if let Err(error) = shed.erasures().map(|all| self.open = all) {
            let is_running = |id: &ErasureId| self.running.values().any(|running| running.ids.contains(id));
            let stranded = Vec::from_iter(self.waiters.erasures().filter(|id| !is_running(id)));
            tracing::error!("{error}");
            return self.park(&stranded, &error.into());
        }
        self.open.retain(|(id, _)| !self.parked.contains(id));
        let (mut ready, mut waiting) = (Vec::new(), Vec::new());
        for (id, erasure) in &self.open {
            if self.running.values().any(|running| running.ids.contains(id)) {
                continue;
            }
            let must_wait = self.running.values().any(|it| !it.has_errands || it.batch.overlaps(erasure))
                || waiting.iter().any(|earlier| may_overlap(earlier, erasure));
            if must_wait { waiting.push(erasure.clone()) } else { ready.push((*id, erasure.clone())) }
        }
        let (ids, erasures): (Vec<_>, Vec<_>) = ready.into_iter().unzip();
        if !ids.is_empty()
            && let Err(error) = self.start(shed, &ids, erasures)
        {
            self.park(&ids, &error);
        }
        shed.set_erasing(!self.open.is_empty());
    }

    /// The engine has carried out a removal. Returns the keys whose files it may have changed.
    pub fn removed(&mut self, shed: &mut Shed, number: u64, removed: Removed) -> BTreeSet<StorageKey> {
        let Removed { failures: Failures(mut by_engine), unnameable } = removed;
        let mut needs_another_way = !unnameable.is_empty();
        self.used.unnameable.extend(unnameable);
        let Some(Running { ids, batch, mut failures, by_shortcut, .. }) = self.running.remove(&number) else {
            by_engine.iter().for_each(|(_, cause)| tracing::error!("cannot end a service worker: {cause}"));
            return BTreeSet::new();
        };
        if by_shortcut {
            needs_another_way |=
                by_engine.extract_if(.., |(target, _)| matches!(target, Target::Place(_))).count() > 0;
        }
        failures.0.extend(by_engine);
        if needs_another_way {
            match self.batch_of(batch.erasures.clone()) {
                Ok(rest) => {
                    // A site that was first opened meanwhile is no part of the request.
                    let mut plan = rest.within(&batch.places).plan(&self.used);
                    // Cookies, the HTTP cache and the open places' files were dealt with the first time. But a place
                    // may count as closed now, if only a frame of it was open.
                    plan.removal.of_http.clear();
                    plan.open.clear();
                    failures.0.extend(batch.erase_running(&self.files, &plan).0);
                    self.hand_to_engine(ids, batch, failures, plan);
                    self.advance(shed);
                    return BTreeSet::new();
                }
                Err(error) => failures
                    .0
                    .extend(batch.places.iter().map(|it| (Target::Place(it.clone()), error.to_string()))),
            }
        }
        batch.erasures.iter().filter(|it| it.takes_responses()).for_each(|it| self.late_responses.expect(it));
        if let Err(error) = self.conclude(shed, &ids, &batch, &failures, &batch.erase_remains(&self.files)) {
            self.park(&ids, &error);
        }
        self.advance(shed);
        batch.keys
    }

    fn start(&mut self, shed: &mut Shed, ids: &[ErasureId], erasures: Vec<Erasure>) -> Result<()> {
        shed.ensure_may_delete()?;
        let batch = self.batch_of(erasures)?;
        if self.engine.is_none() {
            let cutoffs = ids.iter().map(|id| cutoff(shed, *id)).collect::<Result<Vec<_>>>()?;
            let failures = batch.erase_closed(&self.files, |place| latest(&batch, &cutoffs, place));
            return self.conclude(shed, ids, &batch, &failures, &Failures::default());
        }
        let mut plan = batch.plan(&self.used);
        // After a hidden page deletes the caches, WebKit keeps the empty list in memory and would not see imported
        // ones.
        let wants_shortcut = self.places.len() >= CROWD && shed.pending_import()?.is_none();
        plan.removal = batch.shortcut(&plan, &self.used).filter(|_| wants_shortcut).unwrap_or(plan.removal);
        let failures = batch.erase_running(&self.files, &plan);
        self.hand_to_engine(ids.to_vec(), batch, failures, plan);
        Ok(())
    }

    fn hand_to_engine(
        &mut self,
        ids: Vec<ErasureId>,
        batch: Batch,
        mut failures: Failures,
        plan: ErasurePlan,
    ) {
        plan.erase_out_of_reach(&self.files, &mut failures);
        self.stale_caches.extend(plan.out_of_reach.iter().map(Place::key));
        // The engine closes connections by itself only where it takes all of a top-level origin's databases.
        let left_open =
            batch.emptied().filter(|it| !it.is_top_level() || !plan.removal.databases.contains(&it.origin));
        self.let_go.extend(
            BTreeSet::from_iter(left_open.map(Place::key))
                .into_iter()
                .map(|key| LetGo::Connections(key, None)),
        );
        let (has_errands, by_shortcut) = (!plan.removal.errands.is_empty(), plan.removal.is_shortcut);
        let number = self.ask_engine(plan.removal);
        self.running.insert(number, Running { ids, batch, failures, has_errands, by_shortcut });
    }

    /// After a failure, an erasure is kept only at exit, or if an import waits for it to make room.
    fn conclude(
        &mut self,
        shed: &mut Shed,
        ids: &[ErasureId],
        batch: &Batch,
        failures: &Failures,
        of_remains: &Failures,
    ) -> Result<()> {
        let for_import = shed.pending_import()?.map(making_room_for);
        let mut ended = Vec::new();
        for (&id, erasure) in ids.iter().zip(&batch.erasures) {
            let failure = batch.failure_of(erasure, failures).map(String::from);
            if failure.is_some() {
                shed.spare_from_eviction(batch.keys.iter().filter(|key| erasure.concerns(key)).cloned());
            }
            ended.push((
                id,
                match failure {
                    Some(cause) if self.exiting || for_import.as_ref() == Some(erasure) => {
                        Some(Incomplete::Unfinished(cause))
                    }
                    Some(cause) => Some(Incomplete::Undeleted(cause)),
                    None => batch
                        .failure_of(erasure, of_remains)
                        .map(|cause| Incomplete::NotOverwritten(cause.into())),
                },
            ));
        }
        // Measure what is left on the disk. The running meter does that for keys with an open page, but not for others.
        let recounts_all = self.engine.is_none() || !failures.0.is_empty();
        let mut keys = batch.keys.clone();
        keys.retain(|key| {
            recounts_all || (!shed.is_in_use(key) && shed.buckets(key).is_ok_and(|it| !it.is_empty()))
        });
        let counted = audit::measure_again(shed, &self.files, keys, batch.places.clone(), true);
        self.outbox.report(counted.map(drop));
        let is_kept = |incomplete: &Option<_>| matches!(incomplete, Some(Incomplete::Unfinished(_)));
        shed.finish_erasures(&Vec::from_iter(
            ended.iter().filter(|(_, it)| !is_kept(it)).map(|(id, _)| *id),
        ))?;
        self.parked.extend(ended.iter().filter(|(_, it)| is_kept(it)).map(|(id, _)| id));

        let mut uninstalled =
            self.install_import(shed).err().map(|error| Incomplete::Uninstalled(error.to_string()));
        let not_overwritten = shed.scrub().err().map(|error| Incomplete::NotOverwritten(error.to_string()));
        for ((_, incomplete), erasure) in ended.iter_mut().zip(&batch.erasures) {
            let of_import = uninstalled.take_if(|_| for_import.as_ref() == Some(erasure));
            *incomplete = incomplete.take().max(of_import).or_else(|| not_overwritten.clone());
        }
        self.outbox.report(uninstalled.map_or(Ok(()), |it| Err(it.into())));
        self.end(ended);
        Ok(())
    }

    fn park(&mut self, ids: &[ErasureId], error: &Error) {
        self.parked.extend(ids);
        self.end(ids.iter().map(|id| (*id, Some(Incomplete::Unfinished(error.to_string())))).collect());
    }

    fn end(&mut self, ended: Vec<(ErasureId, Option<Incomplete>)>) {
        let ids = BTreeSet::from_iter(ended.iter().map(|(id, _)| *id));
        self.open.retain(|(id, _)| !ids.contains(id));
        self.used.answering.retain(|key| self.open.iter().any(|(_, erasure)| erasure.concerns(key)));
        self.waiters.settle(ended, &self.outbox);
    }
}

/// The end of the millisecond in which the erasure was asked for.
fn cutoff(shed: &Shed, id: ErasureId) -> Result<Cutoff> {
    let since_1970 = shed.erasure_time(id)?.map(|time| Duration::from_millis(time.saturating_add(1)));
    Ok(Cutoff(since_1970.and_then(|it| SystemTime::UNIX_EPOCH.checked_add(it))))
}

/// The time of the last request that takes the place's default bucket. Without a request time, every file is
/// deleted. So is every file of a named bucket, since nothing can be written to one after its deletion.
fn latest(batch: &Batch, cutoffs: &[Cutoff], place: &Place) -> Cutoff {
    let key = place.key();
    let times = batch
        .erasures
        .iter()
        .zip(cutoffs)
        .filter(|(it, _)| it.takes(&key, DEFAULT_SPACE))
        .map(|(_, it)| it.0);
    Cutoff(times.collect::<Option<Vec<_>>>().and_then(|times| times.into_iter().max()))
}
