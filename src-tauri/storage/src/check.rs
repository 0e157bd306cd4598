//! Checks the ledger against itself.

use crate::{Endpoint, Event, Result, Shed};

impl Shed {
    /// Recounts the items, the indexes and the totals, and describes each that differs from what is stored.
    /// With `repair`, stores the recount.
    pub fn check(&mut self, repair: bool) -> Result<Vec<String>> {
        self.commit();
        // Reading a table finds a record that is damaged.
        let _ = (self.rules()?, self.activity()?);
        let (mut problems, miscounted) = self.ledger.read(|tables, txn| {
            tables.all_decisions(txn)?;
            let mut miscounted = Vec::new();
            for mut bucket in tables.all_buckets(txn)? {
                let size = tables.area(txn, bucket.id)?.size();
                if size != bucket.usage.get(Endpoint::LocalStorage) {
                    bucket.usage.set(Endpoint::LocalStorage, size);
                    miscounted.push(bucket);
                }
            }
            Ok((tables.check_indexes(txn)?, miscounted))
        })?;
        problems
            .extend(miscounted.iter().map(|bucket| format!("{}: localStorage is miscounted", bucket.key)));
        if repair && !problems.is_empty() {
            self.ledger.write(|tables, txn| {
                tables.rebuild_indexes(txn)?;
                miscounted.iter().try_for_each(|bucket| tables.put_bucket(txn, bucket))
            })?;
            self.events.push(Event::RulesChanged);
        }
        Ok(problems)
    }
}
