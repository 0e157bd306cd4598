//! What the tab's site stores, under the jar in the address bar.

use std::cell::RefCell;
use std::f64::consts::FRAC_PI_2;
use std::rc::Rc;

use gtk::Orientation::{Horizontal, Vertical};
use gtk::prelude::*;
use gtk::{cairo, gdk, glib};
use larder_storage::{Feature, Origin, StorageKey};
use serde::Deserialize;
use ts_rs::TS;

use super::{paragraph, set_accessible_name, stack};
use crate::browser::action::Action;
use crate::browser::pages;

/// The popover's content. The UI words it, so that it reads as the site's page in settings does.
#[derive(Clone, Debug, Deserialize, TS)]
#[ts(export_to = "shell.ts")]
pub struct SiteSummary {
    origin: Origin,
    name: String,
    mode: String,
    persistent: bool,
    usage: String,
    parts: Vec<UsagePart>,
    permission: String,
    /// The label of the button that takes the user's answer back, if there is one to take back.
    revoke: Option<String>,
    grants: Vec<GrantSummary>,
}

/// An answer about notifications or location.
#[derive(Clone, Debug, PartialEq, Deserialize, TS)]
#[ts(export_to = "shell.ts")]
pub struct GrantSummary {
    origin: Origin,
    feature: Feature,
    text: String,
    /// The label of the button that takes it back, and that button's whole name.
    revoke: [String; 2],
}

#[derive(Clone, Debug, Deserialize, TS)]
#[ts(export_to = "shell.ts")]
pub struct UsagePart {
    caption: String,
    bytes: u64,
    /// As in CSS.
    colour: String,
}

pub struct SitePopover {
    pub(super) popover: gtk::Popover,
    name: gtk::Label,
    mode: gtk::Label,
    usage: gtk::Label,
    bar: gtk::DrawingArea,
    legend: gtk::Label,
    permission: gtk::Label,
    revoke: gtk::Button,
    grants: gtk::Box,
    manage: gtk::Button,
    summary: Rc<RefCell<Option<SiteSummary>>>,
}

impl SitePopover {
    pub(super) fn new(popover: gtk::Popover) -> Self {
        let summary = Rc::<RefCell<Option<SiteSummary>>>::default();
        let button = |label, action: fn(Origin) -> Action| {
            let (button, summary) =
                (gtk::Button::builder().label(label).valign(gtk::Align::Center).build(), summary.clone());
            button.connect_clicked(move |_| {
                summary.borrow().iter().for_each(|it| action(it.origin.clone()).post())
            });
            button
        };
        let revoke = button("", |origin| Action::Revoke { origin });
        let manage = button("Manage this site…", |origin| Action::Settings {
            page: Some(pages::site(&StorageKey::first_party(origin))),
        });
        let panel = button("Storage panel", |_| Action::ShowPanel { shown: Some(true) });
        let (grants, buttons) =
            (gtk::Box::new(Vertical, 12), stack(Horizontal, 8, &[panel.upcast_ref(), manage.upcast_ref()]));
        buttons.set_halign(gtk::Align::End);

        let (bar, drawn) = (gtk::DrawingArea::builder().height_request(10).build(), summary.clone());
        bar.connect_draw(move |bar, canvas| {
            // A drawing error is ignored, since there is nowhere to show it.
            let _ = drawn.borrow().as_ref().map(|it| draw_bar(canvas, &bar.allocation(), &it.parts));
            glib::Propagation::Stop
        });
        let mode = gtk::Label::builder().valign(gtk::Align::Start).build();
        mode.style_context().add_class("badge");
        let (name, usage) = (paragraph("heading", 24), paragraph("text", 44));
        let (legend, permission) = (paragraph("legend", 44), paragraph("text", 24));

        let top = stack(Horizontal, 12, &[name.upcast_ref(), mode.upcast_ref()]);
        let answer = stack(Horizontal, 12, &[permission.upcast_ref(), revoke.upcast_ref()]);
        let rows: [&gtk::Widget; _] = [
            top.as_ref(),
            usage.as_ref(),
            bar.as_ref(),
            legend.as_ref(),
            answer.as_ref(),
            grants.as_ref(),
            buttons.as_ref(),
        ];
        let content = stack(Vertical, 12, &rows);
        content.show_all();
        popover.add(&content);
        Self { popover, name, mode, usage, bar, legend, permission, revoke, grants, manage, summary }
    }

    /// Fills the popover. `None` means that the tab shows no site, and closes the popover.
    pub fn describe(&self, summary: Option<SiteSummary>) {
        let earlier = self.summary.replace(summary.clone());
        let Some(summary) = summary else { return self.popover.hide() };
        if earlier.is_none_or(|it| it.grants != summary.grants) {
            self.show_grants(&summary.grants);
        }
        self.name.set_text(&summary.name);
        self.mode.set_text(&summary.mode);
        match summary.persistent {
            true => self.mode.style_context().add_class("primary"),
            false => self.mode.style_context().remove_class("primary"),
        }
        self.usage.set_text(&summary.usage);
        self.bar.set_visible(!summary.parts.is_empty());
        self.bar.queue_draw();
        self.legend.set_visible(!summary.parts.is_empty());
        self.legend.set_markup(&summary.parts.iter().map(key_in_legend).collect::<Vec<_>>().join("    "));
        self.permission.set_text(&summary.permission);
        if summary.revoke.is_none() && self.revoke.is_focus() {
            self.manage.grab_focus();
        }
        self.revoke.set_visible(summary.revoke.is_some());
        self.revoke.set_label(&summary.revoke.unwrap_or_default());
    }

    fn show_grants(&self, grants: &[GrantSummary]) {
        if self.grants.focus_child().is_some() {
            self.manage.grab_focus();
        }
        self.grants.foreach(|earlier| self.grants.remove(earlier));
        for GrantSummary { origin, feature, text, revoke: [label, name] } in grants {
            let (sentence, action) =
                (paragraph("text", 24), Action::RevokeGrant { origin: origin.clone(), feature: *feature });
            sentence.set_text(text);
            let button = gtk::Button::builder().label(label).valign(gtk::Align::Center).build();
            set_accessible_name(&button, name);
            button.connect_clicked(move |_| action.clone().post());
            self.grants.add(&stack(Horizontal, 12, &[sentence.upcast_ref(), button.upcast_ref()]));
        }
        self.grants.show_all();
        self.grants.set_visible(!grants.is_empty());
    }

    pub fn open(&self) {
        if self.summary.borrow().is_some() {
            self.popover.show();
            // Focus Manage rather than Revoke: the key that opened the popover could repeat, and press the button.
            self.manage.grab_focus();
        }
    }
}

/// One entry of the legend, as Pango markup that is never broken across lines.
fn key_in_legend(UsagePart { caption, colour, .. }: &UsagePart) -> String {
    let [caption, colour] = [caption, colour].map(|text| glib::markup_escape_text(text));
    format!("<span allow_breaks='false'><span foreground='{colour}'>●</span> {caption}</span>")
}

/// The parts side by side, in a bar with round ends.
fn draw_bar(canvas: &cairo::Context, area: &gdk::Rectangle, parts: &[UsagePart]) -> Result<(), cairo::Error> {
    const GAP: f64 = 2.0;
    const NARROWEST: f64 = 3.0;
    let (width, radius) = (f64::from(area.width()), f64::from(area.height()) / 2.0);
    canvas.arc(radius, radius, radius, FRAC_PI_2, -FRAC_PI_2);
    canvas.arc(width - radius, radius, radius, -FRAC_PI_2, FRAC_PI_2);
    canvas.clip();
    let total: f64 = parts.iter().map(|part| part.bytes as f64).sum();
    let to_share = width + GAP - parts.len() as f64 * (NARROWEST + GAP);
    let mut left = 0.0;
    parts.iter().try_for_each(|part| {
        let length = NARROWEST + to_share * part.bytes as f64 / total;
        let colour = gdk::RGBA::parse(&part.colour).unwrap_or(gdk::RGBA::BLACK);
        canvas.set_source_rgb(colour.red(), colour.green(), colour.blue());
        canvas.rectangle(left, 0.0, length, 2.0 * radius);
        left += length + GAP;
        canvas.fill()
    })
}
