//! The callers that wait for their deletions. Each is told only of its own erasures.

use std::collections::HashSet;

use larder_storage::ErasureId;

use super::Deleted;
use crate::Error;
use crate::service::{Outbox, Reply};

/// How an erasure fell short, the least serious way first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shortcoming {
    /// Pages cannot reach the erased data, but the disk may still hold some.
    Unscrubbed(String),
    /// The erasure made room for an import, whose files could not be moved there.
    Uninstalled(String),
    /// The erasure stays in the ledger, for the next start.
    Unfinished(String),
    /// The erasure has been removed from the ledger, though some of its data is left.
    Undeleted(String),
}

struct Waiter {
    erasures: HashSet<ErasureId>,
    outcome: Result<Deleted, Error>,
    worst: Option<Shortcoming>,
    reply: Reply<Deleted>,
}

impl Waiter {
    fn answer(self) {
        self.reply.send(self.worst.map_or(self.outcome, |it| Err(it.into())));
    }
}

#[derive(Default)]
pub struct Waiters(Vec<Waiter>);

impl Waiters {
    /// `outcome` is the answer, unless one of the erasures falls short.
    pub fn add(
        &mut self,
        erasures: HashSet<ErasureId>,
        outcome: Result<Deleted, Error>,
        reply: Reply<Deleted>,
    ) {
        match erasures.is_empty() {
            true => reply.send(outcome),
            false => self.0.push(Waiter { erasures, outcome, worst: None, reply }),
        }
    }

    pub fn erasures(&self) -> impl Iterator<Item = ErasureId> {
        self.0.iter().flat_map(|waiter| &waiter.erasures).copied()
    }

    /// A shortcoming that nobody waits for goes to the user.
    pub fn settle(&mut self, ended: Vec<(ErasureId, Option<Shortcoming>)>, outbox: &Outbox) {
        let mut unheard = Vec::new();
        for (id, shortcoming) in ended {
            let mut is_heard = false;
            for waiter in &mut self.0 {
                if waiter.erasures.remove(&id) {
                    (waiter.worst, is_heard) = (waiter.worst.take().max(shortcoming.clone()), true);
                }
            }
            unheard.extend(shortcoming.filter(|it| !is_heard && !unheard.contains(it)));
        }
        unheard.into_iter().for_each(|shortcoming| outbox.report(Err(shortcoming.into())));
        self.0.extract_if(.., |it| it.erasures.is_empty()).for_each(Waiter::answer);
    }
}

impl From<Shortcoming> for Error {
    fn from(shortcoming: Shortcoming) -> Self {
        match shortcoming {
            Shortcoming::Unfinished(cause) => Self::Unfinished(cause),
            Shortcoming::Uninstalled(cause) => Self::Uninstalled(cause),
            Shortcoming::Undeleted(cause) => Self::Undeleted(cause),
            Shortcoming::Unscrubbed(cause) => Self::Unscrubbed(cause),
        }
    }
}
