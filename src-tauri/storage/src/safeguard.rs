//! The veto on deleting, held by the application that embeds this crate. The application finds a bucket's files by
//! reading the browser engine's formats, and if it misreads them, deleting one bucket could take another. Every
//! deletion begins with one of the checks here.

use crate::{Error, Event, Result, Shed};

/// How far the application trusts its reading of the engine's files. Each cause is a clause that is fit to show.
#[derive(Clone, Debug, PartialEq)]
pub enum Clearance {
    Granted,
    /// The application is still checking.
    Pending,
    /// The application cannot check. What the user or a site names is deleted, but nothing is evicted.
    Unknown(String),
    Denied(String),
}

pub trait Safeguard: Send {
    /// With `wait`, this blocks rather than answer [`Clearance::Pending`].
    fn clearance(&self, wait: bool) -> Clearance;
}

impl Shed {
    /// Without a safeguard, everything may be deleted.
    pub fn set_safeguard(&mut self, safeguard: impl Safeguard + 'static) {
        self.safeguard = Some(Box::new(safeguard));
        self.objection = None;
    }

    /// The safeguard has a new answer. What was held back is due at the next [`Shed::maintain`].
    pub fn safeguard_changed(&mut self) {
        self.clearance(false);
        self.idle_checked_on = None;
        self.events.push(Event::RulesChanged);
    }

    /// Waits for the safeguard, and fails if it forbids even a deletion that the user or a site has asked for.
    pub fn ensure_may_delete(&mut self) -> Result<()> {
        match self.clearance(true) {
            Clearance::Denied(cause) => Err(Error::NothingDeleted(cause)),
            _ => Ok(()),
        }
    }

    /// Waits for the safeguard, and fails if it forbids eviction. For an eviction whose caller needs the outcome.
    pub(crate) fn ensure_may_evict(&mut self) -> Result<()> {
        match self.clearance(true) {
            Clearance::Denied(cause) => Err(Error::NothingDeleted(cause)),
            Clearance::Unknown(cause) => Err(Error::NothingEvicted(cause)),
            _ => Ok(()),
        }
    }

    pub(crate) fn clearance(&mut self, wait: bool) -> Clearance {
        if wait && self.clearance(false) == Clearance::Pending {
            // Commit first, so that accepted writes do not wait for the safeguard.
            self.commit();
        }
        let clearance = self.safeguard.as_ref().map_or(Clearance::Granted, |it| it.clearance(wait));
        self.objection = match &clearance {
            Clearance::Granted | Clearance::Pending => None,
            Clearance::Unknown(cause) => Some(Error::NothingEvicted(cause.clone()).to_string()),
            Clearance::Denied(cause) => Some(Error::NothingDeleted(cause.clone()).to_string()),
        };
        clearance
    }
}
