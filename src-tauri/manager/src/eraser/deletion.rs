//! The first step of every deletion: the ledger forgets, and records an erasure.

use larder_storage::{Cause, Clearing, Erasure, ErasureId, Scope, Shed};

use super::{Eraser, LetGo};
use crate::messages::{Deleted, Deletion, Reply, Result};

impl Eraser {
    /// Begins each deletion, whether or not another fails, and answers when their files are gone.
    pub fn delete(&mut self, shed: &mut Shed, deletions: Vec<Deletion>, reply: Reply<Deleted>) {
        self.answer_when_erased(shed, reply, |eraser, shed| {
            let (mut deleted, mut failure) = (Deleted::default(), None);
            for deletion in deletions {
                match eraser.begin(shed, deletion) {
                    Ok(more) => deleted.add(more),
                    Err(error) => failure = failure.or(Some(error)),
                }
            }
            failure.map_or(Ok(deleted), Err)
        });
    }

    /// Answers with what `change` gives, once the erasures that it began have ended.
    pub fn answer_when_erased(
        &mut self,
        shed: &mut Shed,
        reply: Reply<Deleted>,
        change: impl FnOnce(&mut Self, &mut Shed) -> Result<Deleted>,
    ) {
        let earlier = match shed.erasures() {
            Ok(earlier) => earlier.last().map(|(id, _)| *id),
            Err(error) => return reply.send(Err(error)),
        };
        let outcome = change(self, shed);
        self.answer_after(shed, earlier, outcome, reply);
    }

    /// For when no page runs any more. Answers with `outcome` when every erasure has ended.
    pub fn finish_all(&mut self, shed: &mut Shed, outcome: Result<Deleted>, reply: Reply<Deleted>) {
        self.exiting = true;
        self.answer_after(shed, None, outcome, reply);
    }

    fn answer_after(
        &mut self,
        shed: &mut Shed,
        earlier: Option<ErasureId>,
        outcome: Result<Deleted>,
        reply: Reply<Deleted>,
    ) {
        match shed.erasures() {
            Ok(all) => {
                let own = all
                    .into_iter()
                    .map(|(id, _)| id)
                    .filter(|id| Some(*id) > earlier && !self.parked.contains(id));
                self.waiters.add(own.collect(), outcome, reply);
            }
            Err(error) => reply.send(Err(error)),
        }
        self.advance(shed);
    }

    /// Deletes from the ledger. The files are deleted at the next [`Eraser::advance`].
    pub fn begin(&mut self, shed: &mut Shed, deletion: Deletion) -> Result<Deleted> {
        let mut deleted = Deleted::default();
        match deletion {
            Deletion::Clear(Clearing::Scope(scope)) => {
                deleted.bytes = Some(shed.clear(&scope)?);
                self.let_go.push(LetGo::Sessions(scope.clone()));
                self.cancel_import(shed, &scope)?;
            }
            Deletion::Clear(Clearing::Bucket { key, name }) => {
                deleted.bytes = shed.delete_bucket(&key, &name)?
            }
            Deletion::SiteStorage(key) => {
                shed.empty_shelf(&key)?;
                self.used.answering.insert(key.clone());
                self.let_go.push(LetGo::Sessions(Scope::Key(key)));
            }
            Deletion::Forbidden(key) => shed.empty_shelf(&key)?,
            Deletion::Cookies(site) => shed.begin_erasure(&Erasure::Cookies(site))?,
            Deletion::HttpCache(origin) => shed.begin_erasure(&Erasure::HttpCache(origin))?,
            Deletion::Leftovers(key, space) => {
                if self.tried_leftovers.insert((key.clone(), space)) {
                    shed.begin_erasure(&Erasure::NamedBucket { key, space })?;
                }
            }
            Deletion::Expired => shed.expire()?,
            Deletion::Due => shed.maintain()?,
            Deletion::Evict(bytes) => {
                let plan = shed.free(bytes, Cause::Requested)?;
                (deleted.victims, deleted.shortfall) = (plan.victims, plan.shortfall);
            }
            Deletion::EvictOrigin(origin) => deleted.victims = shed.evict_now(&origin)?,
            Deletion::Import(unpacked) => deleted.bytes = self.commit_import(shed, *unpacked)?,
            Deletion::OnExit => shed.clear_on_exit()?,
        }
        Ok(deleted)
    }
}
