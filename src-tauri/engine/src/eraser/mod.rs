//! The one way to delete. Every request is a [`Deletion`], and takes these steps:
//!
//! | step | where | what |
//! |---|---|---|
//! | begin | `deletion` | the ledger forgets the buckets and records an erasure, in one transaction |
//! | survey | `census`, `batch` | which places the erasure covers, and which share an origin with those |
//! | plan | `plan` | which steps reach those places and no other |
//! | erase | `disk`, `release` | files are deleted, and the running engine drops what it holds |
//! | conclude | `progress`, `waiters` | the erasure is struck off, and whoever asked hears how it went |

mod batch;
mod census;
pub mod clear_site_data;
mod deletion;
mod disk;
mod import;
mod late_responses;
mod pieces;
mod plan;
mod progress;
mod release;
#[cfg(test)]
mod tests;
mod waiters;

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use larder_storage::{Erasure, ErasureId, Scope, Shed, Space, StorageKey};

use self::batch::Batch;
use self::census::Census;
pub use self::deletion::{Deleted, Deletion};
use self::late_responses::LateResponses;
pub use self::pieces::{Doomed, Piece};
pub use self::plan::Errand;
use self::plan::{Release, Used};
use self::progress::Running;
pub use self::release::{ERRAND_PATIENCE, Order, Released, patiently};
use self::waiters::Waiters;
use crate::files::{Files, Place};
use crate::service::{Outbox, Reply};
use crate::{Error, Result};

pub struct Eraser {
    files: Files,
    census: Census,
    used: Used,
    /// `None` while a command works on the profile alone.
    engine: Option<async_channel::Sender<Order>>,
    /// The batches that wait for the engine, by the number of their [`Order`].
    running: HashMap<u64, Running>,
    last_order: u64,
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
            census: Census::new(files.clone()),
            files,
            used: Used::default(),
            engine: None,
            running: HashMap::new(),
            last_order: 0,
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
    pub fn attach_engine(&mut self, orders: async_channel::Sender<Order>) {
        self.engine = Some(orders);
        self.census.walk_ahead();
    }

    /// Begins each deletion, whether or not another fails, and answers when their files are gone.
    pub fn delete(&mut self, shed: &mut Shed, deletions: Vec<Deletion>, reply: Reply<Deleted>) {
        let earlier = match shed.erasures() {
            Ok(earlier) => earlier.last().map(|(id, _)| *id),
            Err(error) => return reply.send(Err(error)),
        };
        let (mut deleted, mut failure) = (Deleted::default(), None);
        for deletion in deletions {
            match self.begin(shed, deletion) {
                Ok(more) => deleted.add(more),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        self.answer_after(shed, earlier, failure.map_or(Ok(deleted), Err), reply);
    }

    /// For when no page runs any more. Answers with `outcome` when every erasure has ended.
    pub fn finish_all(&mut self, shed: &mut Shed, outcome: Result<Deleted>, reply: Reply<Deleted>) {
        self.exiting = true;
        self.answer_after(shed, None, outcome, reply);
    }

    fn answer_after(
        &mut self,
        shed: &mut Shed,
        earlier: Option<ErasureId>,
        outcome: Result<Deleted>,
        reply: Reply<Deleted>,
    ) {
        match shed.erasures() {
            Ok(all) => {
                let own = all
                    .into_iter()
                    .map(|(id, _)| id)
                    .filter(|id| Some(*id) > earlier && !self.parked.contains(id));
                self.waiters.add(own.collect(), outcome, reply);
            }
            Err(error) => reply.send(Err(error)),
        }
        self.advance(shed);
    }

    /// Ends the key's service workers, which nothing but unregistering does.
    pub fn end_service_workers(&mut self, shed: &mut Shed, key: &StorageKey) -> Result<()> {
        shed.ensure_may_delete()?;
        let batch = self.batch_of(vec![Erasure::Shelf { key: key.clone(), spared: Vec::new() }])?;
        self.order(batch.ending_workers(&self.used));
        Ok(())
    }

    /// A page or a frame runs in this place, so the engine may hold its files.
    pub fn note_use(&mut self, place: Place) {
        self.census.add(place.clone());
        self.used.places.insert(place);
    }

    pub fn used_places(&self) -> &HashSet<Place> {
        &self.used.places
    }

    pub fn is_used(&self, place: &Place) -> bool {
        self.used.places.contains(place)
    }

    /// Larder itself has made a folder for this place.
    pub fn note_folder(&mut self, place: Place) {
        self.census.add(place);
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

    /// Does the sweeps of the HTTP cache that are due, or with `all`, every one.
    pub fn sweep(&mut self, all: bool) {
        let swept = self.late_responses.sweep(&self.files, all);
        self.outbox.report(swept.map_err(|error| Error::Unscrubbed(error.to_string())));
    }

    fn batch_of(&mut self, erasures: Vec<Erasure>) -> Result<Batch> {
        Ok(Batch::of(self.census.survey(&erasures, &self.used)?, erasures))
    }

    fn order(&mut self, release: Release) -> u64 {
        release.errands.iter().for_each(|errand| self.note_use(Place::top_level(&errand.origin)));
        self.last_order += 1;
        if let Some(engine) = &self.engine {
            // Fails only while the app is quitting. An erasure is then finished at the next start.
            let _ = engine.try_send((self.last_order, release));
        }
        self.last_order
    }
}
