//! Decides which places get [ballast](crate::ballast), and what limit each is held to.

use std::collections::BTreeSet;

use larder_storage::{Constraint, Origin, StorageKey};

use super::Profile;
use crate::ballast::{Ballast, Doubt, Limit};
use crate::files::Place;

/// A key with this much room is far from its limits. It has no ballast, and its pages size only the writes whose size is plain.
pub const FAR: u64 = 256 << 20;

/// Ballast stays until there is this much more, so that it does not come and go with each write.
const MARGIN: u64 = 32 << 20;

/// What there is while the engine runs.
pub(super) struct Limits {
    pub ballast: Ballast,
    /// Takes the origins that a hidden page is to have counted again.
    pub recounts: async_channel::Sender<Origin>,
}

impl Profile {
    /// Brings the engine's room in step with the ledger's, wherever something can write.
    pub(super) fn hold_to_limits(&mut self) {
        let Some(Limits { ballast, .. }) = &self.limits else { return };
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

    /// A page is `arriving` in one of the key's places, or none is.
    pub(super) fn hold_to_limit(&mut self, key: &StorageKey, arriving: Option<&Place>) {
        let allowance = match self.shed.allowance(key) {
            Ok(allowance) => allowance,
            Err(error) => return tracing::error!("cannot find the room of {key}: {error}"),
        };
        let left = i128::from(allowance.room) - i128::from(allowance.excess);
        for (place, count) in self.tracker.meter().places(key) {
            let may_write = arriving == Some(place) || self.may_write(key, place);
            let Some(Limits { ballast, .. }) = &mut self.limits else { return };
            // The link is in the top-level origin's folder. While either is erased, the ledger is ahead of the files.
            if self.eraser.concerns(key) || self.eraser.concerns(&StorageKey::first_party(place.top.clone()))
            {
                continue;
            }
            if may_write && (allowance.room < FAR || allowance.room < FAR + MARGIN && ballast.is_laid(place))
            {
                let limit = Limit::new(left, count, allowance.constraint == Constraint::Rule);
                // A service worker runs before its first page arrives.
                let has_run = self.eraser.is_used(place) || self.tracker.meter().has_service_worker(place);
                ballast.hold(place, limit, || has_run && self.files.has_folders(place));
            } else {
                ballast.lift(place);
            }
        }
    }

    /// See [`Ballast::lend`].
    pub fn lend(&self, place: &Place, bytes: u64) {
        self.limits.iter().for_each(|limits| limits.ballast.lend(place, bytes));
    }

    /// See [`Ballast::ask_for_recounts`].
    pub fn ask_for_recounts(&self, ask: impl FnMut(&Place, Doubt) -> bool) {
        if let Some(Limits { ballast, .. }) = &self.limits {
            ballast.ask_for_recounts(ask);
        }
    }

    /// Returns whether a hidden page can do that.
    pub fn recount_in_hidden_page(&self, place: &Place) -> bool {
        let send = |limits: &Limits| limits.recounts.try_send(place.top.clone()).is_ok();
        place.is_top_level() && self.limits.as_ref().is_some_and(send)
    }

    pub fn has_service_worker(&self, place: &Place) -> bool {
        self.tracker.meter().has_service_worker(place)
    }

    fn may_write(&self, key: &StorageKey, place: &Place) -> bool {
        self.shed.is_in_use(key) || self.has_service_worker(place)
    }
}
