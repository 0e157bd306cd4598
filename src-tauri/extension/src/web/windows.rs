//! The process's windows: when each comes and goes, and what the storage thread is told of that.

use std::collections::HashMap;
use std::rc::Rc;

use larder_bridge::{Client, Connection, Document, FrameId, PageId};

use super::js::{Realm, Rooted, Value};
use super::natives;
use super::origin::{self, OPAQUE};
use super::process::{self, Process, State};
use super::webkit::{FrameKey, FrameLocation};

/// The latest window of a frame.
struct Window {
    frame: FrameKey,
    page: PageId,
    /// The realm is known to be alive only if there is a `bridge`. Without one, it may only be compared.
    realm: Realm,
    origin: String,
    /// The top-level window, which may be this one, and its origin.
    top: (Realm, String),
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
    origins_of_tops: HashMap<Realm, String>,
}

pub fn expect_first(page: PageId) {
    process::with(|state| {
        state.windows.new_pages.push(page);
        Some(())
    });
}

/// Makes the engine create each new page's first window now. A page that a link or a form opens would otherwise have
/// none until its load commits, by when COOP may have cut off its opener.
pub fn force_first(process: &Process) {
    for page in process.use_state(|state| Some(state.windows.new_pages.clone())).unwrap_or_default() {
        process.extension.top_window(page);
    }
    // Pages that are still listed have been closed, or run no scripts.
    process.use_state(|state| Some(std::mem::take(&mut state.windows.new_pages)));
}

/// A document is about to run in `realm`.
pub fn begin(location: &FrameLocation, realm: Realm) {
    let Some(process) = process::current() else { return };
    let others = || process::with(|state| Some(state.windows.origins())).unwrap_or_default();
    let origin = origin::of(realm, others).unwrap_or_else(|| OPAQUE.into());
    let top = if location.is_top { Some(realm) } else { process.extension.top_window(location.page) };
    let opener = location.is_top.then(|| realm.property(realm.window(), c"opener")).flatten();

    let earlier = process::with(|State { client, windows }| {
        if location.is_top {
            windows.origins_of_tops.insert(realm, origin.clone());
            windows.pass_on_session(client, location.page, opener);
        }
        let top = top.and_then(|top| Some((top, windows.origins_of_tops.get(&top)?.clone())))?;
        let earlier = windows.all.iter().find(|it| it.frame == location.frame && it.realm == realm);
        let earlier = earlier.map(|it| it.bridge.clone());
        let (frame, page, bridge) = (location.frame, location.page, earlier.clone().flatten());
        let (id, is_unloading) = Default::default();
        windows.open(client, Window { frame, page, realm, origin, top, bridge, id, is_unloading });
        Some(earlier)
    });
    match earlier {
        Some(Some(bridge)) => bridge.into_iter().for_each(|bridge| _ = bridge.call(c"reopen", &[])),
        Some(None) => {
            let bridge =
                realm.run(&process.bridge_script, &[natives::for_bridge(realm), realm.flag(location.is_top)]);
            let bridge = bridge.map(|bridge| Rc::new(Rooted::new(realm, bridge)));
            process::with(|state| state.windows.find(realm).map(|window| window.bridge = bridge));
        }
        None => {}
    }
}

/// A top-level window is back from the back-forward cache, with its frames.
pub fn resume(realm: Realm, bridge: Value) -> Option<()> {
    let (process, bridge) = (process::current()?, Some(Rc::new(Rooted::new(realm, bridge))));
    let tops: Vec<_> = process::with(|state| {
        Some(
            state
                .windows
                .all
                .iter()
                .filter(|it| it.realm == it.top.0)
                .map(|it| (it.frame, it.page))
                .collect(),
        )
    })?;
    let (frame, page) =
        tops.into_iter().find(|(_, page)| process.extension.top_window(*page) == Some(realm))?;
    let bridges: Vec<_> = process::with(|State { client, windows }| {
        let origin = windows.origins_of_tops.get(&realm)?.clone();
        let (top, (id, is_unloading)) = ((realm, origin.clone()), Default::default());
        windows.open(client, Window { frame, page, realm, origin, top, bridge, id, is_unloading });
        let resumed =
            windows.all.iter_mut().filter(|it| it.top.0 == realm && (it.id.is_none() || it.realm == realm));
        Some(resumed.filter_map(|window| window.greet(client).bridge.clone()).collect())
    })?;
    bridges.iter().for_each(|bridge| _ = bridge.call(c"reopen", &[]));
    Some(())
}

/// Greets a window that uses storage before it has been greeted. That is a window with an opaque origin, or a frame
/// that is restored from the back-forward cache, which gets its events before the top-level window does.
pub fn greet_late(realm: Realm) -> Option<()> {
    let (page, top) = process::with(|state| state.windows.find(realm).map(|it| (it.page, it.top.0)))?;
    (process::current()?.extension.top_window(page) == Some(top)).then_some(())?;
    let bridge =
        process::with(|State { client, windows }| Some(windows.find(realm)?.greet(client).bridge.clone()))?;
    bridge.into_iter().for_each(|bridge| _ = bridge.call(c"reopen", &[]));
    Some(())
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
    /// The number under which the storage thread knows the window.
    pub fn id_of(&mut self, realm: Realm) -> Option<FrameId> {
        self.find(realm)?.id
    }

    /// Lists the window for an `endTurn` call, since it caches what it reads until then.
    pub fn note_reader(&mut self, realm: Realm) -> Option<()> {
        if !self.readers.iter().any(|reader| reader.realm == realm) {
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
    pub fn begin_unloading(&mut self, client: &mut Client<Connection>, realm: Realm) -> Option<()> {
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

    fn close_under(&mut self, client: &mut Client<Connection>, top: Realm) {
        self.all.iter_mut().filter(|window| window.top.0 == top).for_each(|window| window.leave(client));
    }

    /// Gives a new page a copy of its opener's session storage. Only the page's first window counts, which the engine
    /// makes before any script can clear `opener`.
    fn pass_on_session(&mut self, client: &mut Client<Connection>, page: PageId, opener: Option<Value>) {
        let is_first = self.new_pages.extract_if(.., |other| *other == page).count() > 0;
        let is_opener = |window: &&Window| window.bridge.is_some() && Some(window.realm.window()) == opener;
        if is_first && let Some(opener) = self.all.iter().find(is_opener) {
            _ = client.inherit_session(page, opener.page);
        }
    }

    fn origins(&self) -> Vec<(Realm, String)> {
        self.all.iter().filter(|it| it.bridge.is_some()).map(|it| (it.realm, it.origin.clone())).collect()
    }

    fn find(&mut self, realm: Realm) -> Option<&mut Window> {
        self.all.iter_mut().rfind(|window| window.realm == realm)
    }
}
