//! The window's tabs: their order, which is in front, and those that were closed.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use gtk::glib;
use larder_manager::TabId;
use larder_webkit::Tab;

use crate::browser::pages;

#[derive(Default)]
pub struct Tabs {
    open: RefCell<Vec<Rc<Tab>>>,
    current: Cell<Option<TabId>>,
    /// Closed tabs and their addresses, oldest first.
    closed: RefCell<Vec<(TabId, String)>>,
    unloading: Rc<RefCell<Vec<Unloading>>>,
}

type Unloading = (TabId, glib::JoinHandle<()>);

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

    pub fn position(&self, id: TabId) -> Option<usize> {
        self.open.borrow().iter().position(|tab| tab.id() == id)
    }

    /// Inserts the tab just after the tab `after`, or else at the end.
    pub fn insert(&self, tab: Rc<Tab>, after: Option<TabId>) {
        let position = after.and_then(|id| self.position(id)).map_or(self.open.borrow().len(), |at| at + 1);
        self.open.borrow_mut().insert(position, tab);
    }

    pub fn bring_to_front(&self, tab: &Tab) {
        self.current().iter().filter(|it| it.id() != tab.id()).for_each(|it| it.leave_fullscreen());
        self.current.set(Some(tab.id()));
        tab.show();
    }

    /// Returns the tab, and its neighbour if it had one.
    pub fn close(&self, id: TabId) -> Option<(Rc<Tab>, Option<TabId>)> {
        let position = self.position(id)?;
        let tab = self.open.borrow_mut().remove(position);
        let to_reopen =
            Some((id, tab.status().url)).filter(|(_, url)| url != pages::START && !url.is_empty());
        self.closed.borrow_mut().extend(to_reopen);
        self.unload(tab.clone());
        Some((tab, self.open.borrow().get(position.saturating_sub(1)).map(|tab| tab.id())))
    }

    pub fn take_last_closed(&self) -> Option<(TabId, String)> {
        self.closed.borrow_mut().pop()
    }

    /// Unloads the open tabs concurrently, and also waits for closed tabs that are still unloading.
    pub fn unload_all(&self) -> impl Future<Output = ()> + use<> {
        self.open.take().into_iter().for_each(|tab| self.unload(tab));
        let all = self.unloading.take();
        async {
            for (_, unloading) in all {
                let _ = unloading.await;
            }
        }
    }

    fn unload(&self, tab: Rc<Tab>) {
        let (all, id) = (self.unloading.clone(), tab.id());
        let unloading = glib::spawn_future_local(async move {
            tab.unload().await;
            all.borrow_mut().retain(|(other, _)| *other != id);
        });
        self.unloading.borrow_mut().push((id, unloading));
    }
}
