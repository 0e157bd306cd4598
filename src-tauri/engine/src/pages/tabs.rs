//! Each tab's top-level origin and its session storage.

use std::collections::{HashMap, HashSet};

use larder_storage::{Origin, Scope, SessionShed, StorageKey};

use crate::TabId;
use crate::files::Place;

#[derive(Default)]
struct Tab {
    top_level: TopLevel,
    session: SessionShed,
    /// The session storage of the tab that opened this one, as it was then.
    inheritance: Option<SessionShed>,
}

#[derive(Default)]
enum TopLevel {
    /// `about:blank`, which has its creator's origin. The tab's first greeting tells which.
    #[default]
    Inherited,
    /// `None` is an opaque origin.
    Known(Option<Origin>),
}

#[derive(Default)]
pub struct Tabs(HashMap<TabId, Tab>);

impl Tabs {
    pub fn open(&mut self, tab: TabId, opener: Option<TabId>) {
        let inheritance = opener.and_then(|opener| self.0.get(&opener)).map(|opener| opener.session.clone());
        self.0.insert(tab, Tab { inheritance, ..Tab::default() });
    }

    pub fn is_open(&self, tab: TabId) -> bool {
        self.0.contains_key(&tab)
    }

    pub fn close(&mut self, tab: TabId) {
        self.0.remove(&tab);
    }

    pub fn navigate(&mut self, tab: TabId, url: &str) {
        if let Some(tab) = self.0.get_mut(&tab) {
            let inherits = url.starts_with("about:");
            tab.top_level =
                if inherits { TopLevel::Inherited } else { TopLevel::Known(Origin::parse(url).ok()) };
        }
    }

    /// A document of the tab has this origin, which is also the top-level one if that was not known.
    pub fn greeted_by(&mut self, tab: TabId, origin: Option<&Origin>) {
        if let Some(Tab { top_level: top_level @ TopLevel::Inherited, .. }) = self.0.get_mut(&tab) {
            *top_level = TopLevel::Known(origin.cloned());
        }
    }

    /// Where the engine keeps what `origin` stores in this tab. Nowhere, under an opaque origin.
    pub fn place(&self, tab: TabId, origin: Origin) -> Option<Place> {
        Some(Place { top: self.top_level(tab)?.clone(), origin })
    }

    /// The keys of the top-level pages.
    pub fn shown(&self) -> HashSet<StorageKey> {
        self.0.keys().filter_map(|tab| self.top_level(*tab)).cloned().map(StorageKey::first_party).collect()
    }

    pub fn session(&mut self, tab: TabId) -> Option<&mut SessionShed> {
        self.0.get_mut(&tab).map(|tab| &mut tab.session)
    }

    pub fn may_inherit_session(&self, tab: TabId) -> bool {
        self.0.get(&tab).is_some_and(|tab| tab.inheritance.is_some())
    }

    /// A frame asks for this, because the engine does not say whether a window was opened with `noopener`.
    pub fn inherit_session(&mut self, tab: TabId) {
        if let Some(tab) = self.0.get_mut(&tab)
            && let Some(session) = tab.inheritance.take()
        {
            tab.session = session;
        }
    }

    /// Returns the keys that lost an area.
    pub fn clear_sessions(&mut self, scope: &Scope) -> HashSet<StorageKey> {
        let sessions =
            self.0.values_mut().flat_map(|tab| tab.inheritance.iter_mut().chain([&mut tab.session]));
        sessions.flat_map(|session| session.clear(scope)).collect()
    }

    fn top_level(&self, tab: TabId) -> Option<&Origin> {
        match &self.0.get(&tab)?.top_level {
            TopLevel::Known(origin) => origin.as_ref(),
            TopLevel::Inherited => None,
        }
    }
}
