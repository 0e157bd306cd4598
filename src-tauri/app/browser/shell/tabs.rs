//! Opening, selecting and closing tabs.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use gtk::glib;
use larder_engine::{Tab, TabId};

use super::Shell;
use crate::address;
use crate::browser::pages;
use crate::browser::state::Update;

/// Once this many tabs are open, a window that a page opens is closed at once.
const TAB_LIMIT: usize = 100;

#[derive(Default)]
pub struct Tabs {
    open: RefCell<Vec<Rc<Tab>>>,
    current: Cell<Option<TabId>>,
    /// Closed tabs and their addresses, oldest first.
    closed: RefCell<Vec<(TabId, String)>>,
    /// Pages that are still unloading.
    leaving: RefCell<Vec<(TabId, glib::JoinHandle<()>)>>,
    /// The tab whose closing makes the browser quit.
    pub last: Cell<Option<Rc<Tab>>>,
}

impl Tabs {
    pub fn all(&self) -> Vec<Rc<Tab>> {
        self.open.borrow().clone()
    }

    pub fn get(&self, id: TabId) -> Option<Rc<Tab>> {
        self.open.borrow().iter().find(|tab| tab.id() == id).cloned()
    }

    pub fn current(&self) -> Option<Rc<Tab>> {
        self.get(self.current.get()?)
    }

    fn position(&self, id: TabId) -> Option<usize> {
        self.open.borrow().iter().position(|tab| tab.id() == id)
    }

    /// Inserts the tab just after the tab `after`, or else at the end.
    pub fn insert(&self, tab: Rc<Tab>, after: Option<TabId>) {
        let position = after.and_then(|id| self.position(id)).map_or(self.open.borrow().len(), |at| at + 1);
        self.open.borrow_mut().insert(position, tab);
    }
}

impl Shell {
    /// Opens each address in a new tab, or the start page if there are none.
    pub fn open_urls(self: &Rc<Self>, urls: Vec<String>) {
        urls.iter().for_each(|url| self.open(url));
        if urls.is_empty() {
            self.open(pages::START);
            self.focus_ui(Update::FocusAddress);
        }
    }

    pub(super) fn reopen(self: &Rc<Self>) {
        let last = self.tabs.closed.borrow_mut().pop();
        let tab = last.and_then(|(closed, url)| self.add_tab(self.engine.reopen_tab(closed), &url, None));
        tab.into_iter().for_each(|id| self.select(id));
    }

    pub(super) fn open_aside(&self, url: &str, opener: TabId) {
        self.add_tab(self.engine.open_tab(), url, Some(opener));
    }

    pub(super) fn add_window(self: &Rc<Self>, tab: Rc<Tab>, opener: Option<TabId>) {
        if self.tabs.open.borrow().len() < TAB_LIMIT && !self.quitting.get() {
            self.tabs.insert(tab.clone(), opener);
            // A driver's click never returns if its tab is hidden meanwhile. So the opener stays in front until the
            // driver switches windows.
            if !self.kind.is_automated || self.tabs.current().is_none() {
                self.select(tab.id());
            }
        }
    }

    fn open(self: &Rc<Self>, url: &str) {
        self.add_tab(self.engine.open_tab(), url, None).into_iter().for_each(|id| self.select(id));
    }

    fn add_tab(&self, tab: larder_engine::Result<Rc<Tab>>, url: &str, after: Option<TabId>) -> Option<TabId> {
        let tab = self.report(tab)?;
        tab.load(url);
        self.tabs.insert(tab.clone(), after);
        Some(tab.id())
    }

    pub(super) fn select(self: &Rc<Self>, id: TabId) {
        if let Some(tab) = self.tabs.get(id) {
            self.tabs.current().iter().filter(|it| it.id() != id).for_each(|it| it.leave_fullscreen());
            self.tabs.current.set(Some(id));
            tab.show();
            self.render();
            self.focus_page();
            self.save_session_soon();
        }
    }

    /// `choose` is given the current position and the number of tabs.
    pub(super) fn select_at(self: &Rc<Self>, choose: impl FnOnce(usize, usize) -> usize) {
        let (all, at) = (self.tabs.all(), self.tabs.current.get().and_then(|id| self.tabs.position(id)));
        at.and_then(|at| all.get(choose(at, all.len()))).into_iter().for_each(|tab| self.select(tab.id()));
    }

    pub(super) fn close(self: &Rc<Self>, id: TabId) {
        let Some(position) = self.tabs.position(id) else { return };
        let tab = self.tabs.open.borrow_mut().remove(position);
        self.tabs
            .closed
            .borrow_mut()
            .extend(Some((id, tab.status().url)).filter(|(_, url)| url != pages::START && !url.is_empty()));
        self.unload(tab.clone());
        let neighbour = self.tabs.open.borrow().get(position.saturating_sub(1)).map(|tab| tab.id());
        match neighbour {
            // A page that closes itself must not end the downloads.
            None if !self.kind.is_automated && !self.running_downloads().is_empty() => {
                self.open_urls(Vec::new())
            }
            None => {
                self.tabs.last.set(Some(tab));
                self.quit()
            }
            Some(neighbour) if self.tabs.current.get() == Some(id) => self.select(neighbour),
            Some(_) => self.save_session_soon(),
        }
    }

    fn unload(self: &Rc<Self>, tab: Rc<Tab>) {
        let (shell, id) = (self.clone(), tab.id());
        let unloading = glib::spawn_future_local(async move {
            tab.unload().await;
            shell.tabs.leaving.borrow_mut().retain(|(other, _)| *other != id);
        });
        self.tabs.leaving.borrow_mut().push((id, unloading));
    }

    /// Unloads the open tabs concurrently, and also waits for closed tabs that are still unloading.
    pub(super) fn unload_all(self: &Rc<Self>) -> impl Future<Output = ()> + use<> {
        self.tabs.open.take().into_iter().for_each(|tab| self.unload(tab));
        let leaving = self.tabs.leaving.take();
        async {
            for (_, unloading) in leaving {
                let _ = unloading.await;
            }
        }
    }

    pub(super) fn go(self: &Rc<Self>, tab: &Tab, typed: &str) {
        if let Some(url) = self.report(address::from_address_bar(typed)) {
            tab.load(url.as_str());
            self.render();
            self.focus_page();
        }
    }

    /// Shows `page` in a tab that already shows settings, or else in a new tab.
    pub(super) fn show_settings(self: &Rc<Self>, page: Option<&str>) {
        let is_settings = |tab: &Rc<Tab>| tab.status().url.starts_with(pages::SETTINGS);
        let Some(tab) = self.tabs.current().into_iter().chain(self.tabs.all()).find(is_settings) else {
            return self.open(page.unwrap_or(pages::SETTINGS));
        };
        self.select(tab.id());
        page.into_iter().for_each(|url| tab.load(url));
    }

    /// Focuses the tab's prompt if it has one, so that the keyboard can always reach it, and otherwise the page.
    pub(super) fn focus_page(&self) {
        self.layout.popovers.dismiss();
        match self.tabs.current().filter(|tab| shows_site(tab)) {
            Some(_) if self.layout.popovers.prompt.is_shown() => self.layout.popovers.prompt.focus(),
            Some(tab) => tab.focus(),
            None => self.layout.focus_ui(),
        }
    }
}

/// Our own pages and the error page are drawn by the UI, not by the tab.
pub fn shows_site(tab: &Tab) -> bool {
    let status = tab.status();
    status.failure.is_none() && !pages::is_own(&status.url)
}
