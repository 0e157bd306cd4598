//! Keeps the UI up to date.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use gtk::glib;
use tauri::ipc::Channel;

use super::Shell;
use super::clearing::Countdown;
use super::tabs::shows_site;
use super::window::PANEL;
use crate::browser::state::{Report, ShellState, Update};
use crate::wording;

/// Changes within one animation frame share an update.
const RENDER_DELAY: Duration = Duration::from_millis(16);

/// The least time between two redraws for a page's own changes. A loading page changes its progress, title and address
/// many times, and drawing each change would slow the load.
const PAGE_INTERVAL: Duration = Duration::from_millis(200);

/// A page that writes without pause does not get the UI redrawn more often than this.
const STORAGE_DELAY: Duration = Duration::from_millis(300);

#[derive(Default)]
pub struct Ui {
    channel: RefCell<Option<Channel<Update>>>,
    panel: RefCell<Option<Channel<Update>>>,
    /// Messages that came before the UI had loaded, and are sent when it subscribes.
    early_messages: RefCell<Vec<Update>>,
    render_queued: Cell<bool>,
    page_queued: Cell<bool>,
    storage_queued: Cell<bool>,
    rendered_at: Cell<Option<Instant>>,
}

impl Shell {
    pub fn subscribe(self: &Rc<Self>, view: &str, channel: Channel<Update>) {
        if view == PANEL { &self.ui.panel } else { &self.ui.channel }.replace(Some(channel));
        self.ui.early_messages.take().into_iter().for_each(|message| self.send(message));
        self.render();
    }

    pub fn on_report(&self, report: Report) {
        match report {
            Report::Geometry { geometry } => self.layout.set_geometry(geometry),
            Report::Site { summary } => self.layout.popovers.site.describe(summary),
            Report::Suggestions { suggestions, selected } => {
                self.layout.popovers.suggestions.show(&suggestions, selected)
            }
        }
    }

    pub fn show_progress(&self, done: u64, total: u64) {
        self.send(Update::Progress { done, total });
    }

    pub(super) fn render(self: &Rc<Self>) {
        self.arrange();
        self.send_later(RENDER_DELAY, |ui| &ui.render_queued, Self::state);
    }

    /// Like `render`, but throttled, for a change that a page has made by itself.
    pub(super) fn render_page(self: &Rc<Self>) {
        self.arrange();
        let rest = self.ui.rendered_at.get().map(|time| PAGE_INTERVAL.saturating_sub(time.elapsed()));
        if !self.ui.render_queued.get() {
            self.send_later(rest.unwrap_or_default().max(RENDER_DELAY), |ui| &ui.page_queued, Self::state);
        }
    }

    fn arrange(&self) {
        let status = self.tabs.current().filter(|tab| shows_site(tab)).map(|tab| tab.status());
        let site = status.as_ref().map(|tab| tab.id);
        let prompt = self.shown.borrow().prompts.iter().find(|prompt| Some(prompt.tab) == site).cloned();
        self.arrange_window(status.as_ref(), prompt.is_some());
        // The focus follows what is shown, unless the user is busy in the toolbar or in a popover.
        let focus_follows = !self.layout.ui_has_focus() && !self.layout.popovers.is_open();
        let changes =
            [self.layout.show_site(site.is_some()), self.layout.popovers.prompt.show(prompt.as_ref())];
        if focus_follows && changes.contains(&true) {
            self.focus_page();
        }
    }

    pub(super) fn storage_changed(self: &Rc<Self>) {
        self.send_later(STORAGE_DELAY, |ui| &ui.storage_queued, |_| Update::StorageChanged);
    }

    pub(super) fn focus_ui(self: &Rc<Self>, then: Update) {
        self.leave_fullscreen();
        self.layout.popovers.dismiss();
        self.layout.focus_ui();
        self.send(then);
    }

    fn state(&self) -> Update {
        self.ui.rendered_at.set(Some(Instant::now()));
        let shown = self.shown.borrow();
        let state = ShellState {
            tabs: self.tabs.all().iter().map(|tab| tab.status()).collect(),
            current: self.tabs.current().map(|tab| tab.id()),
            asking: shown.prompts.iter().map(|prompt| prompt.tab).collect(),
            bookmarks: shown.bookmarks.clone(),
            simulated: shown.simulated.clone(),
            downloads: self.engine.downloads(),
            clearing: self.countdown.borrow().as_ref().map(Countdown::status),
            test_sites: shown.test_sites.clone(),
            private: self.kind.is_private,
            automated: self.kind.is_automated,
            panel: self.window_state.shows_panel.get(),
        };
        Update::State { state }
    }

    fn send_later(
        self: &Rc<Self>,
        delay: Duration,
        queued: fn(&Ui) -> &Cell<bool>,
        update: fn(&Self) -> Update,
    ) {
        if !queued(&self.ui).replace(true) {
            let shell = self.clone();
            glib::timeout_add_local_once(delay, move || {
                queued(&shell.ui).set(false);
                shell.send(update(&shell));
            });
        }
    }

    pub(super) fn send(&self, update: Update) {
        if let (Some(panel), Update::State { .. } | Update::StorageChanged) =
            (&*self.ui.panel.borrow(), &update)
        {
            let _ = panel.send(update.clone());
        }
        match (self.ui.channel.borrow().as_ref(), update) {
            (Some(ui), update) => {
                drop(ui.send(update).inspect_err(|error| tracing::warn!("cannot reach the UI: {error}")))
            }
            (None, message @ Update::Message { .. }) => self.ui.early_messages.borrow_mut().push(message),
            (None, _) => {}
        }
    }

    /// Shows the error, if there is one.
    pub(super) fn report<T>(&self, result: Result<T, impl Into<anyhow::Error>>) -> Option<T> {
        let show = |error: anyhow::Error| {
            tracing::error!("{error:#}");
            self.send(Update::Message { text: wording::sentence(&format!("{error:#}")), page: None });
        };
        result.map_err(|error| show(error.into())).ok()
    }
}
