//! Deleting takes two steps. The ledger forgets a bucket and records an erasure in the same transaction.
//! The engine's files go afterwards, and if that is interrupted, the record is there at the next start.

use heed::RwTxn;
use serde::{Deserialize, Serialize};

use crate::ledger::Tables;
use crate::{
    Activity, DEFAULT_SPACE, Endpoint, Event, Origin, Result, Scope, Shed, Site, Space, StorageKey, Timestamp,
};

pub type ErasureId = u64;

const UNSCRUBBED: &str = "unscrubbed";

/// What is still to be deleted outside the ledger.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Erasure {
    /// Everything, cookies and HTTP cache included.
    Scope(Scope),
    /// All of a key's storage, except these named buckets.
    Shelf {
        key: StorageKey,
        spared: Vec<Space>,
    },
    NamedBucket {
        key: StorageKey,
        space: Space,
    },
    Cookies(Site),
    HttpCache(Origin),
}

impl Erasure {
    pub fn takes(&self, of: &StorageKey, in_space: Space) -> bool {
        match self {
            Self::Scope(scope) => scope.covers(of),
            Self::Shelf { key, spared } => key == of && !spared.contains(&in_space),
            Self::NamedBucket { key, space } => key == of && *space == in_space,
            Self::Cookies(_) | Self::HttpCache(_) => false,
        }
    }

    /// Whether it takes any of the key's buckets.
    pub fn concerns(&self, of: &StorageKey) -> bool {
        matches!(self, Self::NamedBucket { key, .. } if key == of) || self.takes(of, DEFAULT_SPACE)
    }

    /// The named buckets that stay although their key's default bucket goes.
    pub fn spared(&self) -> &[Space] {
        if let Self::Shelf { spared, .. } = self { spared } else { &[] }
    }

    /// `domain` starts with a dot if the cookie is also for the hosts under it.
    pub fn takes_cookie(&self, domain: &str) -> bool {
        match self {
            Self::Scope(scope) => scope.covers_cookie(domain),
            Self::Cookies(site) => Scope::Site(site.clone()).covers_cookie(domain),
            _ => false,
        }
    }

    pub fn takes_http_cache(&self, of: &Origin) -> bool {
        match self {
            Self::Scope(scope) => scope.covers(&StorageKey::first_party(of.clone())),
            Self::HttpCache(origin) => origin == of,
            _ => false,
        }
    }

    /// Whether it reaches beyond storage, into cookies or the HTTP cache.
    pub fn takes_traces(&self) -> bool {
        matches!(self, Self::Scope(_) | Self::Cookies(_) | Self::HttpCache(_))
    }
}

impl Shed {
    /// The erasures that are not finished, oldest first.
    pub fn erasures(&self) -> Result<Vec<(ErasureId, Erasure)>> {
        self.ledger.read(|tables, txn| tables.all_erasures(txn))
    }

    /// When an unfinished erasure was asked for, if the version of Larder that recorded it stored the time.
    pub fn erasure_time(&self, id: ErasureId) -> Result<Option<Timestamp>> {
        self.ledger.read(|tables, txn| tables.erasure_time(txn, id))
    }

    /// Records an erasure of something that the ledger does not hold.
    pub fn begin_erasure(&mut self, erasure: &Erasure) -> Result<()> {
        self.ensure_may_delete()?;
        self.ledger.write(|tables, txn| tables.add_erasure(txn, erasure, self.host.now()))?;
        self.erasure_begun();
        Ok(())
    }

    pub fn finish_erasures(&mut self, done: &[ErasureId]) -> Result<()> {
        self.ledger.write(|tables, txn| done.iter().try_for_each(|id| tables.delete_erasure(txn, *id)))
    }

    /// While files are still being deleted, low disk space causes no further eviction.
    pub fn set_erasing(&mut self, erasing: bool) {
        self.erasing = erasing;
    }

    /// Rewrites the ledger's file if its free pages may hold what was deleted.
    pub fn scrub(&mut self) -> Result<()> {
        if self.ledger.read(|tables, txn| tables.value(txn, UNSCRUBBED))? == Some(true) {
            self.ledger.compact()?;
            self.ledger.write(|tables, txn| tables.put_value(txn, UNSCRUBBED, &false))?;
        }
        Ok(())
    }

    /// Deletes the buckets with these keys and names, and adds `log` to the log.
    pub(crate) fn delete_buckets(
        &mut self,
        places: &[(&StorageKey, Option<&str>)],
        log: &[Activity],
    ) -> Result<()> {
        if places.is_empty() {
            return Ok(());
        }
        self.ensure_may_delete()?;
        self.commit();
        self.ledger.write(|tables, txn| {
            for (key, name) in places {
                let bucket = tables.bucket(txn, key, *name)?;
                if let Some(bucket) = &bucket {
                    tables.delete_bucket(txn, bucket.id)?;
                    if bucket.usage.get(Endpoint::LocalStorage) > 0 {
                        mark_unscrubbed(tables, txn)?;
                    }
                }
                let erasure = match (name, bucket) {
                    (Some(_), None) => continue,
                    (Some(_), Some(bucket)) => Erasure::NamedBucket { key: bucket.key, space: bucket.space },
                    (None, _) => {
                        let spared = tables.shelf(txn, key)?.named().map(|bucket| bucket.space).collect();
                        Erasure::Shelf { key: (*key).clone(), spared }
                    }
                };
                tables.add_erasure(txn, &erasure, self.host.now())?;
            }
            log.iter().try_for_each(|entry| tables.log(txn, entry))
        })?;
        for (key, name) in places {
            if name.is_none() && self.areas.remove(key).is_some() {
                self.events.push(Event::AreaReplaced((*key).clone()));
            }
            self.events.push(Event::Changed((*key).clone()));
        }
        self.erasure_begun();
        Ok(())
    }

    pub(crate) fn erasure_begun(&mut self) {
        self.erasing = true;
        self.events.push(Event::ErasureBegun);
    }
}

pub(crate) fn mark_unscrubbed(tables: &Tables, txn: &mut RwTxn) -> Result<()> {
    tables.put_value(txn, UNSCRUBBED, &true)
}
