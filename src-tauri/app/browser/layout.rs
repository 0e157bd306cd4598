//! Puts our UI and the tabs in the window, one above the other, and the storage panel beside the tabs.
//!
//! Tauri's webview is as tall as the toolbar and the bars under it, or fills the window to show a page of ours.
//! Both it and the tabs are plain opaque views, which every engine can draw. Only popovers overlap a tab.

use anyhow::{Context, Result};
use gtk::gdk;
use gtk::prelude::*;
use serde::Deserialize;
use ts_rs::TS;

use super::popovers::Popovers;

/// The geometry until the UI reports its own: the tab strip and the toolbar of `ui/shell/toolbar.css`, with no bar
/// under them.
const INITIAL: Geometry = Geometry { height: 84.0, jar: [132.0, 64.0], menu: [0.0, 0.0] };

/// The storage panel's least width. The user can drag the panel wider.
const PANEL_WIDTH: i32 = 380;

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
    /// Holds the tabs, and the panel.
    below: gtk::Paned,
    panel: gtk::Overlay,
    pub popovers: Popovers,
}

impl Layout {
    pub fn new(window: &tauri::WebviewWindow, tabs: &gtk::Stack) -> Result<Self> {
        let column = window.default_vbox()?;
        let ui = column.children().pop().context("the window has no webview")?;
        // A view asks to be as tall as its document, and so would never shrink. An overlay ignores that request.
        let holder = gtk::Overlay::builder().visible(true).build();
        column.remove(&ui);
        holder.add_overlay(&ui);
        column.pack_start(&holder, false, true, 0);
        let (below, panel) = (gtk::Paned::new(gtk::Orientation::Horizontal), gtk::Overlay::new());
        panel.set_width_request(PANEL_WIDTH);
        tabs.show();
        below.pack1(tabs, true, true);
        below.pack2(&panel, false, false);
        column.pack_start(&below, true, true, 0);
        let layout = Self { popovers: Popovers::new(&ui, below.upcast_ref())?, ui, holder, below, panel };
        layout.set_geometry(INITIAL);
        layout.show_site(true);
        Ok(layout)
    }

    /// Shows the tabs or, if `shown` is false, lets our UI fill the window. Returns whether the layout changed.
    pub fn show_site(&self, shown: bool) -> bool {
        let changes = self.below.get_visible() != shown;
        self.holder.set_vexpand(!shown);
        self.below.set_visible(shown);
        changes
    }

    pub fn show_toolbar(&self, shown: bool) {
        self.holder.set_visible(shown);
    }

    pub fn has_panel(&self) -> bool {
        !self.panel.children().is_empty()
    }

    /// Moves the panel's view here from `window`, which is never shown.
    pub fn adopt_panel(&self, window: &tauri::WebviewWindow) -> Result<()> {
        let column = window.default_vbox()?;
        let view = column.children().pop().context("the panel has no webview")?;
        column.remove(&view);
        self.panel.add_overlay(&view);
        view.show();
        Ok(())
    }

    pub fn show_panel(&self, shown: bool) {
        self.panel.set_visible(shown);
    }

    pub fn focus_panel(&self) {
        self.panel.children().iter().for_each(WidgetExt::grab_focus);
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
