//! How sites are held to what the ledger allows them.
//!
//! | writer | held by |
//! |---|---|
//! | a window | its [`terms`], which the page API checks |
//! | a worker | [`ballast`], which the engine checks |
//! | whatever passes both | [`overruns`], which ends the site's workers |

mod ballast;
mod overruns;
mod reserve;
mod terms;

use std::collections::{BTreeSet, HashSet};
use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::Arc;

use larder_storage::{Constraint, Origin, Shed, StorageKey};

use self::ballast::{Ballast, Ceiling};
pub use self::ballast::{Cap, RecountReason};
pub use self::overruns::{Overruns, Sanction};
use self::reserve::Reserve;
pub use self::terms::{Terms, record_refusal};
use crate::eraser::Eraser;
use crate::files::Files;
use crate::messages::Place;
use crate::meter::Meter;

/// A key with this much room is far from its limits. It has no ballast, and its pages size only the writes whose size
/// is cheap to find.
const FAR: u64 = 256 << 20;

/// Ballast stays until the room exceeds [`FAR`] by this much, so that it does not come and go with each write.
const MARGIN: u64 = 32 << 20;

#[derive(Default)]
pub struct Limits {
    pub overruns: Overruns,
    /// `None` unless the engine runs.
    ballast: Option<Ballast>,
    /// The ballast's eventfd, which must still be read after the ballast has been dropped.
    activity: Option<Arc<OwnedFd>>,
    reserve: Reserve,
    /// The origins that were told "not now" about storing. They store nothing until the next start.
    declined: HashSet<Origin>,
}

/// The parts of a profile on which its limits depend.
pub struct Sources<'a> {
    pub shed: &'a Shed,
    pub meter: &'a Meter,
    pub eraser: &'a Eraser,
    pub files: &'a Files,
}

impl Sources<'_> {
    fn may_write(&self, key: &StorageKey, place: &Place) -> bool {
        self.shed.is_in_use(key) || self.meter.has_service_worker(place)
    }
}

impl Limits {
    /// From now on workers may write. Returns a descriptor that is readable when the engine has counted or written in a
    /// place that has ballast.
    pub fn attach_engine(&mut self, files: Files, runtime_folder: &Path) -> io::Result<Arc<OwnedFd>> {
        let activity = self.ballast.insert(Ballast::new(files, runtime_folder)?).activity();
        Ok(self.activity.insert(activity).clone())
    }

    /// Removes all ballast, and makes none for the rest of the run.
    pub fn drop_ballast(&mut self) {
        self.ballast = None;
    }

    pub fn decline(&mut self, origin: Origin) {
        self.declined.insert(origin);
    }

    pub fn follow_disk(&mut self, profile: &Path) {
        self.reserve.follow_disk(profile);
    }

    /// Whether the engine has counted or written in a place that has ballast, since the last call.
    pub fn take_activity(&self) -> bool {
        self.activity.as_ref().is_some_and(|eventfd| rustix::io::read(eventfd, &mut [0; 8]).is_ok())
    }

    pub fn has_ballast(&self, place: &Place) -> bool {
        self.ballast.as_ref().is_some_and(|ballast| ballast.is_laid(place))
    }

    /// Brings the engine's room in step with the ledger's, wherever something can write.
    pub fn hold_all(&mut self, sources: &Sources) {
        let Some(ballast) = &self.ballast else { return };
        let (meter, mut keys) = (sources.meter, BTreeSet::new());
        for place in ballast.places() {
            let key = place.key();
            if meter.places(&key).any(|(followed, _)| *followed == place) {
                keys.insert(key);
            } else {
                ballast.lift(&place);
            }
        }
        keys.extend(
            meter.keys().filter(|key| meter.places(key).any(|(it, _)| sources.may_write(key, it))).cloned(),
        );
        keys.iter().for_each(|key| self.hold(sources, key, None));
    }

    /// Adds, updates or removes the ballast of the key's places. `arriving` is the place in which a page is about to
    /// run, if any.
    pub fn hold(&mut self, sources: &Sources, key: &StorageKey, arriving: Option<&Place>) {
        let (Some(ballast), Sources { shed, meter, eraser, files }) = (&mut self.ballast, sources) else {
            return;
        };
        if meter.is_reading(key) {
            return;
        }
        let allowance = match shed.allowance(key) {
            Ok(allowance) => allowance,
            Err(error) => return tracing::error!("cannot find the room of {key}: {error}"),
        };
        let left = i128::from(allowance.room) - i128::from(allowance.excess);
        for (place, count) in meter.places(key) {
            // The ballast's symbolic link is in the top-level origin's folder. While this key or that origin is being
            // erased, the ledger is ahead of the files.
            if eraser.concerns(key) || eraser.concerns(&StorageKey::first_party(place.top.clone())) {
                continue;
            }
            let may_write = arriving == Some(place) || sources.may_write(key, place);
            if may_write && (allowance.room < FAR || allowance.room < FAR + MARGIN && ballast.is_laid(place))
            {
                let limit = Ceiling::new(left, count, allowance.constraint == Constraint::Rule);
                // A service worker runs before its first page arrives.
                let has_run = eraser.is_used(place) || meter.has_service_worker(place);
                ballast.hold(place, limit, || has_run && files.has_folders(place));
            } else {
                ballast.lift(place);
            }
        }
    }

    /// See [`Ballast::lend`].
    pub fn lend(&self, place: &Place, bytes: u64) {
        self.ballast.iter().for_each(|ballast| ballast.lend(place, bytes));
    }

    /// See [`Ballast::ask_for_recounts`].
    pub fn ask_for_recounts(&self, ask: impl FnMut(&Place, RecountReason) -> bool) {
        if let Some(ballast) = &self.ballast {
            ballast.ask_for_recounts(ask);
        }
    }
}
