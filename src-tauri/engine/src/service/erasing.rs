//! Works off the ledger's erasures, one batch at a time.

use std::collections::HashSet;

use larder_storage::{Erasure, ErasureId, Scope, StorageKey};

use super::wire::{AreaKind, Notice};
use super::{Hub, HubEvent};
use crate::files::Place;
use crate::files::erase::{Batch, Used};
use crate::release::Chore;
use crate::{Error, Result, archive};

#[derive(Default)]
pub(super) struct Erasing {
    pub used: Used,
    /// The batch that waits for the engine.
    running: Option<Running>,
    /// Erasures that are left for the next start: they failed, or need the engine closed.
    parked: HashSet<ErasureId>,
    /// Those begun and not finished. The meter leaves their keys alone, or it would bring them back.
    open: Vec<Erasure>,
    /// Each is told when no erasure is open, and of any failure on the way.
    waiters: Vec<async_channel::Sender<Result<()>>>,
}

struct Running {
    ids: Vec<ErasureId>,
    batch: Batch,
    later: Vec<Erasure>,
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
        let batch = Batch::new(&self.files, self.erasing.open.clone())?;
        if self.chores.is_none() {
            batch.erase_closed(&self.files)?;
            // One that was left from an earlier run also takes what the site has written since.
            self.recount(batch.keys, batch.places, true)?;
            self.shed.finish_erasures(ids, &[])?;
            return Ok(self.shed.scrub()?);
        }
        let (release, later) = batch.erase_running(&self.files, &self.erasing.used)?;
        // The engine closes connections by itself only where it takes all of a top-level origin's databases.
        for key in batch.keys.iter().filter(|key| batch.takes_default_bucket(key)) {
            if !key.is_first_party() || !release.databases.contains(&key.origin) {
                self.tell(key, Notice::CloseDatabases);
            }
        }
        self.erasing.used.visited.extend(release.errands.iter().map(|(origin, _)| origin.clone()));
        self.order(Chore::Release(release));
        self.erasing.running = Some(Running { ids: ids.to_vec(), batch, later });
        Ok(())
    }

    /// The engine has done its part of the running batch.
    pub(crate) fn released(&mut self, outcome: Result<()>) {
        let Some(Running { ids, batch, later }) = self.erasing.running.take() else { return };
        batch.erasures.iter().filter(|it| it.takes_traces()).for_each(|it| self.late_responses.expect(it));
        let finished = outcome.and_then(|()| {
            // The data is gone by now. If only its traces stay, a repeat would do more harm than they do:
            // it would take what the site stores from here on.
            let scrubbed = batch.finish(&self.files, false);
            self.shed.finish_erasures(&ids, &later)?;
            Ok(scrubbed)
        });
        match finished {
            Ok(scrubbed) => {
                let recorded = self.shed.erasures().unwrap_or_default();
                self.erasing.parked.extend(recorded.iter().rev().take(later.len()).map(|(id, _)| id));
                if let Err(error) = self.shed.scrub().map_err(Error::from).and(scrubbed) {
                    self.tell_of_failure(|| Error::Unscrubbed(error.to_string()));
                }
            }
            Err(error) => self.fail_erasures(&ids, error),
        }
        batch.keys.iter().for_each(|key| self.meter.mark_changed(key));
        self.erase();
        self.measure();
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
