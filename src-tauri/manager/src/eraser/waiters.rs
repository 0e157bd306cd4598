//! The callers that wait for their deletions. Each is told only of its own erasures.

use std::collections::HashSet;

use larder_storage::ErasureId;

use crate::messages::{Deleted, Error, Outbox, Reply};

/// How an erasure fell short, the least serious way first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Incomplete {
    /// Pages cannot reach the erased data, but the disk may still hold some.
    NotOverwritten(String),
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
    worst: Option<Incomplete>,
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

    /// A failure that nobody waits for goes to the user.
    pub fn settle(&mut self, ended: Vec<(ErasureId, Option<Incomplete>)>, outbox: &Outbox) {
        let mut unheard = Vec::new();
        for (id, incomplete) in ended {
            let mut is_heard = false;
            for waiter in &mut self.0 {
                if waiter.erasures.remove(&id) {
                    (waiter.worst, is_heard) = (waiter.worst.take().max(incomplete.clone()), true);
                }
            }
            unheard.extend(incomplete.filter(|it| !is_heard && !unheard.contains(it)));
        }
        unheard.into_iter().for_each(|incomplete| outbox.report(Err(incomplete.into())));
        self.0.extract_if(.., |it| it.erasures.is_empty()).for_each(Waiter::answer);
    }
}

impl From<Incomplete> for Error {
    fn from(incomplete: Incomplete) -> Self {
        match incomplete {
            Incomplete::Unfinished(cause) => Self::Unfinished(cause),
            Incomplete::Uninstalled(cause) => Self::Uninstalled(cause),
            Incomplete::Undeleted(cause) => Self::Undeleted(cause),
            Incomplete::NotOverwritten(cause) => Self::NotOverwritten(cause),
        }
    }
}
