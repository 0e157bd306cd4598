//! Works off the ledger's erasures, one batch at a time.
//!
//! An erasure that has been tried is struck off, even if a part of it failed: the user is told, and the meter counts
//! what is left. A repeat at the next start would take what the site has stored meanwhile.

use std::collections::HashSet;

use larder_storage::{Erasure, ErasureId, Origin, Scope, StorageKey};

use super::wire::{AreaKind, Notice};
use super::{Hub, HubEvent};
use crate::files::Place;
use crate::files::erase::Batch;
use crate::files::plan::Used;
use crate::release::Chore;
use crate::{Error, Result, archive};

#[derive(Default)]
pub(super) struct Erasing {
    pub used: Used,
    /// The batch that waits for the engine.
    running: Option<Running>,
    /// Erasures that are left for the next start: they could not begin, or must not end unfinished.
    parked: HashSet<ErasureId>,
    /// No page runs any more, so a repeat can take nothing new.
    pub exiting: bool,
    /// Those begun and not finished. The meter leaves their keys alone, or it would bring them back.
    open: Vec<Erasure>,
    /// Each is told when no erasure is open, and of any failure on the way.
    waiters: Vec<async_channel::Sender<Result<()>>>,
}

struct Running {
    ids: Vec<ErasureId>,
    batch: Batch,
    /// Of the part that needed no engine.
    outcome: Result<()>,
}

impl Erasing {
    pub fn concerns(&self, key: &StorageKey) -> bool {
        self.open.iter().any(|erasure| erasure.concerns(key))
    }
}

impl Hub {
    /// Clears the shed and every tab's session storage, and returns the bytes freed.
    /// The files are gone when [`super::Service::erased`] says so.
    pub fn clear(&mut self, scope: &Scope) -> Result<u64> {
        self.measure();
        let freed = self.shed.clear(scope)?;
        self.clear_sessions(scope);
        if self.shed.pending_import()?.is_some_and(|origin| scope.covers(&StorageKey::first_party(origin))) {
            self.shed.finish_import()?;
            archive::discard(&self.files)?;
        }
        Ok(freed)
    }

    /// Whether some of the key's files wait for the next start to be deleted.
    pub(crate) fn has_parked_erasure(&self, key: &StorageKey) -> Result<bool> {
        let erasures = self.shed.erasures()?;
        Ok(erasures.iter().any(|(id, erasure)| self.erasing.parked.contains(id) && erasure.concerns(key)))
    }

    /// Whether the running engine would go on believing that the origin has no caches, after they were replaced.
    pub(crate) fn cannot_reload_caches(&self, origin: &Origin) -> Result<bool> {
        if !self.is_browsing() {
            return Ok(false);
        }
        let erasure = Erasure::Shelf { key: StorageKey::first_party(origin.clone()), spared: Vec::new() };
        let plan = Batch::of(self.files.survey()?, vec![erasure]).plan(&self.erasing.used);
        Ok(plan.release.errands.iter().any(|errand| errand.takes_caches))
    }

    pub(super) fn clear_sessions(&mut self, scope: &Scope) {
        for key in self.tabs.values_mut().flat_map(|tab| tab.session.clear(scope)) {
            for (_, frame) in self.frames.with_key(&key) {
                frame.send(Notice::Stale { area: AreaKind::Session });
            }
        }
    }

    pub(super) fn when_erased(&mut self, waiter: async_channel::Sender<Result<()>>) {
        self.erasing.waiters.push(waiter);
        self.erase();
    }

    /// Starts on the open erasures, unless a batch is under way.
    pub(super) fn erase(&mut self) {
        let mut pending = match self.shed.erasures() {
            Ok(pending) => pending,
            Err(error) => return self.fail_erasures(&[], error.into()),
        };
        pending.retain(|(id, _)| !self.erasing.parked.contains(id));
        let ids: Vec<_>;
        (ids, self.erasing.open) = pending.into_iter().unzip();
        self.shed.set_erasing(!ids.is_empty());
        if self.erasing.running.is_some() {
            return;
        }
        if ids.is_empty() {
            return match self.install_import() {
                Ok(()) => self.erasing.waiters.drain(..).for_each(|waiter| drop(waiter.try_send(Ok(())))),
                Err(error) => self.fail_erasures(&[], error),
            };
        }
        if let Err(error) = self.start_batch(&ids) {
            self.fail_erasures(&ids, error);
        }
        self.erase();
    }

    /// An import's files go in once the old ones are gone, or a repeat of that erasure would take them too.
    fn install_import(&mut self) -> Result<()> {
        let Some(origin) = self.shed.pending_import()? else { return Ok(()) };
        let key = StorageKey::first_party(origin.clone());
        if self.shed.erasures()?.iter().any(|(_, erasure)| erasure.concerns(&key)) {
            return Ok(());
        }
        archive::install(&self.files, &origin)?;
        self.recount([key].into(), [Place::top_level(&origin)].into(), true)?;
        Ok(self.shed.finish_import()?)
    }

    fn start_batch(&mut self, ids: &[ErasureId]) -> Result<()> {
        self.shed.ensure_may_delete()?;
        let batch = Batch::of(self.files.survey()?, self.erasing.open.clone());
        if self.chores.is_none() {
            let erased = batch.erase_closed(&self.files);
            self.recount(batch.keys.clone(), batch.places.clone(), true)?;
            self.strike_off(ids, &batch, erased)?;
            return Ok(self.shed.scrub()?);
        }
        let plan = batch.plan(&self.erasing.used);
        let (outcome, release) = (batch.erase_running(&self.files, &plan), plan.release);
        // The engine closes connections by itself only where it takes all of a top-level origin's databases.
        for key in batch.keys.iter().filter(|key| batch.takes_default_bucket(key)) {
            if !key.is_first_party() || !release.databases.contains(&key.origin) {
                self.tell(key, Notice::CloseDatabases);
            }
        }
        self.erasing
            .used
            .places
            .extend(release.errands.iter().map(|errand| Place::top_level(&errand.origin)));
        self.order(Chore::Release(release));
        self.erasing.running = Some(Running { ids: ids.to_vec(), batch, outcome });
        Ok(())
    }

    /// The engine has done its part of the running batch.
    pub(crate) fn released(&mut self, by_engine: Result<()>) {
        let Some(Running { ids, batch, outcome }) = self.erasing.running.take() else { return };
        batch.erasures.iter().filter(|it| it.takes_traces()).for_each(|it| self.late_responses.expect(it));
        let (erased, scrubbed) = (outcome.and(by_engine), batch.finish(&self.files, false));
        if erased.is_err() {
            let counted = self.recount(batch.keys.clone(), batch.places.clone(), true);
            self.report(counted.map(drop));
        }
        if let Err(error) = self.strike_off(&ids, &batch, erased) {
            self.fail_erasures(&ids, error);
        } else if let Err(error) = self.shed.scrub().map_err(Error::from).and(scrubbed) {
            self.tell_of_failure(|| Error::Unscrubbed(error.to_string()));
        }
        batch.keys.iter().for_each(|key| self.meter.mark_changed(key));
        self.erase();
        self.measure();
    }

    /// After a failure, an erasure is kept only at exit, or if an import waits for it to make room.
    fn strike_off(&mut self, ids: &[ErasureId], batch: &Batch, erased: Result<()>) -> Result<()> {
        let Err(error) = erased else { return Ok(self.shed.finish_erasures(ids)?) };
        self.shed.spare_from_eviction(batch.keys.iter().cloned());
        let makes_room = |origin| Erasure::Shelf { key: StorageKey::first_party(origin), spared: Vec::new() };
        let for_import = self.shed.pending_import()?.map(makes_room);
        let is_kept = |erasure| self.erasing.exiting || for_import.as_ref() == Some(erasure);
        let (kept, done): (Vec<_>, Vec<_>) = ids.iter().zip(&batch.erasures).partition(|(_, it)| is_kept(it));
        let [kept, done] = [kept, done].map(|part| part.into_iter().map(|(id, _)| *id).collect::<Vec<_>>());
        self.shed.finish_erasures(&done)?;
        match kept.is_empty() {
            true => self.tell_of_failure(|| Error::Undeleted(error.to_string())),
            false => self.fail_erasures(&kept, error),
        }
        Ok(())
    }

    pub(super) fn sweep_late_responses(&mut self, all: bool) {
        let swept = self.late_responses.sweep(&self.files, all);
        self.report(swept.map_err(|error| Error::Unscrubbed(error.to_string())));
    }

    fn fail_erasures(&mut self, ids: &[ErasureId], error: Error) {
        self.erasing.parked.extend(ids);
        self.tell_of_failure(|| Error::Unfinished(error.to_string()));
    }

    fn tell_of_failure(&mut self, failure: impl Fn() -> Error) {
        tracing::error!("{}", failure());
        if self.erasing.waiters.is_empty() {
            self.emit(HubEvent::Trouble(failure().to_string()));
        }
        self.erasing.waiters.drain(..).for_each(|waiter| drop(waiter.try_send(Err(failure()))));
    }
}
