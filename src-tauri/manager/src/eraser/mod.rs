//! The one way to delete. Every request is a [`Deletion`](crate::Deletion), and takes these steps:
//!
//! | step | where | what |
//! |---|---|---|
//! | begin | `deletion` | the ledger forgets the buckets and records an erasure, in one transaction |
//! | survey | `places`, `batch` | which places the erasure covers, and which share an origin with those |
//! | plan | `plan` | which steps reach those places and no other |
//! | erase | `disk` | files are deleted, and the running engine is given a [`Removal`] for those that it holds |
//! | conclude | `progress`, `waiters` | the erasure is struck off, and whoever asked hears how it went |

mod batch;
pub mod clear_site_data;
mod deletion;
mod disk;
mod import;
mod late_responses;
mod pieces;
mod places;
mod plan;
mod progress;
#[cfg(test)]
mod tests;
mod waiters;

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use larder_storage::{Erasure, ErasureId, Scope, Shed, Space, StorageKey};

use self::batch::Batch;
use self::late_responses::LateResponses;
use self::places::KnownPlaces;
use self::plan::Used;
use self::waiters::Waiters;
use crate::files::Files;
use crate::messages::{Failures, Outbox, Place, Removal, Result, Task};

pub struct Eraser {
    files: Files,
    places: KnownPlaces,
    used: Used,
    /// `None` while a command works on the profile alone.
    engine: Option<async_channel::Sender<Task>>,
    /// The batches that wait for the engine, by the number of their [`Task::Remove`].
    running: HashMap<u64, Running>,
    last_removal: u64,
    /// The erasures that are begun and not ended, as of the last advance.
    open: Vec<(ErasureId, Erasure)>,
    /// The erasures that are left for the next start: they could not begin, or they failed and must be tried again.
    parked: HashSet<ErasureId>,
    /// The deleted buckets whose leftovers were erased, so that a failure is not tried for ever.
    tried_leftovers: HashSet<(StorageKey, Space)>,
    /// The keys whose cache entries were deleted behind the running engine's back.
    stale_caches: HashSet<StorageKey>,
    /// Whether Larder is exiting. No page runs then, so repeating a failed erasure cannot delete newer data.
    exiting: bool,
    waiters: Waiters,
    late_responses: LateResponses,
    let_go: Vec<LetGo>,
    outbox: Outbox,
}

/// A batch that waits for the engine.
struct Running {
    ids: Vec<ErasureId>,
    batch: Batch,
    failures: Failures,
    has_errands: bool,
    by_shortcut: bool,
}

/// What open pages must let go of.
pub enum LetGo {
    Sessions(Scope),
    /// Open connections to the default bucket's databases, or to the database with this name, where the engine will not
    /// close them itself.
    Connections(StorageKey, Option<String>),
}

impl Eraser {
    pub fn new(files: Files, outbox: Outbox) -> Self {
        Self {
            places: KnownPlaces::new(files.clone()),
            files,
            used: Used::default(),
            engine: None,
            running: HashMap::new(),
            last_removal: 0,
            open: Vec::new(),
            parked: HashSet::new(),
            tried_leftovers: HashSet::new(),
            stale_caches: HashSet::new(),
            exiting: false,
            waiters: Waiters::default(),
            late_responses: LateResponses::default(),
            let_go: Vec::new(),
            outbox,
        }
    }

    /// From now on the engine may hold files open and write to them.
    pub fn attach_engine(&mut self, tasks: async_channel::Sender<Task>) {
        self.engine = Some(tasks);
        self.places.walk_ahead();
    }

    /// Stops the key's service workers. The only way to stop one is to unregister it.
    pub fn end_service_workers(&mut self, shed: &mut Shed, key: &StorageKey) -> Result<()> {
        shed.ensure_may_delete()?;
        let batch = self.batch_of(vec![Erasure::Shelf { key: key.clone(), spared: Vec::new() }])?;
        self.ask_engine(batch.ending_workers(&self.used));
        Ok(())
    }

    /// A page or a frame runs in this place, so the engine may hold its files.
    pub fn note_use(&mut self, place: Place) {
        self.places.add(place.clone());
        self.used.places.insert(place);
    }

    pub fn used_places(&self) -> &HashSet<Place> {
        &self.used.places
    }

    pub fn note_registering(&mut self, place: Place) {
        self.used.registering.extend([place.top, place.origin]);
    }

    pub fn has_stale_caches(&self, key: &StorageKey) -> bool {
        self.stale_caches.contains(key)
    }

    /// Whether some of the key's files are on their way out. Counting them now would bring them back into the ledger.
    pub fn concerns(&self, key: &StorageKey) -> bool {
        self.open.iter().any(|(_, erasure)| erasure.concerns(key))
    }

    pub fn take_let_go(&mut self) -> Vec<LetGo> {
        std::mem::take(&mut self.let_go)
    }

    pub fn next_sweep(&self) -> Option<Instant> {
        self.late_responses.next_sweep()
    }

    /// Begins the sweeps of the HTTP cache that are due.
    pub fn sweep_soon(&mut self) {
        self.late_responses.sweep_soon(&self.files, &self.outbox);
    }

    pub fn finish_sweeps(&mut self) {
        self.late_responses.finish(&self.files, &self.outbox);
    }

    fn batch_of(&mut self, erasures: Vec<Erasure>) -> Result<Batch> {
        Ok(Batch::of(self.places.survey(&erasures, &self.used)?, erasures))
    }

    fn ask_engine(&mut self, removal: Removal) -> u64 {
        removal.errands.iter().for_each(|errand| self.note_use(Place::top_level(&errand.origin)));
        self.last_removal += 1;
        if let Some(engine) = &self.engine {
            // Fails only while the app is quitting. An erasure is then finished at the next start.
            let _ = engine.try_send(Task::Remove(self.last_removal, removal));
        }
        self.last_removal
    }
}
