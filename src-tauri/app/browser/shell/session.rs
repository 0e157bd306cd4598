//! The open tabs, kept for the next start.

use std::rc::Rc;
use std::time::Duration;

use gtk::glib;
use serde::{Deserialize, Serialize};

use super::Shell;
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

impl Shell {
    /// Opens the last run's tabs and then `urls`, or the start page if there are neither. Of the last run's tabs, only
    /// one that comes to the front is loaded.
    pub async fn restore_session(self: Rc<Self>, urls: Vec<String>) {
        let saved = match self.kind.is_automated {
            true => None,
            false => self.report(self.service.preference::<Vec<SavedTab>>(PREFERENCE).await).flatten(),
        };
        let mut front = None;
        for saved in saved.into_iter().flatten().filter(|saved| !urls.contains(&saved.url)) {
            let Some(tab) = self.report(self.engine.open_tab()) else { continue };
            tab.load_later(&saved.url, &saved.title);
            front = front.filter(|_| !saved.current).or(Some(tab.id()));
            self.tabs.insert(tab, None);
        }
        self.is_session_restored.set(true);
        match front.filter(|_| urls.is_empty()) {
            Some(id) => self.select(id),
            None => self.open_urls(urls),
        }
    }

    pub(super) fn save_session_soon(self: &Rc<Self>) {
        if !self.session_save_queued.replace(true) {
            let shell = self.clone();
            glib::timeout_add_local_once(SAVE_DELAY, move || shell.save_session());
        }
    }

    pub(super) fn save_session(self: &Rc<Self>) {
        self.session_save_queued.set(false);
        // A WebDriver session's tabs must not replace the tabs that the user left on a named profile.
        if self.quitting.get() || self.kind.is_automated || !self.is_session_restored.get() {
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
