//! Puts our UI and the tabs in the window, one above the other.
//!
//! Tauri's webview is as tall as the toolbar and the bars under it, or fills the window to show a page of ours.
//! Both it and the tabs are plain opaque views, which every engine can draw. Only popovers overlap a tab.

use anyhow::{Context, Result};
use gtk::gdk;
use gtk::prelude::*;
use serde::Deserialize;
use ts_rs::TS;

use super::popovers::Popovers;

/// Until the UI has loaded: the tab strip and the toolbar of `ui/shell/toolbar.css`, with no bar under them.
const INITIAL: Geometry = Geometry { height: 84.0, jar: [132.0, 64.0], menu: [0.0, 0.0] };

/// Where things are in our UI, in CSS pixels.
#[derive(Clone, Copy, Debug, Deserialize, TS)]
#[ts(export_to = "shell.ts")]
pub struct Geometry {
    /// Of all that is above the page.
    height: f64,
    /// The points that popovers hang from.
    jar: [f64; 2],
    menu: [f64; 2],
}

pub struct Layout {
    ui: gtk::Widget,
    holder: gtk::Overlay,
    tabs: gtk::Stack,
    pub popovers: Popovers,
}

impl Layout {
    pub fn new(window: &tauri::WebviewWindow, tabs: &gtk::Stack) -> Result<Self> {
        let column = window.default_vbox()?;
        let ui = column.children().pop().context("the window has no webview")?;
        // A view asks to be as tall as its document, and so would never shrink. An overlay does not pass that on.
        let holder = gtk::Overlay::builder().visible(true).build();
        column.remove(&ui);
        holder.add_overlay(&ui);
        column.pack_start(&holder, false, true, 0);
        column.pack_start(tabs, true, true, 0);
        let layout = Self { popovers: Popovers::new(&ui)?, ui, holder, tabs: tabs.clone() };
        layout.set_geometry(INITIAL);
        layout.show_site(true);
        Ok(layout)
    }

    /// Otherwise our UI fills the window. Says whether that is a change.
    pub fn show_site(&self, shown: bool) -> bool {
        let changes = self.tabs.get_visible() != shown;
        self.holder.set_vexpand(!shown);
        self.tabs.set_visible(shown);
        changes
    }

    pub fn set_geometry(&self, Geometry { height, jar, menu }: Geometry) {
        // The engine zooms every view by the desktop's text size.
        let dpi = self.ui.screen().map(|screen| screen.resolution()).filter(|dpi| *dpi > 0.0);
        let zoom = dpi.map_or(1.0, |dpi| dpi / 96.0);
        let pixels = |css: f64| (css * zoom).round() as i32;
        let point = |[x, y]: [f64; 2]| gdk::Rectangle::new(pixels(x), pixels(y), 1, 1);
        self.holder.set_height_request(pixels(height));
        self.popovers.anchor(&point(jar), &point(menu));
    }

    pub fn focus_ui(&self) {
        self.ui.grab_focus();
    }

    pub fn ui_has_focus(&self) -> bool {
        self.ui.is_focus()
    }
}
