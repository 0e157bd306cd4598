//! How a run begins and ends, and what it makes up for if the last one did not end well.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use larder_storage::Shed;

use super::{Profile, SHORTEST_WAIT, Stage};
use crate::eraser::Eraser;
use crate::files::erase::every;
use crate::files::{self, Files};
use crate::limits::Limits;
use crate::messages::{Deleted, Deletion, Outbox, Place, Reply, Result, ServiceEvent, Task};
use crate::meter::audit;
use crate::meter::tracker::Tracker;
use crate::safeguard::{EngineSafeguard, SelfTest};

/// Set while the engine may write. If it is found set, the ledger may have missed the last writes.
const RUNNING: &str = "engine-running";

/// Set once the ledger's usage includes folders, which the first releases did not count.
const COUNTS_FOLDERS: &str = "counts-directories";

impl Profile {
    /// Finishes what the last run left undone. The engine must not be running on the profile yet.
    pub fn open(mut shed: Shed, files: Files, self_test: Option<SelfTest>, outbox: Outbox) -> Self {
        let safeguard =
            EngineSafeguard { files: files.clone(), self_test: self_test.clone(), recovering: true };
        shed.set_safeguard(safeguard.clone());
        let mut profile = Self {
            shed,
            eraser: Eraser::new(files.clone(), outbox.clone()),
            tracker: Tracker::new(files.clone()),
            files,
            limits: Limits::default(),
            tasks: None,
            self_test,
            stage: Stage::default(),
            growths: Vec::new(),
            expire_at: None,
            outbox,
        };
        // The user's data matters more than this housekeeping, so a profile opens even if it fails.
        let recovered = profile.recover();
        profile.outbox.report(recovered);
        profile.shed.set_safeguard(EngineSafeguard { recovering: false, ..safeguard });
        profile
    }

    fn recover(&mut self) -> Result<()> {
        let scratch = files::children(&self.files.profile.join(files::TEMPORARY));
        self.outbox.report(every(scratch.map(|path| files::remove(&path))));
        let was_running = self.shed.preference(RUNNING)?;
        if was_running != Some(false) {
            self.files.remove_old_links();
        }
        self.files.verify()?;
        self.eraser.resume(&mut self.shed);
        let counts_folders = self.shed.preference(COUNTS_FOLDERS)? == Some(true);
        match was_running {
            Some(false) if counts_folders => {}
            Some(false) => drop(self.check(true)?),
            Some(true) => {
                self.remove_discarded_blobs_of(&self.files.walk());
                self.check(true)?;
                self.begin_deleting(Deletion::OnExit)?;
                self.shed.set_preference(RUNNING, &false)?;
            }
            None => {
                audit::rebuild(&mut self.shed, &self.files)?;
                self.shed.set_preference(RUNNING, &false)?;
            }
        }
        if !counts_folders {
            self.shed.set_preference(COUNTS_FOLDERS, &true)?;
        }
        self.stage.is_sound = true;
        self.begin_deleting(Deletion::Expired)?;
        self.eraser.advance(&mut self.shed);
        // The ledger's file may still need compacting after a deletion.
        Ok(self.shed.scrub()?)
    }

    /// From now on the engine may write. Returns a descriptor that is readable when there is something to measure.
    pub fn attach_engine(&mut self, tasks: async_channel::Sender<Task>) -> std::io::Result<Arc<OwnedFd>> {
        self.stage.is_browsing = true;
        self.eraser.attach_engine(tasks.clone());
        self.tasks = Some(tasks);
        self.look_at_disk();
        // A ledger without the `RUNNING` preference has yet to be rebuilt, so the preference must stay unset.
        let started = self.shed.preference::<bool>(RUNNING).and_then(|mark| match mark {
            Some(_) => self.shed.set_preference(RUNNING, &true),
            None => Ok(()),
        });
        self.outbox.report(started.map_err(Into::into));
        if self.files.verify().is_err() {
            self.shed.safeguard_changed();
        }
        self.maintain();
        self.expect_expiry(SHORTEST_WAIT);
        self.tracker.start()
    }

    /// For when no page can hold a blob any more.
    pub fn remove_discarded_blobs(&self) {
        self.remove_discarded_blobs_of(self.eraser.used_places());
    }

    fn remove_discarded_blobs_of<'a>(&self, places: impl IntoIterator<Item = &'a Place>) {
        let blobs = places.into_iter().flat_map(|place| self.files.discarded_blobs(place));
        self.outbox.report(every(blobs.map(|blob| files::remove(&blob))));
    }

    /// Resumes the evictions that waited for the self-test's result, or tells the user why eviction stays off.
    pub fn self_test_finished(&mut self) {
        self.shed.safeguard_changed();
        if let Some(fault) = self.self_test.as_ref().and_then(SelfTest::worker_fault) {
            tracing::error!("{fault}");
            self.outbox.emit(ServiceEvent::Trouble(fault));
        }
        if let Some(objection) = self.shed.overview().objection {
            tracing::error!("{objection}");
            self.outbox.emit(ServiceEvent::Trouble(objection));
        }
    }

    /// Clears the sites that are to be cleared on exit. If that fails, the next start does it.
    pub fn prepare_to_exit(&mut self, reply: Reply<Deleted>) {
        self.measure_fully(|_| true);
        let cleared = self.begin_deleting(Deletion::OnExit);
        self.stage.is_sound &= cleared.is_ok();
        self.eraser.finish_all(&mut self.shed, cleared, reply);
    }
}

impl Drop for Profile {
    fn drop(&mut self) {
        if !self.stage.is_browsing {
            return;
        }
        self.remove_discarded_blobs();
        self.measure_fully(|_| true);
        self.eraser.finish_sweeps();
        // A recovery that failed is tried again at the next start.
        if self.stage.is_sound {
            let closed = self.shed.set_preference(RUNNING, &false);
            self.outbox.report(closed.map_err(Into::into));
        }
    }
}
