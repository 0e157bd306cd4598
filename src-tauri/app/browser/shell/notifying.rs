//! When the shell sends a notification, and what it does when one is clicked.

use std::rc::Rc;

use super::Shell;
use crate::browser::notifications::{Notification, Outcome, Target};
use crate::browser::state::Update;

impl Shell {
    /// A test suite causes evictions and refusals on purpose, so a driven browser leaves the desktop alone.
    pub(super) fn notify(&self, notification: Notification) {
        if !self.mode.is_automated {
            self.notifier.borrow_mut().show(notification);
        }
    }

    pub fn on_notification_outcome(self: &Rc<Self>, outcome: Outcome) {
        match outcome {
            Outcome::Clicked(target) => {
                match target {
                    Target::Tab(id) => self.select(id),
                    Target::Page(url) => self.show_settings(Some(&url)),
                }
                self.report(self.window.set_focus());
            }
            Outcome::NotShown(Notification { text, target, .. }) => {
                let page = if let Target::Page(url) = target { Some(url) } else { None };
                self.send(Update::Message { text, page });
            }
        }
    }
}
