//! Clearing at the user's request.

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::{Event, Origin, Result, Shed, Site, StorageKey};

/// What to clear.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "storage.ts")]
pub enum Scope {
    /// One storage key and no other.
    Key(StorageKey),
    /// An origin as a first party, and the partitions of other sites embedded under its site.
    Origin(Origin),
    /// All origins of a site, and the partitions embedded under it.
    Site(Site),
    All,
}

impl Scope {
    pub fn covers(&self, key: &StorageKey) -> bool {
        match (self, &key.embedded_in) {
            (Self::Key(only), _) => key == only,
            (Self::Origin(origin), None) => key.origin == *origin,
            (Self::Origin(origin), Some(top_level)) => origin.site() == *top_level,
            (Self::Site(site), _) => key.top_level_site() == *site,
            (Self::All, _) => true,
        }
    }

    fn top_level_site(&self) -> Option<Site> {
        match self {
            Self::Key(key) => Some(key.top_level_site()),
            Self::Origin(origin) => Some(origin.site()),
            Self::Site(site) => Some(site.clone()),
            Self::All => None,
        }
    }
}

impl Shed {
    /// Deletes the buckets in `scope`, persistent ones too, and forgets its permissions.
    /// Returns the bytes that they used.
    pub fn clear(&mut self, scope: &Scope) -> Result<u64> {
        self.commit();
        let (buckets, origins) = self.ledger.write(|tables, txn| {
            let mut buckets = match scope.top_level_site() {
                Some(site) => tables.buckets_of_site(txn, &site)?,
                None => tables.all_buckets(txn)?,
            };
            buckets.retain(|bucket| scope.covers(&bucket.key));
            for bucket in &buckets {
                tables.delete_bucket(txn, bucket.id)?;
            }
            let mut origins: Vec<_> =
                tables.all_decisions(txn)?.into_iter().map(|decision| decision.origin).collect();
            origins.retain(|origin| scope.covers(&StorageKey::first_party(origin.clone())));
            for origin in &origins {
                tables.delete_decision(txn, origin)?;
            }
            Ok((buckets, origins))
        })?;
        self.events.extend(
            self.areas.extract_if(|key, _| scope.covers(key)).map(|(key, _)| Event::AreaReplaced(key)),
        );
        self.events.extend(buckets.iter().map(|bucket| Event::Changed(bucket.key.clone())));
        self.events.extend(origins.into_iter().map(Event::PermissionChanged));
        Ok(buckets.iter().map(|bucket| bucket.usage.total()).sum())
    }
}
