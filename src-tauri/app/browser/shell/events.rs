//! What the shell does when the engine, the storage thread or the desktop reports something.

use std::rc::Rc;

use anyhow::Result;
use larder_manager::{Prompt, Query, ServiceEvent, TabId};
use larder_storage::Event;
use larder_webkit::{Tab, TabEvent};

use super::Shell;
use super::ui::ChangedBy;
use crate::browser::notifications::{Destination, Notification, Outcome};
use crate::browser::outside;
use crate::browser::state::{TestSites, Update};
use crate::instance::launch;
use crate::wording;

/// Once this many tabs are open, a window that a page opens is closed at once.
const TAB_LIMIT: usize = 100;

impl Shell {
    pub fn on_tab_event(self: &Rc<Self>, event: TabEvent) {
        match event {
            TabEvent::Changed(id) => {
                self.session.save_soon();
                self.test_engine_once_loaded(id);
                return self.render_for(ChangedBy::Page);
            }
            TabEvent::Opened { tab, opener } => self.add_window(tab, Some(opener)),
            TabEvent::OpenedByDriver(tab) => self.add_window(tab, None),
            TabEvent::ChosenByDriver(id) => self.select(id),
            TabEvent::DriverLeft => self.quit(),
            TabEvent::Aside { url, opener } => drop(self.add_tab(self.engine.open_tab(), &url, Some(opener))),
            TabEvent::Closing(id) => self.close(id),
            TabEvent::Outside(url) => drop(self.ui.report(outside::open(&url))),
            TabEvent::Notification { tab, origin, title, body } => {
                self.notifier.borrow_mut().show(Notification::of_site(tab, &origin, &title, &body))
            }
            TabEvent::Downloads => return self.render_for(ChangedBy::Page),
            TabEvent::Observed(_) | TabEvent::ResourceFailed { .. } => {}
        }
        self.render();
    }

    pub fn on_service_event(self: &Rc<Self>, event: ServiceEvent) {
        match event {
            ServiceEvent::Prompts(prompts) if self.window.kind.is_automated => {
                launch::dismiss(&prompts, &self.service)
            }
            ServiceEvent::Prompts(prompts) => self.show_prompts(prompts),
            ServiceEvent::Storage(event) => {
                if event == Event::RulesChanged {
                    self.show_answer(self.service.ask(Query::Simulated), |shown, origins| {
                        shown.simulated = origins
                    });
                }
                Notification::of_event(&event).into_iter().for_each(|it| self.notifier.borrow_mut().show(it));
                self.ui.storage_changed();
            }
            ServiceEvent::Halt(tabs) => {
                tabs.into_iter().filter_map(|id| self.tabs.get(id)).for_each(|tab| tab.halt())
            }
            ServiceEvent::Trouble(text) => {
                self.ui.send(Update::Message { text: wording::sentence(&text), page: None })
            }
        }
    }

    /// Returns `None` if the browser is quitting.
    pub fn open_from_outside(self: &Rc<Self>, urls: Vec<String>) -> Option<()> {
        (!self.exit.has_begun()).then(|| {
            self.open_urls(urls);
            self.ui.report(self.window.handle.set_focus());
        })
    }

    pub fn set_test_sites(self: &Rc<Self>, started: Result<u16>) {
        self.shown.borrow_mut().test_sites = match started {
            Ok(port) => TestSites::Serving { port },
            Err(error) => TestSites::Failed { cause: format!("{error:#}") },
        };
        self.render();
    }

    /// Starts a new engine's self-test once the first page has loaded, so that the test does not slow that page.
    fn test_engine_once_loaded(&self, tab: TabId) {
        if self.tabs.get(tab).is_some_and(|tab| tab.status().progress.is_none()) {
            self.service.self_test().into_iter().for_each(|test| _ = test.poll());
        }
    }

    fn show_prompts(self: &Rc<Self>, prompts: Vec<Prompt>) {
        let old = std::mem::replace(&mut self.shown.borrow_mut().prompts, prompts.clone());
        for prompt in prompts.iter().filter(|prompt| !old.contains(prompt)) {
            if !self.window.handle.is_focused().unwrap_or(true) {
                self.notifier.borrow_mut().show(Notification::of_prompt(prompt));
            }
        }
        self.render();
    }

    pub fn on_notification_outcome(self: &Rc<Self>, outcome: Outcome) {
        match outcome {
            Outcome::Clicked(destination) => {
                match destination {
                    Destination::Tab(id) => self.select(id),
                    Destination::Page(url) => self.show_settings(Some(&url)),
                }
                self.ui.report(self.window.handle.set_focus());
            }
            Outcome::NotShown(Notification { text, destination, .. }) => {
                let page = if let Destination::Page(url) = destination { Some(url) } else { None };
                self.ui.send(Update::Message { text, page });
            }
        }
    }

    fn add_window(self: &Rc<Self>, tab: Rc<Tab>, opener: Option<TabId>) {
        if self.tabs.all().len() < TAB_LIMIT && !self.exit.has_begun() {
            self.tabs.insert(tab.clone(), opener);
            // A driver's click never returns if its tab is hidden meanwhile. So the opener stays in front until the
            // driver switches windows.
            if !self.window.kind.is_automated || self.tabs.current().is_none() {
                self.select(tab.id());
            }
        }
    }
}
