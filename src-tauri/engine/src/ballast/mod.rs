//! Ballast: how the engine is made to refuse what the ledger would.
//!
//! No script of ours runs in a worker, but the engine checks its own [`Cap`] before every write. A place that is near a
//! limit gets a sparse file that takes up all of that cap except the room that the ledger allows.

mod cap;
mod room;
mod weights;

use std::io;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustix::event::{EventfdFlags, eventfd};

pub use self::cap::Cap;
use self::room::{Belief, Room};
pub use self::room::{Ceiling, Doubt};
use self::weights::Weights;
use crate::files::{Files, Place};
use crate::{sandbox, throwaway};

pub struct Ballast {
    files: Files,
    /// Where the sparse files are kept. In the profile, a backup would write them out in full.
    parent: PathBuf,
    bell: Arc<OwnedFd>,
    /// Made when a place first needs ballast.
    weights: Option<Arc<Mutex<Weights>>>,
    has_warned: bool,
    is_given_up: bool,
}

impl Ballast {
    pub fn new(files: Files) -> io::Result<Self> {
        let parent = sandbox::runtime_folder().join("larder-ballast");
        throwaway::sweep(&parent);
        let bell = Arc::new(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?);
        Ok(Self { files, parent, bell, weights: None, has_warned: false, is_given_up: false })
    }

    /// An eventfd that is readable when the engine has counted or written in a place that has ballast.
    pub fn bell(&self) -> Arc<OwnedFd> {
        self.bell.clone()
    }

    /// Whether [`Ballast::bell`] was signalled since the last call.
    pub fn take_ring(&self) -> bool {
        rustix::io::read(&self.bell, &mut [0; 8]).is_ok()
    }

    pub fn places(&self) -> Vec<Place> {
        self.weights().map(|weights| weights.laid.keys().cloned().collect()).unwrap_or_default()
    }

    /// Whether the place has ballast that the engine can find.
    pub fn is_laid(&self, place: &Place) -> bool {
        self.weights().is_some_and(|weights| weights.is_linked(place))
    }

    /// Holds the place to `limit` from now on. `has_counted` says whether the engine may have counted it without
    /// ballast.
    pub fn hold(&mut self, place: &Place, limit: Ceiling, has_counted: impl FnOnce() -> bool) {
        if !self.is_given_up
            && let Err(error) = self.try_to_hold(place, limit, has_counted)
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
        let weights = match &self.weights {
            Some(weights) => weights,
            None => self.weights.insert(Weights::start(self.files.clone(), &self.parent, self.bell.clone())?),
        };
        let mut weights = lock(weights);
        weights.catch_up();
        let is_linked = weights.is_linked(place);
        let outcome = match weights.laid.get_mut(place) {
            Some(weight) if is_linked => {
                weight.limit = limit;
                weights.trim(place)
            }
            unlinked => {
                let believed = (unlinked.is_some() || has_counted()).then_some(Room::ENDLESS);
                weights.lay(place, limit, Belief::new(believed))
            }
        };
        weights.hand_back();
        outcome
    }

    /// Removes all ballast, and creates none for the rest of the run.
    pub fn give_up(&mut self) {
        self.is_given_up = true;
        self.places().iter().for_each(|place| self.lift(place));
    }

    pub fn lift(&self, place: &Place) {
        self.weights().into_iter().for_each(|mut weights| weights.lift(place));
    }

    /// Keeps the engine's room at `bytes` or more, for writes that the page API has admitted. The engine asks room for
    /// the whole of a record, also for one that replaces a larger one.
    pub fn lend(&self, place: &Place, bytes: u64) {
        let Some(mut weights) = self.weights() else { return };
        weights.catch_up();
        weights.loans.insert(place.clone(), bytes);
        weights.loans.retain(|_, bytes| *bytes > 0);
        weights.trim_or_warn(place);
        weights.hand_back();
    }

    /// Calls `ask` for each place that needs a recount. `ask` returns whether it has requested one.
    pub fn ask_for_recounts(&self, mut ask: impl FnMut(&Place, Doubt) -> bool) {
        let Some(mut weights) = self.weights() else { return };
        let Weights { laid, loans, .. } = &mut *weights;
        for (place, weight) in laid {
            let doubt = weight.belief.doubt(weight.room);
            let doubt = doubt.filter(|doubt| *doubt == Doubt::TooMuchRoom || !loans.contains_key(place));
            if doubt.is_some_and(|doubt| ask(place, doubt)) {
                weight.belief.recount_asked();
            }
        }
    }

    fn weights(&self) -> Option<MutexGuard<'_, Weights>> {
        self.weights.as_deref().map(lock)
    }
}

impl Drop for Ballast {
    /// Removes the ballast now: the ballast thread may hold `Weights` a moment longer, and the process may end first.
    fn drop(&mut self) {
        self.give_up();
    }
}

fn lock(weights: &Mutex<Weights>) -> MutexGuard<'_, Weights> {
    weights.lock().unwrap_or_else(PoisonError::into_inner)
}
