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

/// How far a panel's shadow spreads.
const SHADOW: i32 = 12;

/// `border-radius` in `ui/shell/panels.css`.
const PANEL_RADIUS: f64 = 12.0;

/// The x, y, width and height of something that floats over the tab. Clicks beside it reach the page.
pub type Panel = [i32; 4];

/// What our UI covers, besides the toolbar.
#[derive(Default)]
struct Cover {
    whole_tab: bool,
    panels: Vec<Panel>,
    /// WebKit paints a transparent view over its last picture, and starts afresh only at a new size. So the
    /// view gains or loses a row whenever the panels change, or one that has gone would still show.
    extra_row: bool,
}

impl Cover {
    fn height(&self) -> i32 {
        let bottom = self.parts().iter().map(|part| part.y() + part.height()).max().unwrap_or(TOOLBAR_HEIGHT);
        if self.panels.is_empty() { bottom } else { bottom + 2 * SHADOW + i32::from(self.extra_row) }
    }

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
        let cover = Rc::<RefCell<Cover>>::default();
        overlay.add_overlay(&blended(&ui, cover.clone()));

        let current = cover.clone();
        overlay.connect_get_child_position(move |overlay, _| {
            let height = current.borrow().height();
            Some(gdk::Rectangle::new(0, 0, overlay.allocated_width(), height.min(overlay.allocated_height())))
        });
        overlay.show_all();
        redraw_whole_under_panels(&overlay, cover.clone());
        Ok(Self { overlay, ui, cover })
    }

    pub fn cover_tab(&self, whole_tab: bool) {
        if std::mem::replace(&mut self.cover.borrow_mut().whole_tab, whole_tab) != whole_tab {
            self.reshape();
        }
    }

    pub fn set_panels(&self, panels: Vec<Panel>) {
        let mut cover = self.cover.borrow_mut();
        if cover.panels != panels {
            (cover.panels, cover.extra_row) = (panels, !cover.extra_row);
            drop(cover);
            self.reshape();
        }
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
fn blended(webview: &gtk::Widget, cover: Rc<RefCell<Cover>>) -> gtk::Box {
    let holder = gtk::Box::new(gtk::Orientation::Vertical, 0);
    holder.pack_start(webview, true, true, 0);
    holder.connect_draw(move |holder, canvas| {
        let shadows = cover.borrow().panels.iter().try_for_each(|panel| draw_shadow(canvas, panel));
        canvas.push_group();
        holder.foreach(|child| holder.propagate_draw(child, canvas));
        if let Err(error) = canvas.pop_group_to_source().and_then(|()| canvas.paint()).and(shadows) {
            tracing::warn!("cannot draw the toolbar: {error}");
        }
        glib::Propagation::Stop
    });
    holder
}

/// GTK leaves a tab that is drawn with OpenGL black under our UI, if it redraws only a part of the window.
fn redraw_whole_under_panels(overlay: &gtk::Overlay, cover: Rc<RefCell<Cover>>) {
    overlay.realize();
    let Some(clock) = overlay.frame_clock() else { return };
    let overlay = overlay.clone();
    clock.connect_before_paint(move |_| {
        if !cover.borrow().panels.is_empty() {
            overlay.queue_draw();
        }
    });
}

/// In CSS, a shadow would get darker each time that its panel is painted: see [`Cover::extra_row`].
fn draw_shadow(canvas: &cairo::Context, panel: &Panel) -> Result<(), cairo::Error> {
    let [x, y, width, height] = panel.map(f64::from);
    canvas.set_source_rgba(0.0, 0.0, 0.0, 0.012);
    canvas.set_line_join(cairo::LineJoin::Round);
    let (inset, drop) = (PANEL_RADIUS, f64::from(SHADOW / 3));
    (1..=SHADOW).try_for_each(|spread| {
        canvas.rectangle(x + inset, y + inset + drop, width - 2.0 * inset, height - 2.0 * inset);
        canvas.set_line_width(2.0 * (inset + f64::from(spread)));
        canvas.stroke()
    })
}
