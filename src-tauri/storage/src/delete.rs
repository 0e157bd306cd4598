//! Deleting takes two steps. The ledger forgets a bucket and records an [`Erasure`] in the same transaction.
//! The engine's files go afterwards, and if that is interrupted, the record is there at the next start.

use heed::RwTxn;

use crate::ledger::Tables;
use crate::{Activity, Endpoint, Erasure, ErasureId, Event, Result, Shed, StorageKey, Timestamp};

const UNSCRUBBED: &str = "unscrubbed";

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
            while self.delete_ownerless_slice()? {}
            self.ledger.compact()?;
            self.ledger.write(|tables, txn| tables.put_value(txn, UNSCRUBBED, &false))?;
        }
        Ok(())
    }

    /// Deletes the buckets with these keys and names, and adds `log` to the log.
    pub(crate) fn delete_buckets(
        &mut self,
        buckets: &[(&StorageKey, Option<&str>)],
        log: &[Activity],
    ) -> Result<()> {
        if buckets.is_empty() {
            return Ok(());
        }
        self.ensure_may_delete()?;
        self.commit();
        self.ledger.write(|tables, txn| {
            for (key, name) in buckets {
                let bucket = tables.bucket(txn, key, *name)?;
                bucket.iter().try_for_each(|bucket| tables.delete_bucket(txn, bucket.id))?;
                let had_items = bucket.as_ref().is_some_and(|it| it.usage.get(Endpoint::LocalStorage) > 0);
                if had_items || !tables.ownerless(txn)?.is_empty() {
                    mark_unscrubbed(tables, txn)?;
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
        for (key, name) in buckets {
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
