//! The window as a whole: its title, full screen, and the storage panel.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use anyhow::Result;
use gtk::prelude::*;
use larder_engine::TabStatus;
use larder_storage::Origin;
use tauri::{Manager, WebviewUrl};

use super::{Shell, WindowKind};
use crate::browser::{own_view, pages};

pub const PANEL: &str = "panel";

#[derive(Default)]
pub struct WindowState {
    title: RefCell<String>,
    /// Whether the user has asked for full screen. A page's own request is in its tab's status.
    is_fullscreen: Cell<bool>,
    wants_panel: Cell<bool>,
    pub shows_panel: Cell<bool>,
}

impl Shell {
    pub fn gtk_window(&self) -> Option<gtk::ApplicationWindow> {
        self.window.gtk_window().ok()
    }

    /// `site` is the status of the tab in front, if that tab shows a site. A prompt brings back the toolbar, which it
    /// hangs from.
    pub(super) fn arrange_window(&self, site: Option<&TabStatus>, has_prompt: bool) {
        let state = &self.window_state;
        let (by_page, by_user) = (site.is_some_and(|tab| tab.is_fullscreen), state.is_fullscreen.get());
        self.layout.show_toolbar(site.is_none() || has_prompt || !(by_page || by_user));
        let name = |tab: &TabStatus| Origin::parse(&tab.url).map_or("This page".into(), |it| it.to_string());
        self.layout.popovers.hint.follow(site.filter(|_| by_page && !has_prompt).map(name));
        state.shows_panel.set(state.wants_panel.get() && site.is_some() && !by_page);
        self.layout.show_panel(state.shows_panel.get());

        let title =
            self.tabs.current().map_or_else(|| "Larder".into(), |tab| title_for(&tab.status(), self.kind));
        if state.title.replace(title.clone()) != title {
            self.gtk_window().iter().for_each(|window| window.set_title(&title));
        }
    }

    pub(super) fn toggle_fullscreen(self: &Rc<Self>) {
        let by_page = self.tabs.current().is_some_and(|tab| tab.status().is_fullscreen);
        if by_page || self.window_state.is_fullscreen.get() {
            return self.leave_fullscreen();
        }
        self.window_state.is_fullscreen.set(true);
        self.gtk_window().iter().for_each(GtkWindowExt::fullscreen);
        self.focus_page();
        self.render();
    }

    pub(super) fn leave_fullscreen(self: &Rc<Self>) {
        self.tabs.all().iter().for_each(|tab| tab.leave_fullscreen());
        if self.window_state.is_fullscreen.take() {
            self.gtk_window().iter().for_each(GtkWindowExt::unfullscreen);
            self.render();
        }
    }

    /// Opens or closes the storage panel. `None` toggles it.
    pub(super) fn show_panel(self: &Rc<Self>, wish: Option<bool>) {
        let is_wanted = wish.unwrap_or(!self.window_state.wants_panel.get());
        self.window_state.wants_panel.set(is_wanted && self.report(self.create_panel()).is_some());
        self.render();
        self.focus_page();
        if self.window_state.shows_panel.get() {
            self.layout.focus_panel();
        }
    }

    /// The panel costs a web process, so it is made only when it is first opened.
    fn create_panel(&self) -> Result<()> {
        if self.layout.has_panel() {
            return Ok(());
        }
        let view =
            own_view(self.window.app_handle(), PANEL, WebviewUrl::App("panel.html".into()), &self.profile);
        self.layout.adopt_panel(&view.visible(false).focused(false).build()?)
    }
}

fn title_for(tab: &TabStatus, kind: WindowKind) -> String {
    let page = match tab.url.as_str() {
        url if url.starts_with(pages::SETTINGS) => "Storage",
        url if pages::is_own(url) => "New tab",
        url => Some(tab.title.as_str()).filter(|title| !title.is_empty()).unwrap_or(url),
    };
    let page: String = page.chars().filter(|letter| !letter.is_control()).take(200).collect();
    let private = if kind.is_private { "Private — " } else { "" };
    let automated = if kind.is_automated { "Remote-controlled — " } else { "" };
    format!("{page} — {private}{automated}Larder")
}
