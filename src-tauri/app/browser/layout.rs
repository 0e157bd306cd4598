//! Lays our UI over the tabs.
//!
//! Tauri's webview is transparent and on top. Usually it is only as tall as the toolbar. It grows over the
//! tab to show a panel, and fills the window to show a page of ours. A site can never draw over it.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::{Context, Result};
use gtk::prelude::*;
use gtk::{cairo, gdk, glib};

/// `--toolbar-height` in `ui/shell/toolbar.css`.
const TOOLBAR_HEIGHT: i32 = 84;

/// Room under a panel for its shadow.
const SHADOW: i32 = 32;

/// The x, y, width and height of something that floats over the tab. Clicks beside it reach the page.
pub type Panel = [i32; 4];

/// What our UI covers, besides the toolbar.
#[derive(Default)]
struct Cover {
    whole_tab: bool,
    panels: Vec<Panel>,
}

impl Cover {
    fn parts(&self) -> Vec<cairo::RectangleInt> {
        const FAR: i32 = i16::MAX as i32;
        let top = [0, 0, FAR, if self.whole_tab { FAR } else { TOOLBAR_HEIGHT }];
        self.panels
            .iter()
            .chain([&top])
            .map(|&[x, y, width, height]| cairo::RectangleInt::new(x, y, width, height))
            .collect()
    }
}

pub struct Layout {
    overlay: gtk::Overlay,
    ui: gtk::Widget,
    cover: Rc<RefCell<Cover>>,
}

impl Layout {
    pub fn new(window: &tauri::WebviewWindow, tabs: &gtk::Stack) -> Result<Self> {
        let column = window.default_vbox()?;
        let ui = column.children().pop().context("the window has no webview")?;
        larder_engine::draw_in_software(&ui);
        let overlay = gtk::Overlay::new();
        column.remove(&ui);
        column.pack_start(&overlay, true, true, 0);
        tabs.set_margin_top(TOOLBAR_HEIGHT);
        overlay.add(tabs);
        overlay.add_overlay(&blended(&ui, tabs.clone()));

        let cover = Rc::<RefCell<Cover>>::default();
        let current = cover.clone();
        overlay.connect_get_child_position(move |overlay, _| {
            let bottoms = current.borrow().parts().into_iter().map(|part| part.y() + part.height());
            let height =
                bottoms.map(|bottom| if bottom > TOOLBAR_HEIGHT { bottom + SHADOW } else { bottom }).max()?;
            Some(gdk::Rectangle::new(0, 0, overlay.allocated_width(), height.min(overlay.allocated_height())))
        });
        overlay.show_all();
        Ok(Self { overlay, ui, cover })
    }

    pub fn cover_tab(&self, whole_tab: bool) {
        if std::mem::replace(&mut self.cover.borrow_mut().whole_tab, whole_tab) != whole_tab {
            self.reshape();
        }
    }

    pub fn set_panels(&self, panels: Vec<Panel>) {
        self.cover.borrow_mut().panels = panels;
        self.reshape();
    }

    fn reshape(&self) {
        if let Some(surface) = self.ui.parent_window() {
            surface.input_shape_combine_region(
                &cairo::Region::create_rectangles(&self.cover.borrow().parts()),
                0,
                0,
            );
        }
        self.overlay.queue_resize();
    }

    pub fn focus_ui(&self) {
        self.ui.grab_focus();
    }
}

/// A transparent WebKitGTK view erases what is behind it. Drawn into a group of its own, it blends instead.
fn blended(webview: &gtk::Widget, tabs: gtk::Stack) -> gtk::Box {
    let holder = gtk::Box::new(gtk::Orientation::Vertical, 0);
    holder.pack_start(webview, true, true, 0);
    holder.connect_draw(move |holder, canvas| {
        // When only the UI has changed, the tab under it is not drawn.
        if holder.allocated_height() > TOOLBAR_HEIGHT {
            canvas.translate(0.0, TOOLBAR_HEIGHT.into());
            tabs.draw(canvas);
            canvas.translate(0.0, (-TOOLBAR_HEIGHT).into());
        }
        canvas.push_group();
        holder.foreach(|child| holder.propagate_draw(child, canvas));
        if let Err(error) = canvas.pop_group_to_source().and_then(|()| canvas.paint()) {
            tracing::warn!("cannot draw the toolbar: {error}");
        }
        glib::Propagation::Stop
    });
    holder
}
