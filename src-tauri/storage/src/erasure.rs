//! The ledger's record of files that are still to be deleted.

use serde::{Deserialize, Serialize};

use crate::{DEFAULT_SPACE, Origin, Scope, Site, Space, StorageKey};

pub type ErasureId = u64;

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

    /// Whether it takes any origin's responses from the HTTP cache.
    pub fn takes_responses(&self) -> bool {
        matches!(self, Self::Scope(_) | Self::HttpCache(_))
    }

    /// Whether it reaches beyond storage, into cookies or the HTTP cache.
    pub fn takes_cookies_or_responses(&self) -> bool {
        matches!(self, Self::Scope(_) | Self::Cookies(_) | Self::HttpCache(_))
    }
}
