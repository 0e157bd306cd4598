//! The open tabs, kept for the next start.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use gtk::glib;
use larder_manager::{Service, TabId};
use larder_webkit::Engine;
use serde::{Deserialize, Serialize};

use super::tabs::Tabs;
use super::ui::Ui;
use crate::browser::pages;

const PREFERENCE: &str = "tabs";

/// A crash loses at most this much of the tabs' history.
const SAVE_DELAY: Duration = Duration::from_secs(5);

/// A tab with an address this long is not saved: such an address holds a document rather than points to one.
const URL_LIMIT: usize = 8192;

#[derive(Serialize, Deserialize)]
struct SavedTab {
    url: String,
    title: String,
    current: bool,
}

pub struct Session {
    service: Service,
    tabs: Rc<Tabs>,
    /// False until the last run's tabs are back, since saving would replace them, and again once Larder quits.
    is_open: Cell<bool>,
    save_queued: Cell<bool>,
}

impl Session {
    pub fn new(service: Service, tabs: Rc<Tabs>) -> Self {
        Self { service, tabs, is_open: Cell::default(), save_queued: Cell::default() }
    }

    /// Adds the last run's tabs without loading them, except those at one of `others`. Returns the one that was in front.
    pub async fn restore(&self, engine: &Rc<Engine>, ui: &Ui, others: &[String]) -> Option<TabId> {
        let saved = ui.report(self.service.preference::<Vec<SavedTab>>(PREFERENCE).await).flatten();
        let mut front = None;
        for saved in saved.into_iter().flatten().filter(|saved| !others.contains(&saved.url)) {
            let Some(tab) = ui.report(engine.open_tab()) else { continue };
            tab.load_later(&saved.url, &saved.title);
            front = front.filter(|_| !saved.current).or(Some(tab.id()));
            self.tabs.insert(tab, None);
        }
        self.is_open.set(true);
        front
    }

    pub fn save_soon(self: &Rc<Self>) {
        if !self.save_queued.replace(true) {
            let session = self.clone();
            glib::timeout_add_local_once(SAVE_DELAY, move || session.save());
        }
    }

    /// Saves the tabs for the last time.
    pub fn close(&self) {
        self.save();
        self.is_open.set(false);
    }

    fn save(&self) {
        self.save_queued.set(false);
        if !self.is_open.get() {
            return;
        }
        let current = self.tabs.current().map(|tab| tab.id());
        let can_return_to = |url: &str| {
            url.len() < URL_LIMIT && ["http", "file:", pages::SETTINGS].iter().any(|it| url.starts_with(it))
        };
        let open = self.tabs.all().into_iter().map(|tab| tab.status()).filter(|tab| can_return_to(&tab.url));
        let tabs: Vec<_> = open
            .map(|tab| SavedTab { current: Some(tab.id) == current, url: tab.url, title: tab.title })
            .collect();
        let saved = self.service.set_preference(PREFERENCE, &tabs);
        glib::spawn_future_local(async {
            if let Err(error) = saved.await {
                tracing::warn!("cannot save the open tabs: {error}");
            }
        });
    }
}
