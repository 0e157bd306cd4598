//! Bookmarks and sites under the address bar. The address bar keeps the keyboard focus, and reports which suggestion is
//! selected.

use gtk::Orientation::{Horizontal, Vertical};
use gtk::pango;
use gtk::prelude::*;
use serde::Deserialize;
use ts_rs::TS;

use super::{set_accessible_name, stack};
use crate::browser::action::Action;

#[derive(Clone, Debug, Deserialize, TS)]
#[ts(export_to = "shell.ts")]
pub struct Suggestion {
    address: String,
    /// Why it is offered: a bookmark's title, or what the site stores.
    note: String,
}

pub struct SuggestionsPopover {
    pub(super) popover: gtk::Popover,
}

impl SuggestionsPopover {
    pub(super) fn new(popover: gtk::Popover) -> Self {
        popover.set_modal(false);
        Self { popover }
    }

    /// An empty list closes the popover.
    pub fn show(&self, suggestions: &[Suggestion], selected: Option<usize>) {
        let list = gtk::Box::new(Vertical, 0);
        for (position, suggestion) in suggestions.iter().enumerate() {
            let row = row(suggestion);
            if selected == Some(position) {
                row.style_context().add_class("primary");
            }
            list.add(&row);
        }
        list.show_all();
        self.popover.foreach(|earlier| self.popover.remove(earlier));
        self.popover.add(&list);
        self.popover.set_visible(!suggestions.is_empty());
    }
}

fn row(Suggestion { address, note }: &Suggestion) -> gtk::Button {
    let label = |text: &str, characters| {
        let label = gtk::Label::builder()
            .label(text)
            .xalign(0.0)
            .single_line_mode(true)
            .ellipsize(pango::EllipsizeMode::End);
        label.width_chars(characters).max_width_chars(characters).build()
    };
    let (place, beside) = (label(address, 36), label(note, 22));
    beside.style_context().add_class("dim-label");
    let content = stack(Horizontal, 12, &[place.upcast_ref(), beside.upcast_ref()]);
    let button =
        gtk::Button::builder().relief(gtk::ReliefStyle::None).can_focus(false).child(&content).build();
    set_accessible_name(&button, &format!("{address}, {note}"));
    let address = address.clone();
    button.connect_clicked(move |_| Action::Go { address: address.clone() }.post());
    button
}
