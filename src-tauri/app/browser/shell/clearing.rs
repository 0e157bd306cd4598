//! Clearing from settings waits, so that it can be undone. The wait is kept here rather than in the page, so
//! that closing the tab or quitting does not cancel what the user confirmed.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use gtk::glib;
use larder_manager::{Deletion, Service};
use larder_storage::Clearing;

use super::ui::Ui;
use crate::browser::state::PendingClear;

const UNDO_TIME: Duration = Duration::from_secs(10);

struct Waiting {
    label: String,
    clearings: Vec<Clearing>,
    ends: Instant,
}

pub struct Countdown {
    service: Service,
    ui: Rc<Ui>,
    waiting: RefCell<Option<Waiting>>,
}

impl Countdown {
    pub fn new(service: Service, ui: Rc<Ui>) -> Self {
        Self { service, ui, waiting: RefCell::default() }
    }

    pub fn status(&self) -> Option<PendingClear> {
        self.waiting.borrow().as_ref().map(|Waiting { label, ends, .. }| PendingClear {
            label: label.clone(),
            seconds: ends.saturating_duration_since(Instant::now()).as_secs_f64().ceil() as u32,
        })
    }

    /// An earlier clearing that still waits joins this one, and Undo takes back both. `tick` is called every second.
    pub fn start(
        self: &Rc<Self>,
        mut label: String,
        mut clearings: Vec<Clearing>,
        tick: impl Fn() + 'static,
    ) {
        if let Some(earlier) = self.waiting.take() {
            label = format!("{} and {label}", earlier.label);
            clearings.extend(earlier.clearings);
        }
        let (countdown, ends) = (self.clone(), Instant::now() + UNDO_TIME);
        self.waiting.replace(Some(Waiting { label, clearings, ends }));
        glib::timeout_add_local(Duration::from_secs(1), move || {
            let is_ours = countdown.waiting.borrow().as_ref().is_some_and(|waiting| waiting.ends == ends);
            if is_ours && Instant::now() >= ends {
                countdown.clear_now();
            }
            tick();
            is_ours.into()
        });
    }

    pub fn clear_now(&self) {
        if let Some(Waiting { clearings, .. }) = self.waiting.take() {
            let deletions: Vec<_> = clearings.into_iter().map(Deletion::Clear).collect();
            let (ui, cleared) = (self.ui.clone(), self.service.delete(deletions));
            glib::spawn_future_local(async move {
                ui.report(cleared.await);
                // Cookies are not in the ledger, so no event has reported their deletion.
                ui.storage_changed();
            });
        }
    }

    pub fn undo(&self) {
        self.waiting.take();
    }
}
