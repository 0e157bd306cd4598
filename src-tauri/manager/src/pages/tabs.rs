//! Each tab's pages, top-level origin and session storage.

use std::collections::{HashMap, HashSet, VecDeque};

use larder_bridge::PageId;
use larder_storage::{Origin, Scope, SessionShed, StorageKey};

use crate::messages::TabId;

/// The session storage of this many closed tabs is kept, in case they are reopened.
const CLOSED_LIMIT: usize = 10;

#[derive(Default)]
struct Tab {
    /// That of its address. `about:blank` has none, though its document may have inherited one.
    origin: Option<Origin>,
    session: SessionShed,
}

#[derive(Default)]
pub struct Tabs {
    open: HashMap<TabId, Tab>,
    /// Every page so far, with its tab unless it is hidden.
    pages: HashMap<PageId, Option<TabId>>,
    /// Oldest first.
    closed: VecDeque<(TabId, SessionShed)>,
}

impl Tabs {
    pub fn open(&mut self, tab: TabId, successor_of: Option<TabId>) {
        let session = successor_of.and_then(|old| {
            let closed =
                self.closed.iter().position(|(id, _)| *id == old).and_then(|at| self.closed.remove(at));
            // It may still be unloading.
            closed.map(|(_, session)| session).or_else(|| self.session(old).cloned())
        });
        self.open.insert(tab, Tab { origin: None, session: session.unwrap_or_default() });
    }

    pub fn close(&mut self, tab: TabId) {
        self.closed.extend(self.open.remove(&tab).map(|it| (tab, it.session)));
        if self.closed.len() > CLOSED_LIMIT {
            self.closed.pop_front();
        }
    }

    pub fn claim(&mut self, page: PageId, tab: Option<TabId>) {
        self.pages.insert(page, tab);
    }

    pub fn knows(&self, page: PageId) -> bool {
        self.pages.contains_key(&page)
    }

    pub fn of(&self, page: PageId) -> Option<TabId> {
        self.pages.get(&page).copied().flatten().filter(|tab| self.open.contains_key(tab))
    }

    pub fn navigate(&mut self, tab: TabId, url: &str) {
        if let Some(tab) = self.open.get_mut(&tab) {
            tab.origin = Origin::parse(url).ok();
        }
    }

    pub fn origin(&self, tab: TabId) -> Option<&Origin> {
        self.open.get(&tab)?.origin.as_ref()
    }

    /// The keys of the top-level pages.
    pub fn shown(&self) -> HashSet<StorageKey> {
        let origins = self.open.values().filter_map(|tab| tab.origin.clone());
        origins.flat_map(|origin| [origin.without_path(), origin]).map(StorageKey::first_party).collect()
    }

    pub fn session(&mut self, tab: TabId) -> Option<&mut SessionShed> {
        self.open.get_mut(&tab).map(|tab| &mut tab.session)
    }

    /// [Legacy-clones](https://storage.spec.whatwg.org/#legacy-clone-a-traversable-storage-shed) the opener's session.
    pub fn inherit_session(&mut self, page: PageId, opener: PageId) -> Option<()> {
        let copy = self.session(self.of(opener)?)?.clone();
        *self.session(self.of(page)?)? = copy;
        Some(())
    }

    /// Returns the keys that lost an area.
    pub fn clear_sessions(&mut self, scope: &Scope) -> HashSet<StorageKey> {
        let open = self.open.values_mut().map(|tab| &mut tab.session);
        open.chain(self.closed.iter_mut().map(|(_, session)| session))
            .flat_map(|it| it.clear(scope))
            .collect()
    }
}
