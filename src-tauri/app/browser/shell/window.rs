//! The window as a whole: its layout, title, full screen and storage panel.

use std::cell::{Cell, RefCell};
use std::path::{Path, PathBuf};

use anyhow::Result;
use gtk::prelude::*;
use larder_manager::Prompt;
use larder_storage::Origin;
use larder_webkit::TabStatus;
use tauri::{AppHandle, Manager, WebviewUrl, WebviewWindow, WebviewWindowBuilder, Wry};

use crate::browser::layout::Layout;
use crate::browser::pages;
use crate::browser::state::Report;

pub const PANEL: &str = "panel";

#[derive(Clone, Copy)]
pub struct WindowKind {
    pub is_private: bool,
    /// Whether a WebDriver client is in control.
    pub is_automated: bool,
}

pub struct Window {
    pub handle: WebviewWindow,
    pub layout: Layout,
    pub kind: WindowKind,
    profile: PathBuf,
    title: RefCell<String>,
    /// Whether the user has asked for full screen. A page's own request is in its tab's status.
    is_fullscreen: Cell<bool>,
    wants_panel: Cell<bool>,
    shows_panel: Cell<bool>,
}

impl Window {
    pub fn new(handle: WebviewWindow, tabs: &gtk::Stack, kind: WindowKind, profile: PathBuf) -> Result<Self> {
        let (layout, (title, is_fullscreen, wants_panel, shows_panel)) =
            (Layout::new(&handle, tabs)?, Default::default());
        Ok(Self { handle, layout, kind, profile, title, is_fullscreen, wants_panel, shows_panel })
    }

    pub fn gtk(&self) -> Option<gtk::ApplicationWindow> {
        self.handle.gtk_window().ok()
    }

    pub fn on_report(&self, report: Report) {
        match report {
            Report::Geometry { geometry } => self.layout.set_geometry(geometry),
            Report::Site { summary } => self.layout.popovers.site.describe(summary),
            Report::Suggestions { suggestions, selected } => {
                self.layout.popovers.suggestions.show(&suggestions, selected)
            }
        }
    }

    /// Fits the window to the tab in front. Returns whether the focus must move to what is now shown.
    pub fn arrange(&self, front: Option<TabStatus>, prompts: &[Prompt]) -> bool {
        let (layout, site) = (&self.layout, front.as_ref().filter(|tab| pages::shows_site(tab)));
        let prompt = site.and_then(|tab| prompts.iter().find(|prompt| prompt.tab == tab.id));
        let by_page = site.is_some_and(|tab| tab.is_fullscreen);
        // A prompt brings back the toolbar, which it hangs from.
        layout.show_toolbar(site.is_none() || prompt.is_some() || !(by_page || self.is_fullscreen.get()));
        let name = |tab: &TabStatus| Origin::parse(&tab.url).map_or("This page".into(), |it| it.to_string());
        layout.popovers.hint.follow(site.filter(|_| by_page && prompt.is_none()).map(name));
        self.shows_panel.set(self.wants_panel.get() && site.is_some() && !by_page);
        layout.show_panel(self.shows_panel.get());

        let title = front.as_ref().map_or_else(|| "Larder".into(), |tab| title_for(tab, self.kind));
        if self.title.replace(title.clone()) != title {
            self.gtk().iter().for_each(|window| window.set_title(&title));
        }
        let is_user_busy = layout.ui_has_focus() || layout.popovers.is_open();
        let changes = [layout.show_site(site.is_some()), layout.popovers.prompt.show(prompt)];
        !is_user_busy && changes.contains(&true)
    }

    pub fn is_fullscreen(&self) -> bool {
        self.is_fullscreen.get()
    }

    pub fn set_fullscreen(&self, is_wanted: bool) {
        if let Some(window) = self.gtk().filter(|_| self.is_fullscreen.replace(is_wanted) != is_wanted) {
            if is_wanted { window.fullscreen() } else { window.unfullscreen() }
        }
    }

    pub fn shows_panel(&self) -> bool {
        self.shows_panel.get()
    }

    /// Opens or closes the storage panel at the next [`Window::arrange`]. `None` toggles it.
    pub fn want_panel(&self, wish: Option<bool>) -> Result<()> {
        let is_wanted = wish.unwrap_or(!self.wants_panel.get());
        // The panel costs a web process, so it is made only when it is first opened.
        if is_wanted && !self.layout.has_panel() {
            let view = own_view(
                self.handle.app_handle(),
                PANEL,
                WebviewUrl::App("panel.html".into()),
                &self.profile,
            );
            self.layout.adopt_panel(&view.visible(false).focused(false).build()?)?;
        }
        self.wants_panel.set(is_wanted);
        Ok(())
    }
}

/// A window whose view shows our own UI, and nothing else.
pub fn own_view<'a>(
    app: &'a AppHandle,
    label: &str,
    page: WebviewUrl,
    profile: &Path,
) -> WebviewWindowBuilder<'a, Wry, AppHandle> {
    WebviewWindowBuilder::new(app, label, page)
        // Our UI stores nothing, but unless it is incognito Tauri makes a folder for it outside the profile.
        .incognito(true)
        // Two views with one folder would have to share a context, which incognito views do not.
        .data_directory(profile.join("ui").join(label))
        .disable_drag_drop_handler()
        .on_navigation(|url| url.scheme() == "tauri")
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
