//! Decides which places get [ballast](crate::ballast), and what limit each is held to.

use std::collections::BTreeSet;

use larder_storage::{Constraint, Origin, StorageKey};

use super::Profile;
use crate::ballast::{Ceiling, Doubt};
use crate::files::Place;
use crate::service::Reply;
use crate::tasks::Task;

/// A key with this much room is far from its limits. It has no ballast, and its pages size only the writes whose size
/// is cheap to find.
pub const FAR: u64 = 256 << 20;

/// Ballast stays until the room exceeds [`FAR`] by this much, so that it does not come and go with each write.
const MARGIN: u64 = 32 << 20;

impl Profile {
    /// Brings the engine's room in step with the ledger's, wherever something can write.
    pub(super) fn hold_to_limits(&mut self) {
        let Some(ballast) = &self.ballast else { return };
        let (meter, mut keys) = (self.tracker.meter(), BTreeSet::new());
        for place in ballast.places() {
            let key = place.key();
            if meter.places(&key).any(|(followed, _)| *followed == place) {
                keys.insert(key);
            } else {
                ballast.lift(&place);
            }
        }
        keys.extend(
            meter.keys().filter(|key| meter.places(key).any(|(it, _)| self.may_write(key, it))).cloned(),
        );
        keys.iter().for_each(|key| self.hold_to_limit(key, None));
    }

    /// Adds, updates or removes the ballast of the key's places. `arriving` is the place in which a page is about to
    /// run, if any.
    pub(super) fn hold_to_limit(&mut self, key: &StorageKey, arriving: Option<&Place>) {
        let allowance = match self.shed.allowance(key) {
            Ok(allowance) => allowance,
            Err(error) => return tracing::error!("cannot find the room of {key}: {error}"),
        };
        let left = i128::from(allowance.room) - i128::from(allowance.excess);
        for (place, count) in self.tracker.meter().places(key) {
            let may_write = arriving == Some(place) || self.may_write(key, place);
            let Some(ballast) = &mut self.ballast else { return };
            // The ballast's symbolic link is in the top-level origin's folder. While this key or that origin is being
            // erased, the ledger is ahead of the files.
            if self.eraser.concerns(key) || self.eraser.concerns(&StorageKey::first_party(place.top.clone()))
            {
                continue;
            }
            if may_write && (allowance.room < FAR || allowance.room < FAR + MARGIN && ballast.is_laid(place))
            {
                let limit = Ceiling::new(left, count, allowance.constraint == Constraint::Rule);
                // A service worker runs before its first page arrives.
                let has_run = self.eraser.is_used(place) || self.tracker.meter().has_service_worker(place);
                ballast.hold(place, limit, || has_run && self.files.has_folders(place));
            } else {
                ballast.lift(place);
            }
        }
    }

    /// See [`Ballast::lend`](crate::ballast::Ballast::lend).
    pub fn lend(&self, place: &Place, bytes: u64) {
        self.ballast.iter().for_each(|ballast| ballast.lend(place, bytes));
    }

    /// See [`Ballast::ask_for_recounts`](crate::ballast::Ballast::ask_for_recounts).
    pub fn ask_for_recounts(&self, ask: impl FnMut(&Place, Doubt) -> bool) {
        if let Some(ballast) = &self.ballast {
            ballast.ask_for_recounts(ask);
        }
    }

    /// Has a hidden page cause a recount. Returns false for a frame's place, which no hidden page can reach.
    pub fn recount_in_hidden_page(&self, place: &Place) -> bool {
        place
            .is_top_level()
            .then(|| self.ask_engine(Task::Recount(place.top.clone(), Reply::to(drop))))
            .is_some()
    }

    /// Answers after a recount, if the origin has ballast. That is done in a hidden page, since an open one may be busy.
    pub fn enforce_limit(&mut self, origin: &Origin, reply: Reply<()>) {
        let place = Place::top_level(origin);
        self.hold_to_limit(&place.key(), None);
        match self.ballast.as_ref().is_some_and(|ballast| ballast.is_laid(&place)) {
            true => self.ask_engine(Task::Recount(origin.clone(), reply)),
            false => reply.ok(()),
        }
    }

    pub fn has_service_worker(&self, place: &Place) -> bool {
        self.tracker.meter().has_service_worker(place)
    }

    fn may_write(&self, key: &StorageKey, place: &Place) -> bool {
        self.shed.is_in_use(key) || self.has_service_worker(place)
    }
}
