//! Briefly names the site that has gone full screen, so that the user does not take a fake toolbar for ours.

use std::cell::RefCell;
use std::time::Duration;

use gtk::prelude::*;
use gtk::{gdk, glib};

use super::paragraph;

const SHOWN_FOR: Duration = Duration::from_secs(4);

pub struct FullscreenHint {
    popover: gtk::Popover,
    text: gtk::Label,
    /// The site, and the timer that ends the hint.
    shown: RefCell<Option<(String, glib::JoinHandle<()>)>>,
}

impl FullscreenHint {
    pub(super) fn new(popover: gtk::Popover) -> Self {
        let text = paragraph("text", 44);
        text.set_xalign(0.5);
        text.set_justify(gtk::Justification::Center);
        text.show();
        popover.add(&text);
        popover.set_modal(false);
        // The page grows to the whole screen after the hint has appeared.
        if let Some(page) = popover.relative_to() {
            let popover = popover.clone();
            page.connect_size_allocate(move |_, size| {
                popover.set_pointing_to(&gdk::Rectangle::new(size.width() / 2, 0, 1, 1));
            });
        }
        Self { popover, text, shown: RefCell::default() }
    }

    /// `site` is the site that is full screen now, if any.
    pub fn follow(&self, site: Option<String>) {
        if self.shown.borrow().as_ref().map(|(shown, _)| shown) == site.as_ref() {
            return;
        }
        self.shown.take().iter().for_each(|(_, timer)| timer.abort());
        self.popover.set_visible(site.is_some());
        let Some(site) = site else { return };
        self.text.set_text(&format!("{site} is now full screen.\nPress Escape to leave."));
        let popover = self.popover.clone();
        let timer = glib::spawn_future_local(async move {
            glib::timeout_future(SHOWN_FOR).await;
            popover.hide();
        });
        self.shown.replace(Some((site, timer)));
    }
}
