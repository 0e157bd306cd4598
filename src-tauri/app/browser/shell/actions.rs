//! What each of the user's actions does.

use std::rc::Rc;

use larder_manager::{Bookmark, Command};
use larder_storage::{Grant, PermissionState};
use larder_webkit::Tab;

use super::Shell;
use super::clearing::Countdown;
use crate::address;
use crate::browser::action::Action;
use crate::browser::state::Update;
use crate::browser::{outside, pages};

impl Shell {
    pub fn perform(self: &Rc<Self>, action: Action) {
        let Some(tab) = self.tabs.current() else {
            return if let Action::Quit = action {
                self.ask_to_quit()
            };
        };
        if matches!(action, Action::Back | Action::Forward | Action::Reload | Action::ReloadUncached) {
            self.focus_page();
        }
        match action {
            Action::NewTab => self.open_urls(Vec::new()),
            Action::ReopenTab => self
                .tabs
                .take_last_closed()
                .into_iter()
                .for_each(|(id, url)| self.open(self.engine.reopen_tab(id), &url)),
            Action::Select { tab } => self.select(tab),
            Action::SelectAt { position } => self.select_at(&tab, |_, count| position.min(count - 1)),
            Action::Cycle { by } => {
                self.select_at(&tab, |at, count| (at as i32 + by).rem_euclid(count as i32) as usize)
            }
            Action::Close { tab: id } => {
                id.map_or(Some(tab), |id| self.tabs.get(id)).into_iter().for_each(|it| self.ask_to_close(it))
            }
            Action::Go { address } => self.go(&tab, &address),
            Action::Back => tab.go_back(),
            Action::Forward => tab.go_forward(),
            Action::Reload => tab.reload(),
            Action::ReloadUncached => tab.reload_uncached(),
            Action::Stop => tab.stop(),
            Action::AcceptCertificate => tab.accept_certificate(),
            Action::Zoom { steps } => tab.zoom(steps),
            Action::OpenFind => self.focus_ui(Update::OpenFind),
            Action::Find { text } => tab.find(&text),
            Action::FindAgain { backwards } => tab.find_again(backwards),
            Action::Inspect => tab.toggle_inspector(),
            Action::ToggleBookmark { bookmark } => self.toggle_bookmark(&tab, bookmark),
            Action::CancelDownload { id } => self.engine.cancel_download(id),
            Action::DismissDownload { id } => self.engine.dismiss_download(id),
            Action::Settings { page } => self.show_settings(page.as_deref()),
            Action::FocusAddress => self.focus_ui(Update::FocusAddress),
            Action::FocusPage => self.focus_page(),
            Action::Answer { prompt, answer } => {
                self.show_answer(self.service.ask(|reply| Command::Answer(prompt, answer, reply)), |_, ()| {})
            }
            Action::ClearSoon { label, clearings } => {
                let shell = self.clone();
                self.change_countdown(|it| it.start(label, clearings, move || shell.render()))
            }
            Action::ClearNow => self.change_countdown(|it| it.clear_now()),
            Action::UndoClear => self.change_countdown(|it| it.undo()),
            Action::Revoke { origin } => {
                self.show_answer(self.service.ask(|reply| Command::Revoke(origin, reply)), |_, ()| {})
            }
            Action::RevokeGrant { origin, feature } => {
                let grant = Grant { origin, feature, state: PermissionState::Prompt };
                self.show_answer(self.service.ask(|reply| Command::SetGrant(grant, reply)), |_, ()| {})
            }
            Action::ShowPanel { shown } => self.show_panel(shown),
            Action::ToggleFullscreen => self.toggle_fullscreen(&tab),
            Action::NewPrivateWindow => drop(self.ui.report(outside::open_private_window())),
            Action::OpenMenu => self.window.layout.popovers.menu.open(&self.shown.borrow().bookmarks),
            Action::OpenSiteSummary => self.window.layout.popovers.site.open(),
            Action::Quit => self.ask_to_quit(),
        }
    }

    /// Starts any clearing that still waits, since it would otherwise delete the data about to be imported. Blocks
    /// until that clearing is queued, so it must not be called on the main thread.
    pub fn make_way_for_import() {
        Self::wait_for(|shell| shell.change_countdown(|it| it.clear_now()));
    }

    fn change_countdown(self: &Rc<Self>, change: impl FnOnce(&Rc<Countdown>)) {
        change(&self.countdown);
        self.render();
    }

    /// `choose` is given the current tab's position and the number of tabs.
    fn select_at(self: &Rc<Self>, current: &Tab, choose: impl FnOnce(usize, usize) -> usize) {
        let (all, at) = (self.tabs.all(), self.tabs.position(current.id()));
        at.and_then(|at| all.get(choose(at, all.len()))).into_iter().for_each(|tab| self.select(tab.id()));
    }

    fn go(self: &Rc<Self>, tab: &Tab, typed: &str) {
        if let Some(url) = self.ui.report(address::from_address_bar(typed)) {
            tab.load(url.as_str());
            self.render();
            self.focus_page();
        }
    }

    fn toggle_bookmark(self: &Rc<Self>, current: &Tab, given: Option<Bookmark>) {
        let page = Some(current.status()).filter(pages::shows_site);
        if let Some(bookmark) = given.or(page.map(|it| Bookmark { url: it.url, title: it.title })) {
            let toggled = self.service.ask(|reply| Command::ToggleBookmark(bookmark, reply));
            self.show_answer(toggled, |shown, all| shown.bookmarks = all);
        }
    }

    fn toggle_fullscreen(self: &Rc<Self>, current: &Tab) {
        if current.status().is_fullscreen || self.window.is_fullscreen() {
            return self.leave_fullscreen();
        }
        self.window.set_fullscreen(true);
        self.focus_page();
        self.render();
    }

    fn show_panel(self: &Rc<Self>, wish: Option<bool>) {
        self.ui.report(self.window.want_panel(wish));
        self.render();
        self.focus_page();
        if self.window.shows_panel() {
            self.window.layout.focus_panel();
        }
    }
}
