//! The process's windows: when each comes and goes, and what the storage thread is told of that.

use std::collections::HashMap;
use std::rc::Rc;

use larder_bridge::{Client, Connection, Document, FrameId, PageId};

use super::js::{RealmId, Rooted, Value};
use super::origin::OPAQUE;
use super::webkit::{FrameKey, FrameLocation};

/// The latest window of a frame.
struct Window {
    frame: FrameKey,
    page: PageId,
    realm: RealmId,
    origin: String,
    /// The top-level window, which may be this one, and its origin.
    top: (RealmId, String),
    /// The object that the bridge script returned.
    bridge: Option<Rc<Rooted>>,
    /// `None` until it is greeted, and while it is in the back-forward cache.
    id: Option<FrameId>,
    is_unloading: bool,
}

#[derive(Default)]
pub struct Windows {
    all: Vec<Window>,
    /// The bridges of the windows that have used Web Storage in this turn.
    readers: Vec<Rc<Rooted>>,
    /// The pages that have had no window yet.
    new_pages: Vec<PageId>,
    /// The origin of every top-level window so far, since the engine restores one from the back-forward cache without a
    /// signal. A new window at the address of a dead one replaces that entry.
    origins_of_tops: HashMap<RealmId, String>,
}

pub enum Succession {
    NewWindow,
    /// A frame's first, empty document has handed on its window, with this bridge.
    SameWindow(Option<Rc<Rooted>>),
}

impl Window {
    fn greet(&mut self, client: &mut Client<Connection>) -> &mut Self {
        if self.id.is_none() {
            self.id = client
                .greet(Document { page: self.page, origin: self.origin.clone(), top: self.top.1.clone() })
                .ok();
        }
        self
    }

    fn leave(&mut self, client: &mut Client<Connection>) {
        _ = self.id.take().map(|id| client.leave(id));
    }
}

impl Windows {
    pub fn expect_first(&mut self, page: PageId) {
        self.new_pages.push(page);
    }

    pub fn pages_without_window(&self) -> Vec<PageId> {
        self.new_pages.clone()
    }

    pub fn forget_pages_without_window(&mut self) {
        self.new_pages.clear();
    }

    /// A top-level document is about to run, with this `window.opener`.
    pub fn add_top(
        &mut self,
        client: &mut Client<Connection>,
        page: PageId,
        (realm, origin): (RealmId, String),
        opener: Option<Value>,
    ) {
        self.origins_of_tops.insert(realm, origin);
        self.pass_on_session(client, page, opener);
    }

    /// A document is about to run under `top`. Returns `None` if that window is unknown.
    pub fn add(
        &mut self,
        client: &mut Client<Connection>,
        location: &FrameLocation,
        (realm, origin): (RealmId, String),
        top: RealmId,
    ) -> Option<Succession> {
        let (top, FrameLocation { frame, page, .. }) =
            ((top, self.origins_of_tops.get(&top)?.clone()), *location);
        let earlier =
            self.all.iter().find(|it| it.frame == frame && it.realm == realm).map(|it| it.bridge.clone());
        let (bridge, id, is_unloading) = (earlier.clone().flatten(), None, false);
        self.open(client, Window { frame, page, realm, origin, top, bridge, id, is_unloading });
        Some(earlier.map_or(Succession::NewWindow, Succession::SameWindow))
    }

    pub fn set_bridge(&mut self, bridge: Rooted) -> Option<()> {
        self.find(bridge.realm().id()).map(|window| window.bridge = Some(bridge.into()))
    }

    pub fn top_frames(&self) -> Vec<(FrameKey, PageId)> {
        self.all.iter().filter(|it| it.realm == it.top.0).map(|it| (it.frame, it.page)).collect()
    }

    /// A top-level window is back from the back-forward cache. Returns its bridge and those of its frames.
    pub fn resume(
        &mut self,
        client: &mut Client<Connection>,
        (frame, page): (FrameKey, PageId),
        bridge: Rooted,
    ) -> Option<Vec<Rc<Rooted>>> {
        let realm = bridge.realm().id();
        let origin = self.origins_of_tops.get(&realm)?.clone();
        let (top, bridge) = ((realm, origin.clone()), Some(bridge.into()));
        self.open(client, Window { frame, page, realm, origin, top, bridge, id: None, is_unloading: false });
        let resumed =
            self.all.iter_mut().filter(|it| it.top.0 == realm && (it.id.is_none() || it.realm == realm));
        Some(resumed.filter_map(|window| window.greet(client).bridge.clone()).collect())
    }

    pub fn page_and_top_of(&mut self, realm: RealmId) -> Option<(PageId, RealmId)> {
        self.find(realm).map(|it| (it.page, it.top.0))
    }

    /// Returns the window's bridge.
    pub fn greet(&mut self, client: &mut Client<Connection>, realm: RealmId) -> Option<Rc<Rooted>> {
        self.find(realm)?.greet(client).bridge.clone()
    }

    /// The number under which the storage thread knows the window.
    pub fn id_of(&mut self, realm: RealmId) -> Option<FrameId> {
        self.find(realm)?.id
    }

    /// Lists the window for an `endTurn` call, since it caches what it reads until then.
    pub fn note_reader(&mut self, realm: RealmId) -> Option<()> {
        if !self.readers.iter().any(|reader| reader.realm().id() == realm) {
            let bridge = self.find(realm)?.bridge.clone()?;
            self.readers.push(bridge);
        }
        Some(())
    }

    pub fn take_readers(&mut self) -> Vec<Rc<Rooted>> {
        std::mem::take(&mut self.readers)
    }

    pub fn bridge_of(&self, id: FrameId) -> Option<Rc<Rooted>> {
        self.all.iter().find(|window| window.id == Some(id))?.bridge.clone()
    }

    pub fn bridges(&self) -> Vec<Rc<Rooted>> {
        self.all
            .iter()
            .filter(|window| window.id.is_some())
            .filter_map(|window| window.bridge.clone())
            .collect()
    }

    /// The window keeps its storage until the turn is over, for the rest of its handlers.
    pub fn begin_unloading(&mut self, client: &mut Client<Connection>, realm: RealmId) -> Option<()> {
        let window = self.find(realm)?;
        window.is_unloading = true;
        client.begin_unloading(window.page).ok()
    }

    /// Closes the windows that have unloaded without a successor in this process, and forgets those of destroyed
    /// frames.
    pub fn close_finished(&mut self, client: &mut Client<Connection>, destroyed: &[FrameKey]) {
        while let Some(unloaded) = self.all.iter_mut().find(|window| window.is_unloading) {
            unloaded.is_unloading = false;
            let top = unloaded.realm;
            self.close_under(client, top);
        }
        self.all
            .extract_if(.., |window| destroyed.contains(&window.frame))
            .for_each(|mut it| it.leave(client));
    }

    /// The new document is greeted before its predecessor leaves, so that the areas that they share stay loaded.
    fn open(&mut self, client: &mut Client<Connection>, mut window: Window) {
        // A window with an opaque origin is greeted only when it uses storage, since it gets no notices before that.
        // The first window of a page that no tab has claimed yet is such a window.
        if window.origin != OPAQUE {
            window.greet(client);
        }
        if let Some(position) = self.all.iter().position(|other| other.frame == window.frame) {
            let mut earlier = self.all.remove(position);
            earlier.leave(client);
            if earlier.realm != window.realm {
                self.close_under(client, earlier.realm);
            }
        }
        self.all.push(window);
    }

    fn close_under(&mut self, client: &mut Client<Connection>, top: RealmId) {
        self.all.iter_mut().filter(|window| window.top.0 == top).for_each(|window| window.leave(client));
    }

    /// Gives a new page a copy of its opener's session storage. Only the page's first window counts, which the engine
    /// makes before any script can clear `opener`.
    fn pass_on_session(&mut self, client: &mut Client<Connection>, page: PageId, opener: Option<Value>) {
        let is_first = self.new_pages.extract_if(.., |other| *other == page).count() > 0;
        let is_opener =
            |window: &&Window| window.bridge.as_ref().is_some_and(|it| Some(it.realm().window()) == opener);
        if is_first && let Some(opener) = self.all.iter().find(is_opener) {
            _ = client.inherit_session(page, opener.page);
        }
    }

    pub fn origins(&self) -> Vec<(Rc<Rooted>, String)> {
        self.all.iter().filter_map(|it| Some((it.bridge.clone()?, it.origin.clone()))).collect()
    }

    fn find(&mut self, realm: RealmId) -> Option<&mut Window> {
        self.all.iter_mut().rfind(|window| window.realm == realm)
    }
}
