//! Which keys and cookies a clearing covers.

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::rules::and_parents;
use crate::{HostName, Origin, Site, StorageKey};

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

    pub(crate) fn covers_host(&self, name: &str) -> bool {
        matches!(self, Self::Host { host, except } if host.includes(name) && !except.iter().any(|it| it.includes(name)))
    }
}
