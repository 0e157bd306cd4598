//! Clearing at the user's request.

use heed::RoTxn;

use crate::delete::mark_unscrubbed;
use crate::ledger::Tables;
use crate::{Bucket, Erasure, Event, Result, Scope, Shed, StorageKey, grants};

impl Scope {
    pub(crate) fn buckets(&self, tables: &Tables, txn: &RoTxn) -> Result<Vec<Bucket>> {
        let mut buckets = match self {
            Self::Key(key) => tables.shelf(txn, key)?.buckets,
            Self::Origin(origin) => tables.buckets_of_site(txn, &origin.site())?,
            _ => tables.all_buckets(txn)?,
        };
        buckets.retain(|bucket| self.covers(&bucket.key));
        Ok(buckets)
    }
}

impl Shed {
    /// Deletes the buckets in `scope`, persistent ones too, and forgets its permissions and activity.
    /// The user's rules stay. Returns the bytes that the buckets used.
    pub fn clear(&mut self, scope: &Scope) -> Result<u64> {
        self.ensure_may_delete()?;
        self.commit();
        let (buckets, origins, had_grants) = self.ledger.write(|tables, txn| {
            let buckets = scope.buckets(tables, txn)?;
            for bucket in &buckets {
                tables.delete_bucket(txn, bucket.id)?;
            }
            let mut origins: Vec<_> = tables.all_decisions(txn)?.into_iter().map(|it| it.origin).collect();
            origins.retain(|origin| scope.covers(&StorageKey::first_party(origin.clone())));
            for origin in &origins {
                tables.delete_decision(txn, origin)?;
            }
            tables.retain_activity(txn, |entry| !scope.covers(&entry.key))?;
            tables.add_erasure(txn, &Erasure::Scope(scope.clone()), self.host.now())?;
            mark_unscrubbed(tables, txn)?;
            Ok((buckets, origins, grants::forget(tables, txn, scope)?))
        })?;
        let areas = self.areas.extract_if(|key, _| scope.covers(key));
        self.events.extend(areas.map(|(key, _)| Event::AreaReplaced(key)));
        self.events.extend(buckets.iter().map(|bucket| Event::Changed(bucket.key.clone())));
        self.events.extend(origins.into_iter().map(Event::PermissionChanged));
        self.events.extend(had_grants.then_some(Event::GrantsChanged));
        self.recent_refusals.retain(|entry| !scope.covers(&entry.key));
        self.erasure_begun();
        Ok(buckets.iter().map(|bucket| bucket.usage.total()).sum())
    }

    /// Deletes all of a key's buckets at the site's own request. Its permission stays.
    pub fn empty_shelf(&mut self, key: &StorageKey) -> Result<()> {
        let shelf = self.ledger.read(|tables, txn| tables.shelf(txn, key))?;
        let names = shelf.named().map(|bucket| bucket.name.as_deref()).chain([None]);
        self.delete_buckets(&names.map(|name| (key, name)).collect::<Vec<_>>(), &[])
    }
}
