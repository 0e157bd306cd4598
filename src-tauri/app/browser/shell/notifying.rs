//! When the shell sends a notification, and what it does when one is clicked.

use std::rc::Rc;

use super::Shell;
use crate::browser::notifications::{Destination, Notification, Outcome};
use crate::browser::state::Update;

impl Shell {
    /// A test suite causes evictions and refusals on purpose, so under WebDriver nothing is sent to the desktop.
    pub(super) fn notify(&self, notification: Notification) {
        if !self.kind.is_automated {
            self.notifier.borrow_mut().show(notification);
        }
    }

    pub fn on_notification_outcome(self: &Rc<Self>, outcome: Outcome) {
        match outcome {
            Outcome::Clicked(destination) => {
                match destination {
                    Destination::Tab(id) => self.select(id),
                    Destination::Page(url) => self.show_settings(Some(&url)),
                }
                self.report(self.window.set_focus());
            }
            Outcome::NotShown(Notification { text, destination, .. }) => {
                let page = if let Destination::Page(url) = destination { Some(url) } else { None };
                self.send(Update::Message { text, page });
            }
        }
    }
}
