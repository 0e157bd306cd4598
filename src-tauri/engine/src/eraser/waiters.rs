//! Those who wait for their deletions. Each hears of its own erasures, and of no other's.

use std::collections::HashSet;

use larder_storage::ErasureId;

use super::Deleted;
use crate::Error;
use crate::service::{Outbox, Reply};

/// How an erasure fell short.
#[derive(Clone, Debug, PartialEq)]
pub enum Shortcoming {
    /// It stays in the ledger, for the next start.
    Unfinished(String),
    /// It has been struck off, though some of its data is left.
    Undeleted(String),
    /// Pages cannot reach its data, but the disk may still hold some.
    Unscrubbed(String),
}

struct Waiter {
    erasures: HashSet<ErasureId>,
    outcome: Result<Deleted, Error>,
    reply: Reply<Deleted>,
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
            false => self.0.push(Waiter { erasures, outcome, reply }),
        }
    }

    /// A shortcoming that nobody waits for goes to the user.
    pub fn settle(&mut self, ended: Vec<(ErasureId, Option<Shortcoming>)>, outbox: &Outbox) {
        let mut unheard = Vec::new();
        for (id, shortcoming) in ended {
            let mut is_heard = false;
            for waiter in &mut self.0 {
                let is_its = waiter.erasures.remove(&id);
                if let Some(shortcoming) = shortcoming.clone().filter(|_| is_its && waiter.outcome.is_ok()) {
                    waiter.outcome = Err(shortcoming.into());
                }
                is_heard |= is_its;
            }
            unheard.extend(shortcoming.filter(|it| !is_heard && !unheard.contains(it)));
        }
        unheard.into_iter().for_each(|shortcoming| outbox.report(Err(shortcoming.into())));
        self.0.extract_if(.., |it| it.erasures.is_empty()).for_each(|it| it.reply.send(it.outcome));
    }
}

impl From<Shortcoming> for Error {
    fn from(shortcoming: Shortcoming) -> Self {
        match shortcoming {
            Shortcoming::Unfinished(cause) => Self::Unfinished(cause),
            Shortcoming::Undeleted(cause) => Self::Undeleted(cause),
            Shortcoming::Unscrubbed(cause) => Self::Unscrubbed(cause),
        }
    }
}
