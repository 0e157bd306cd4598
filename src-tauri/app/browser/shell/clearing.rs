//! Clearing from settings waits, so that it can be undone. The wait is kept here rather than in the page, so
//! that closing the tab or quitting does not cancel what the user confirmed.

use std::rc::Rc;
use std::time::{Duration, Instant};

use gtk::glib;
use larder_engine::Deletion;
use larder_storage::Clearing;

use super::Shell;
use crate::browser::state::PendingClear;

const UNDO_TIME: Duration = Duration::from_secs(10);

pub struct Countdown {
    label: String,
    clearings: Vec<Clearing>,
    ends: Instant,
}

impl Countdown {
    pub fn status(&self) -> PendingClear {
        let seconds = self.ends.saturating_duration_since(Instant::now()).as_secs_f64().ceil() as u32;
        PendingClear { label: self.label.clone(), seconds }
    }
}

impl Shell {
    /// An earlier clearing that still waits joins this one, and Undo takes back both.
    pub(super) fn clear_soon(self: &Rc<Self>, mut label: String, mut clearings: Vec<Clearing>) {
        if let Some(earlier) = self.countdown.take() {
            label = format!("{} and {label}", earlier.label);
            clearings.extend(earlier.clearings);
        }
        let (shell, ends) = (self.clone(), Instant::now() + UNDO_TIME);
        self.countdown.replace(Some(Countdown { label, clearings, ends }));
        glib::timeout_add_local(Duration::from_secs(1), move || {
            let is_ours = shell.countdown.borrow().as_ref().is_some_and(|countdown| countdown.ends == ends);
            if is_ours && Instant::now() >= ends {
                shell.clear_now();
            }
            shell.render();
            is_ours.into()
        });
        self.render();
    }

    /// Starts any clearing that still waits, since it would otherwise delete the data about to be imported. Blocks
    /// until that clearing is queued, so it must not be called on the main thread.
    pub fn make_way_for_import() {
        Shell::wait_for(Shell::clear_now);
    }

    pub(super) fn clear_now(self: &Rc<Self>) {
        if let Some(Countdown { clearings, .. }) = self.countdown.take() {
            let deletions: Vec<_> = clearings.into_iter().map(Deletion::Clear).collect();
            let (shell, cleared) = (self.clone(), self.service.delete(deletions));
            glib::spawn_future_local(async move {
                shell.report(cleared.await);
                // Cookies are not in the ledger, so no event has reported their deletion.
                shell.storage_changed();
            });
            self.render();
        }
    }

    pub(super) fn undo_clear(self: &Rc<Self>) {
        self.countdown.take();
        self.render();
    }
}
