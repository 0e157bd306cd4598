//! How sites are held to what the ledger allows them.
//!
//! The page API, in windows and workers alike, knows its [`terms`] and makes [`reservations`] for its writes. A site that
//! gets past those is stopped by [`overruns`].

mod overruns;
mod reservations;
mod reserve;
mod terms;

use std::collections::HashSet;

use larder_storage::Origin;

pub use self::overruns::{Overruns, Sanction};
pub use self::reservations::{Grant, Holding, Reservations};
use self::reserve::Reserve;
pub use self::terms::{Sources, Terms, record_refusal};

#[derive(Default)]
pub struct Limits {
    pub overruns: Overruns,
    pub reservations: Reservations,
    pub reserve: Reserve,
    /// The origins that were told "not now" about storing. They store nothing until the next start.
    declined: HashSet<Origin>,
}

impl Limits {
    pub fn decline(&mut self, origin: Origin) {
        self.declined.insert(origin);
    }
}
