//! The requests that the eraser takes, and their first step: the ledger forgets, and records an erasure.

use larder_storage::{
    Cause, Clearing, Erasure, Origin, Scope, Shed, Simulation, Site, Space, StorageKey, Victim,
};

use super::{Eraser, LetGo};
use crate::Result;
use crate::archive::Unpacked;

/// Every reason for which Larder deletes.
#[non_exhaustive]
pub enum Deletion {
    /// What the user clears, or a named bucket that its site deletes.
    Clear(Clearing),
    /// For `Clear-Site-Data`: all of a key's buckets and its session storage. Its permission stays.
    SiteStorage(StorageKey),
    /// All of a key's buckets, when they hold only what it wrote against the user's rule.
    Forbidden(StorageKey),
    Cookies(Site),
    HttpCache(Origin),
    /// Files left by a write that was under way when its bucket was deleted.
    Leftovers(StorageKey, Space),
    /// The buckets that have expired.
    Expired,
    /// Expired buckets, idle sites, and whatever must be evicted to relieve storage pressure.
    Due,
    /// Frees this many bytes as pressure would.
    Evict(u64),
    /// The origin's best-effort buckets, though a page may have them open.
    EvictOrigin(Origin),
    /// Sets the lab's simulation, and takes what is due by its clock.
    Simulate(Origin, Simulation),
    /// An origin's shelf, to make room for an import.
    Import(Box<Unpacked>),
    /// The sites that the user's rules clear on exit.
    OnExit,
}

#[derive(Debug, Default)]
pub struct Deleted {
    /// What a clearing or an import took. `None` if there was no such bucket, or nothing to replace.
    pub bytes: Option<u64>,
    /// What an eviction took, or would have if there were no `shortfall`.
    pub victims: Vec<Victim>,
    pub shortfall: u64,
}

impl Deleted {
    pub(super) fn add(&mut self, other: Self) {
        self.bytes = self.bytes.into_iter().chain(other.bytes).reduce(u64::saturating_add);
        self.victims.extend(other.victims);
        self.shortfall += other.shortfall;
    }
}

impl Eraser {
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
            Deletion::Simulate(origin, simulation) => deleted.victims = shed.simulate(&origin, simulation)?,
            Deletion::Import(unpacked) => deleted.bytes = self.commit_import(shed, *unpacked)?,
            Deletion::OnExit => shed.clear_on_exit()?,
        }
        Ok(deleted)
    }
}
