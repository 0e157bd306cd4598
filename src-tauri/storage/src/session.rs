//! `sessionStorage`: the
//! [shed of a traversable navigable](https://storage.spec.whatwg.org/#traversable-navigable-storage-shed).

use std::collections::HashMap;

use crate::{AREA_LIMIT, Applied, Area, Scope, StorageKey, Write};

/// What all origins in one tab hold at most. A page has as many origins as its site has subdomains.
const TAB_LIMIT: u64 = 20 * AREA_LIMIT;

/// One tab's session storage. It lives in memory and counts against no quota.
/// Cloning it is the standard's "legacy-clone", for a window that the tab opens.
#[derive(Clone, Debug, Default)]
pub struct SessionShed {
    areas: HashMap<StorageKey, Area>,
}

impl SessionShed {
    pub fn area(&mut self, key: &StorageKey) -> &Area {
        self.areas.entry(key.clone()).or_default()
    }

    pub fn write(&mut self, key: &StorageKey, writes: Vec<Write>) -> Applied {
        let of_others: u64 =
            self.areas.iter().filter(|(other, _)| *other != key).map(|(_, area)| area.size()).sum();
        self.areas.entry(key.clone()).or_default().apply(writes, TAB_LIMIT.saturating_sub(of_others))
    }

    /// Drops the areas in `scope`, and returns their keys.
    pub fn clear(&mut self, scope: &Scope) -> Vec<StorageKey> {
        self.areas.extract_if(|key, _| scope.covers(key)).map(|(key, _)| key).collect()
    }
}
