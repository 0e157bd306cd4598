//! What floats over the page: the prompt, the menu, the site's summary and the address bar's suggestions.
//!
//! They are GTK's popovers, with GTK's widgets in them. Each hangs from a button of the toolbar and overlaps the
//! toolbar, so no page can imitate one.

mod hint;
mod menu;
mod prompt;
mod site;
mod suggestions;

use std::cell::Cell;
use std::rc::Rc;

use gtk::prelude::*;
use gtk::{gdk, glib, pango};

pub use self::site::SiteSummary;
pub use self::suggestions::Suggestion;
use super::action::Action;

pub struct Popovers {
    pub hint: hint::FullscreenHint,
    pub prompt: prompt::PromptPopover,
    pub menu: menu::MenuPopover,
    pub site: site::SitePopover,
    pub suggestions: suggestions::SuggestionsPopover,
}

impl Popovers {
    /// `toolbar` is the view of our UI, and `page` is the widget below it that holds the tabs.
    pub fn new(toolbar: &gtk::Widget, page: &gtk::Widget) -> anyhow::Result<Self> {
        let style = gtk::CssProvider::new();
        style.load_from_data(include_bytes!("style.css"))?;
        if let Some(screen) = toolbar.screen() {
            gtk::StyleContext::add_provider_for_screen(
                &screen,
                &style,
                gtk::STYLE_PROVIDER_PRIORITY_APPLICATION,
            );
        }
        let popovers = Self {
            hint: hint::FullscreenHint::new(popover(page, "hint", "Full screen")),
            prompt: prompt::PromptPopover::new(popover(toolbar, "prompt", "Question about storage")),
            menu: menu::MenuPopover::new(popover(toolbar, "menu", "Menu")),
            site: site::SitePopover::new(popover(toolbar, "site", "Site storage")),
            suggestions: suggestions::SuggestionsPopover::new(popover(toolbar, "menu", "Suggestions")),
        };
        for popover in [&popovers.menu.popover, &popovers.site.popover] {
            on_escape(popover, || Action::FocusPage.post());
        }
        Ok(popovers)
    }

    /// Sets the spots in the toolbar that the popovers point to.
    pub fn anchor(&self, jar: &gdk::Rectangle, menu: &gdk::Rectangle) {
        self.prompt.popover.set_pointing_to(jar);
        self.site.popover.set_pointing_to(jar);
        self.menu.popover.set_pointing_to(menu);
        // The suggestions go under the address, which must stay in view.
        self.suggestions.popover.set_pointing_to(&gdk::Rectangle::new(jar.x(), jar.y(), 530, 8));
    }

    /// Whether the menu or the site's summary is open.
    pub fn is_open(&self) -> bool {
        self.menu.popover.is_visible() || self.site.popover.is_visible()
    }

    /// Closes the popovers that the user opened. A prompt stays until it is answered.
    pub fn dismiss(&self) {
        self.menu.popover.hide();
        self.site.popover.hide();
        self.suggestions.popover.hide();
    }
}

fn popover(toolbar: &gtk::Widget, class: &str, name: &str) -> gtk::Popover {
    let popover = gtk::Popover::builder().relative_to(toolbar).position(gtk::PositionType::Bottom).build();
    ["larder", class].into_iter().for_each(|class| popover.style_context().add_class(class));
    set_accessible_name(&popover, name);
    // The view's tooltip would cover the popover. The engine turns tooltips on again when the pointer reaches another
    // button.
    popover.connect_map(|popover| popover.relative_to().iter().for_each(|view| view.set_has_tooltip(false)));
    redraw_window_with(&popover);
    redraw_window_after_first_paint(&popover);
    popover
}

/// Without a GPU, WebKitGTK 2.50 paints the wrong rows when GTK redraws only a part of a view, which would leave
/// a blank frame around a popover. So the whole window is redrawn while one shows, and when it goes.
fn redraw_window_with(popover: &gtk::Popover) {
    let redraw = |popover: &gtk::Popover| popover.toplevel().iter().for_each(WidgetExt::queue_draw);
    popover.connect_unmap(redraw);
    popover.realize();
    let (clock, popover) = (popover.frame_clock(), popover.clone());
    clock.map(|clock| clock.connect_before_paint(move |_| _ = popover.is_mapped().then(|| redraw(&popover))));
}

/// Under Wayland a popover has a surface of its own. If that surface is first painted after the window's last paint,
/// Weston shows the popover only when something else changes.
fn redraw_window_after_first_paint(popover: &gtk::Popover) {
    let is_new = Rc::new(Cell::new(false));
    let becomes_new = is_new.clone();
    popover.connect_map(move |_| becomes_new.set(true));
    popover.connect_draw(move |popover, _| {
        if let Some(window) = popover.toplevel().filter(|_| is_new.take()) {
            glib::idle_add_local_once(move || window.queue_draw());
        }
        glib::Propagation::Proceed
    });
}

/// Runs `action` on Escape, in place of GTK's default, which closes the popover.
fn on_escape(popover: &gtk::Popover, action: impl Fn() + 'static) {
    popover.connect_key_press_event(move |_, key| {
        (key.keyval() == gdk::keys::constants::Escape).then(&action).is_some().into()
    });
}

/// Text that wraps, within a word if need be, since an origin may be longer than a line.
fn paragraph(class: &str, characters_per_line: i32) -> gtk::Label {
    let label = gtk::Label::builder()
        .xalign(0.0)
        .hexpand(true)
        .wrap(true)
        .wrap_mode(pango::WrapMode::WordChar)
        .width_chars(characters_per_line)
        .max_width_chars(characters_per_line)
        .build();
    label.style_context().add_class(class);
    label
}

fn stack(orientation: gtk::Orientation, spacing: i32, children: &[&gtk::Widget]) -> gtk::Box {
    let stack = gtk::Box::new(orientation, spacing);
    children.iter().for_each(|child| stack.add(*child));
    stack
}

fn set_accessible_name(widget: &impl IsA<gtk::Widget>, name: &str) {
    widget.accessible().iter().for_each(|accessible| accessible.set_name(name));
}
