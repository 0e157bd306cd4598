//! Ballast: how the engine is made to refuse what the ledger would.
//!
//! No script of ours runs in a worker, but the engine checks its own [`Cap`] before every write. A place that is near a
//! limit gets a sparse file that takes up all of that cap except the room that the ledger allows.

mod cap;
mod room;
mod sparse_files;

use std::io;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

use rustix::event::{EventfdFlags, eventfd};

pub use self::cap::Cap;
pub use self::room::{Ceiling, RecountReason};
use self::room::{EngineRoom, Room};
use self::sparse_files::{SparseFiles, lock};
use crate::files::{Files, throwaway};
use crate::messages::Place;

pub struct Ballast {
    files: Files,
    /// Where the sparse files are kept. In the profile, a backup would write them out in full.
    parent: PathBuf,
    activity: Arc<OwnedFd>,
    /// Made when a place first needs ballast.
    all: Option<Arc<Mutex<SparseFiles>>>,
    has_warned: bool,
}

impl Ballast {
    pub fn new(files: Files, runtime_folder: &Path) -> io::Result<Self> {
        let parent = runtime_folder.join("larder-ballast");
        throwaway::sweep(&parent);
        let activity = Arc::new(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?);
        Ok(Self { files, parent, activity, all: None, has_warned: false })
    }

    /// An eventfd that is readable when the engine has counted or written in a place that has ballast.
    pub fn activity(&self) -> Arc<OwnedFd> {
        self.activity.clone()
    }

    pub fn places(&self) -> Vec<Place> {
        self.all().map(|all| all.laid.keys().cloned().collect()).unwrap_or_default()
    }

    /// Whether the place has ballast that the engine can find.
    pub fn is_laid(&self, place: &Place) -> bool {
        self.all().is_some_and(|all| all.is_linked(place))
    }

    /// Holds the place to `limit` from now on. `has_counted` says whether the engine may have counted it without
    /// ballast.
    pub fn hold(&mut self, place: &Place, limit: Ceiling, has_counted: impl FnOnce() -> bool) {
        if let Err(error) = self.try_to_hold(place, limit, has_counted)
            && !std::mem::replace(&mut self.has_warned, true)
        {
            tracing::warn!(
                "cannot make the engine refuse a worker's writes, so a worker past its limit is ended: {error}"
            );
        }
    }

    fn try_to_hold(
        &mut self,
        place: &Place,
        limit: Ceiling,
        has_counted: impl FnOnce() -> bool,
    ) -> io::Result<()> {
        let all = match &self.all {
            Some(all) => all,
            None => {
                self.all.insert(SparseFiles::start(self.files.clone(), &self.parent, self.activity.clone())?)
            }
        };
        let mut all = lock(all);
        all.catch_up();
        let is_linked = all.is_linked(place);
        let outcome = match all.laid.get_mut(place) {
            Some(ballast) if is_linked => {
                ballast.limit = limit;
                all.trim(place)
            }
            unlinked => {
                let assumed = (unlinked.is_some() || has_counted()).then_some(Room::ENDLESS);
                all.lay(place, limit, EngineRoom::new(assumed))
            }
        };
        all.hand_back();
        outcome
    }

    pub fn lift(&self, place: &Place) {
        self.all().into_iter().for_each(|mut all| all.lift(place));
    }

    /// Keeps the engine's room at `bytes` or more, for writes that the page API has admitted. The engine asks room for
    /// the whole of a record, also for one that replaces a larger one.
    pub fn lend(&self, place: &Place, bytes: u64) {
        let Some(mut all) = self.all() else { return };
        all.catch_up();
        all.loans.insert(place.clone(), bytes);
        all.loans.retain(|_, bytes| *bytes > 0);
        all.trim_or_warn(place);
        all.hand_back();
    }

    /// Calls `ask` for each place that needs a recount. `ask` returns whether it has requested one.
    pub fn ask_for_recounts(&self, mut ask: impl FnMut(&Place, RecountReason) -> bool) {
        let Some(mut all) = self.all() else { return };
        let SparseFiles { laid, loans, .. } = &mut *all;
        for (place, ballast) in laid {
            let reason = ballast.engine_room.reason_to_recount(ballast.room);
            let reason =
                reason.filter(|reason| *reason == RecountReason::TooMuchRoom || !loans.contains_key(place));
            if reason.is_some_and(|reason| ask(place, reason)) {
                ballast.engine_room.recount_asked();
            }
        }
    }

    fn all(&self) -> Option<MutexGuard<'_, SparseFiles>> {
        self.all.as_deref().map(lock)
    }
}

impl Drop for Ballast {
    /// Removes the ballast now: the ballast thread may hold `SparseFiles` a moment longer, and the process may end first.
    fn drop(&mut self) {
        self.places().iter().for_each(|place| self.lift(place));
    }
}
