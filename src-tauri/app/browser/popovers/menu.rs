//! The toolbar's menu, with the bookmarks.

use gtk::Orientation::{Horizontal, Vertical};
use gtk::pango;
use gtk::prelude::*;
use larder_manager::Bookmark;

use super::{set_accessible_name, stack};
use crate::browser::action::Action;

/// A menu item: its label, the text at the end of its row, and its action.
type Item<'a> = (&'a str, &'a str, Action);

const TABS: &[Item] = &[
    ("New tab", "Ctrl+T", Action::NewTab),
    ("New private window", "Ctrl+Shift+P", Action::NewPrivateWindow),
    ("Reopen closed tab", "Ctrl+Shift+T", Action::ReopenTab),
];
const PAGE: &[Item] = &[
    ("Find in page", "Ctrl+F", Action::OpenFind),
    ("Zoom in", "Ctrl++", Action::Zoom { steps: 1 }),
    ("Zoom out", "Ctrl+−", Action::Zoom { steps: -1 }),
    ("Full screen", "F11", Action::ToggleFullscreen),
    ("Storage panel", "Ctrl+Shift+S", Action::ShowPanel { shown: None }),
    ("Web inspector", "F12", Action::Inspect),
];
const APP: &[Item] = &[("Quit", "Ctrl+Q", Action::Quit)];

pub struct MenuPopover {
    pub(super) popover: gtk::Popover,
}

impl MenuPopover {
    pub(super) fn new(popover: gtk::Popover) -> Self {
        Self { popover }
    }

    pub fn open(&self, bookmarks: &[Bookmark]) {
        let places: Vec<Item> = bookmarks
            .iter()
            .map(|Bookmark { url, title }| {
                (
                    if title.is_empty() { url } else { title }.as_str(),
                    "★",
                    Action::Go { address: url.clone() },
                )
            })
            .collect();
        let list = gtk::Box::new(Vertical, 0);
        for (position, group) in
            [TABS, PAGE, &places, APP].into_iter().filter(|it| !it.is_empty()).enumerate()
        {
            if position > 0 {
                list.add(&gtk::Separator::new(Horizontal));
            }
            group.iter().for_each(|item| list.add(&row(item)));
        }
        let scroller = gtk::ScrolledWindow::builder()
            .hscrollbar_policy(gtk::PolicyType::Never)
            .propagate_natural_height(true)
            .max_content_height(480)
            .child(&list)
            .build();
        list.set_focus_vadjustment(&scroller.vadjustment());
        scroller.show_all();
        self.popover.foreach(|earlier| self.popover.remove(earlier));
        self.popover.add(&scroller);
        self.popover.show();
    }
}

fn row((label, hint, action): &Item) -> gtk::Button {
    let text = gtk::Label::builder()
        .label(*label)
        .xalign(0.0)
        .hexpand(true)
        .single_line_mode(true)
        .ellipsize(pango::EllipsizeMode::End)
        .width_chars(20)
        .max_width_chars(20)
        .build();
    let hint = gtk::Label::new(Some(hint));
    hint.style_context().add_class("dim-label");
    let content = stack(Horizontal, 12, &[text.upcast_ref(), hint.upcast_ref()]);
    let button = gtk::Button::builder().relief(gtk::ReliefStyle::None).child(&content).build();
    set_accessible_name(&button, label);
    let action = action.clone();
    button.connect_clicked(move |_| [Action::FocusPage, action.clone()].into_iter().for_each(Action::post));
    button
}
