//! Clearing at the user's request.

use heed::RoTxn;
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::erasure::mark_unscrubbed;
use crate::ledger::Tables;
use crate::rules::and_parents;
use crate::{Bucket, Erasure, Event, HostName, Origin, Result, Shed, Site, StorageKey, grants};

/// What to clear.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "storage.ts")]
pub enum Scope {
    /// One storage key and no other.
    Key(StorageKey),
    /// An origin as a first party, and the partitions of other sites embedded under its site. Those under local files go
    /// with what all files share, and not with one of them.
    Origin(Origin),
    /// All origins of a site's domain, in either scheme, and the partitions embedded under it.
    Site(Site),
    /// A host and those under it, wherever they are embedded, and what they embed as a site.
    Host {
        host: HostName,
        except: Vec<HostName>,
    },
    All,
}

impl Scope {
    pub fn covers(&self, key: &StorageKey) -> bool {
        match (self, &key.embedded_in) {
            (Self::Key(only), _) => key == only,
            (Self::Origin(origin), None) => key.origin == *origin,
            (Self::Origin(origin), Some(top_level)) => {
                origin.site() == *top_level && *origin == origin.without_path()
            }
            (Self::Site(site), _) => key.top_level_site().domain() == site.domain(),
            (Self::Host { .. }, top_level) => {
                self.covers_host(key.origin.host())
                    || top_level.as_ref().is_some_and(|it| self.covers_host(it.domain()))
            }
            (Self::All, _) => true,
        }
    }

    pub(crate) fn buckets(&self, tables: &Tables, txn: &RoTxn) -> Result<Vec<Bucket>> {
        let mut buckets = match self {
            Self::Key(key) => tables.shelf(txn, key)?.buckets,
            Self::Origin(origin) => tables.buckets_of_site(txn, &origin.site())?,
            _ => tables.all_buckets(txn)?,
        };
        buckets.retain(|bucket| self.covers(&bucket.key));
        Ok(buckets)
    }

    /// Cookies have no origin. An origin's scope covers the cookies that would be sent to it, which other origins may
    /// share.
    pub fn covers_cookie(&self, domain: &str) -> bool {
        let host = domain.trim_start_matches('.');
        match self {
            Self::Key(_) => false,
            Self::Origin(origin) if domain.starts_with('.') => {
                and_parents(origin.host()).any(|name| name == host)
            }
            Self::Origin(origin) => origin.host() == host,
            Self::Site(site) => {
                Origin::parse(&format!("http://{host}")).is_ok_and(|it| it.site().domain() == site.domain())
            }
            Self::Host { .. } => self.covers_host(host),
            Self::All => true,
        }
    }

    fn covers_host(&self, name: &str) -> bool {
        matches!(self, Self::Host { host, except } if host.includes(name) && !except.iter().any(|it| it.includes(name)))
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
