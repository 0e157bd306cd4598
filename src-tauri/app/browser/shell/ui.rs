//! The channels to our own UI, and how often each kind of update is sent.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use gtk::glib;
use tauri::ipc::Channel;

use super::window::PANEL;
use crate::browser::state::{ShellState, Update};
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

/// Who has changed what the UI shows.
pub enum ChangedBy {
    Larder,
    Page,
}

impl Ui {
    pub fn subscribe(&self, view: &str, channel: Channel<Update>) {
        if view == PANEL { &self.panel } else { &self.channel }.replace(Some(channel));
        self.early_messages.take().into_iter().for_each(|message| self.send(message));
    }

    /// Calls `state` a little later, and sends what it gives.
    pub fn render(self: &Rc<Self>, by: ChangedBy, state: impl FnOnce() -> ShellState + 'static) {
        let update = |ui: &Self| {
            ui.rendered_at.set(Some(Instant::now()));
            Update::State { state: state() }
        };
        match by {
            ChangedBy::Larder => self.send_later(RENDER_DELAY, |ui| &ui.render_queued, update),
            ChangedBy::Page if self.render_queued.get() => {}
            ChangedBy::Page => {
                let rest = self.rendered_at.get().map(|time| PAGE_INTERVAL.saturating_sub(time.elapsed()));
                self.send_later(rest.unwrap_or_default().max(RENDER_DELAY), |ui| &ui.page_queued, update)
            }
        }
    }

    pub fn storage_changed(self: &Rc<Self>) {
        self.send_later(STORAGE_DELAY, |ui| &ui.storage_queued, |_| Update::StorageChanged);
    }

    fn send_later(
        self: &Rc<Self>,
        delay: Duration,
        queued: fn(&Self) -> &Cell<bool>,
        update: impl FnOnce(&Self) -> Update + 'static,
    ) {
        if !queued(self).replace(true) {
            let ui = self.clone();
            glib::timeout_add_local_once(delay, move || {
                queued(&ui).set(false);
                ui.send(update(&ui));
            });
        }
    }

    pub fn send(&self, update: Update) {
        if let (Some(panel), Update::State { .. } | Update::StorageChanged) = (&*self.panel.borrow(), &update)
        {
            let _ = panel.send(update.clone());
        }
        match (self.channel.borrow().as_ref(), update) {
            (Some(ui), update) => {
                drop(ui.send(update).inspect_err(|error| tracing::warn!("cannot reach the UI: {error}")))
            }
            (None, message @ Update::Message { .. }) => self.early_messages.borrow_mut().push(message),
            (None, _) => {}
        }
    }

    /// Shows the error, if there is one.
    pub fn report<T>(&self, result: Result<T, impl Into<anyhow::Error>>) -> Option<T> {
        let show = |error: anyhow::Error| {
            tracing::error!("{error:#}");
            self.send(Update::Message { text: wording::sentence(&format!("{error:#}")), page: None });
        };
        result.map_err(|error| show(error.into())).ok()
    }
}
