//! Find, zoom, full screen, the inspector, screenshots and the page's icon.

use std::time::Duration;

use base64::Engine as _;
use gtk::gdk_pixbuf::{InterpType, Pixbuf};
use gtk::prelude::*;
use gtk::{cairo, gdk, gio, glib};
use larder_manager::{Error, Result};
use webkit2gtk::{
    FindControllerExt, FindOptions, SnapshotOptions, SnapshotRegion, WebInspectorExt, WebViewExt,
};

use super::Tab;

const ZOOM_LEVELS: [f64; 11] = [0.5, 0.67, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 1.75, 2.0, 3.0];
const MOST_MATCHES: u32 = 1000;
const ICON_SIZE: i32 = 32;
const SCREENSHOT_PATIENCE: Duration = Duration::from_secs(5);

impl Tab {
    /// Highlights `text`, or nothing if it is empty. [`super::TabStatus::matches`] then says how often it occurs.
    pub fn find(&self, text: &str) {
        let Some(finder) = self.view.find_controller() else { return };
        if text.is_empty() {
            finder.search_finish();
            return self.found(None);
        }
        let options = (FindOptions::CASE_INSENSITIVE | FindOptions::WRAP_AROUND).bits();
        finder.count_matches(text, options, MOST_MATCHES);
        finder.search(text, options, MOST_MATCHES);
    }

    pub fn find_again(&self, backwards: bool) {
        if let Some(finder) = self.view.find_controller().filter(|_| self.state.borrow().matches.is_some()) {
            if backwards { finder.search_previous() } else { finder.search_next() }
        }
    }

    pub(super) fn found(&self, matches: Option<u32>) {
        self.state.borrow_mut().matches = matches;
        self.changed();
    }

    /// Zooms in or out by `steps` levels. Zero resets the zoom.
    pub fn zoom(&self, steps: i32) {
        let now = ZOOM_LEVELS.iter().position(|level| *level >= self.view.zoom_level() - 0.01).unwrap_or(0);
        let level = ZOOM_LEVELS[now.saturating_add_signed(steps as isize).min(ZOOM_LEVELS.len() - 1)];
        self.view.set_zoom_level(if steps == 0 { 1.0 } else { level });
        self.changed();
    }

    /// The script runs in an isolated world, where the page cannot have replaced the method. A page that hangs never
    /// runs the script, so the window does not wait for it.
    pub fn leave_fullscreen(&self) {
        if self.state.borrow().is_fullscreen {
            self.set_fullscreen(false);
            self.view.toplevel().and_downcast::<gtk::Window>().iter().for_each(GtkWindowExt::unfullscreen);
            self.view.evaluate_javascript(
                "document.exitFullscreen()",
                Some("larder"),
                None,
                gio::Cancellable::NONE,
                drop,
            );
        }
    }

    pub(super) fn set_fullscreen(&self, is_fullscreen: bool) {
        self.state.borrow_mut().is_fullscreen = is_fullscreen;
        self.changed();
    }

    pub fn toggle_inspector(&self) {
        if let Some(inspector) = self.view.inspector() {
            if inspector.web_view().is_some() { inspector.close() } else { inspector.show() }
        }
    }

    /// The visible part of the page, as a PNG file's bytes.
    pub async fn screenshot(&self) -> Result<Vec<u8>> {
        let snapshot = self.view.snapshot_future(SnapshotRegion::Visible, SnapshotOptions::NONE);
        let surface = glib::future_with_timeout(SCREENSHOT_PATIENCE, snapshot)
            .await
            .map_err(|_| Error::Unsupported("the page is too busy to be drawn"))?
            .map_err(|error| Error::Engine(error.to_string()))?;
        let png = pixels_of(surface).and_then(|pixels| pixels.save_to_bufferv("png", &[]).ok());
        png.ok_or(Error::Unsupported("the page has nothing to draw"))
    }

    /// The icon is encoded anew from the pixels that the sandboxed process decoded, so our UI never parses a site's
    /// image.
    pub(super) fn read_icon(&self) -> Option<String> {
        let png = pixels_of(self.view.favicon()?)?
            .scale_simple(ICON_SIZE, ICON_SIZE, InterpType::Bilinear)?
            .save_to_bufferv("png", &[])
            .ok()?;
        Some(format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(png)))
    }
}

fn pixels_of(surface: cairo::Surface) -> Option<Pixbuf> {
    let image = cairo::ImageSurface::try_from(surface).ok()?;
    gdk::pixbuf_get_from_surface(&image, 0, 0, image.width(), image.height())
}
