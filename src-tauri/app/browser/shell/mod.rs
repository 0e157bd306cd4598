//! The window's state, and what each action does to it. Lives on GTK's main thread.

mod clearing;
mod leaving;
mod notifying;
mod session;
mod tabs;
mod ui;
mod window;

use std::cell::{Cell, OnceCell, RefCell};
use std::mem::ManuallyDrop;
use std::path::PathBuf;
use std::rc::{Rc, Weak};

use anyhow::Result;
use gtk::glib;
use larder_engine::bookmarks::Bookmark;
use larder_engine::{Answered, Command, Engine, HubEvent, Prompt, Query, Service, Tab, TabEvent, TabId};
use larder_storage::{Event, Grant, Origin, PermissionState};
use tauri::WebviewWindow;

use self::clearing::Countdown;
use self::tabs::Tabs;
use self::ui::Ui;
use self::window::WindowState;
use super::action::Action;
use super::layout::Layout;
use super::notifications::{Notification, Notifier};
use super::outside;
use super::state::{TestSites, Update};
use crate::instance::Owner;
use crate::{launch, wording};

thread_local! {
    /// The shell is never dropped, because GTK has shut down by the time that thread-locals are destroyed.
    static SHELL: OnceCell<ManuallyDrop<Rc<Shell>>> = const { OnceCell::new() };
}

pub struct Shell {
    window: WebviewWindow,
    window_state: WindowState,
    layout: Layout,
    profile: PathBuf,
    engine: Rc<Engine>,
    service: Service,
    /// Weak, since the shell is never dropped.
    owner: Weak<Owner>,
    kind: WindowKind,
    tabs: Tabs,
    ui: Ui,
    shown: RefCell<Shown>,
    countdown: RefCell<Option<Countdown>>,
    notifier: RefCell<Notifier>,
    session_save_queued: Cell<bool>,
    /// Until the last run's tabs are back, saving would replace them.
    is_session_restored: Cell<bool>,
    is_asking_to_leave: Cell<bool>,
    quitting: Cell<bool>,
}

#[derive(Clone, Copy)]
pub struct WindowKind {
    pub is_private: bool,
    /// Whether a WebDriver client is in control.
    pub is_automated: bool,
}

/// What the UI shows besides the tabs.
#[derive(Default)]
struct Shown {
    prompts: Vec<Prompt>,
    bookmarks: Vec<Bookmark>,
    simulated: Vec<Origin>,
    test_sites: TestSites,
}

impl Shell {
    pub fn install(
        window: WebviewWindow,
        engine: Rc<Engine>,
        owner: &Rc<Owner>,
        notifier: Notifier,
        kind: WindowKind,
    ) -> Result<Rc<Self>> {
        let layout = Layout::new(&window, engine.widget())?;
        let (tabs, ui, shown, countdown, session_save_queued, quitting) = Default::default();
        let shell = Rc::new(Self {
            window,
            window_state: WindowState::default(),
            layout,
            profile: owner.profile.clone(),
            engine,
            service: owner.service.clone(),
            owner: Rc::downgrade(owner),
            kind,
            tabs,
            ui,
            shown,
            countdown,
            notifier: notifier.into(),
            session_save_queued,
            is_session_restored: Cell::default(),
            is_asking_to_leave: Cell::default(),
            quitting,
        });
        SHELL.with(|slot| drop(slot.set(ManuallyDrop::new(shell.clone()))));
        shell.show_answer(shell.service.ask(Query::Bookmarks), |shown, all| shown.bookmarks = all);
        Ok(shell)
    }

    /// Runs `action` later, from the main loop, so never inside a WebKit signal handler.
    pub fn from_any_thread(action: impl FnOnce(&Rc<Self>) + Send + 'static) {
        glib::MainContext::default().spawn(async {
            if let Some(shell) = SHELL.with(|slot| slot.get().map(|shell| Rc::clone(shell))) {
                action(&shell);
            }
        });
    }

    /// Like [`Shell::from_any_thread`], but blocks until `action` has run, so it must not be called on the main thread.
    pub fn wait_for<T: Send + 'static>(action: impl FnOnce(&Rc<Self>) -> T + Send + 'static) -> Option<T> {
        let (sender, outcome) = std::sync::mpsc::channel();
        Self::from_any_thread(move |shell| drop(sender.send(action(shell))));
        outcome.recv().ok()
    }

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
            Action::ReopenTab => self.reopen(),
            Action::Select { tab } => self.select(tab),
            Action::SelectAt { position } => self.select_at(|_, count| position.min(count - 1)),
            Action::Cycle { by } => {
                self.select_at(|at, count| (at as i32 + by).rem_euclid(count as i32) as usize)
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
            Action::ClearSoon { label, clearings } => self.clear_soon(label, clearings),
            Action::ClearNow => self.clear_now(),
            Action::UndoClear => self.undo_clear(),
            Action::Revoke { origin } => {
                self.show_answer(self.service.ask(|reply| Command::Revoke(origin, reply)), |_, ()| {})
            }
            Action::RevokeGrant { origin, feature } => {
                let grant = Grant { origin, feature, state: PermissionState::Prompt };
                self.show_answer(self.service.ask(|reply| Command::SetGrant(grant, reply)), |_, ()| {})
            }
            Action::ShowPanel { shown } => self.show_panel(shown),
            Action::ToggleFullscreen => self.toggle_fullscreen(),
            Action::NewPrivateWindow => drop(self.report(outside::open_private_window())),
            Action::OpenMenu => self.layout.popovers.menu.open(&self.shown.borrow().bookmarks),
            Action::OpenSiteSummary => self.layout.popovers.site.open(),
            Action::Quit => self.ask_to_quit(),
        }
    }

    pub fn on_tab_event(self: &Rc<Self>, event: TabEvent) {
        match event {
            TabEvent::Changed(id) => {
                self.save_session_soon();
                self.test_engine_once_loaded(id);
                return self.render_page();
            }
            TabEvent::Opened { tab, opener } => self.add_window(tab, Some(opener)),
            TabEvent::OpenedByDriver(tab) => self.add_window(tab, None),
            TabEvent::ChosenByDriver(id) => self.select(id),
            TabEvent::DriverLeft => self.quit(),
            TabEvent::Aside { url, opener } => self.open_aside(&url, opener),
            TabEvent::Closing(id) => self.close(id),
            TabEvent::Outside(url) => drop(self.report(outside::open(&url))),
            TabEvent::Notification { tab, origin, title, body } => {
                self.notify(Notification::of_site(tab, &origin, &title, &body))
            }
            TabEvent::Downloads => return self.render_page(),
            TabEvent::Observed(_) | TabEvent::ResourceFailed { .. } => {}
        }
        self.render();
    }

    pub fn on_hub_event(self: &Rc<Self>, event: HubEvent) {
        match event {
            HubEvent::Prompts(prompts) if self.kind.is_automated => launch::dismiss(&prompts, &self.service),
            HubEvent::Prompts(prompts) => self.show_prompts(prompts),
            HubEvent::Storage(event) => {
                if event == Event::RulesChanged {
                    self.show_answer(self.service.ask(Query::Simulated), |shown, origins| {
                        shown.simulated = origins
                    });
                }
                Notification::of_event(&event).into_iter().for_each(|it| self.notify(it));
                self.storage_changed();
            }
            HubEvent::Halt(tabs) => {
                tabs.into_iter().filter_map(|id| self.tabs.get(id)).for_each(|tab| tab.halt())
            }
            HubEvent::Trouble(text) => {
                self.send(Update::Message { text: wording::sentence(&text), page: None })
            }
        }
    }

    /// Returns `None` if the browser is quitting.
    pub fn open_from_outside(self: &Rc<Self>, urls: Vec<String>) -> Option<()> {
        (!self.quitting.get()).then(|| {
            self.open_urls(urls);
            self.report(self.window.set_focus());
        })
    }

    pub fn set_test_sites(self: &Rc<Self>, started: Result<u16>) {
        self.shown.borrow_mut().test_sites = match started {
            Ok(port) => TestSites::Serving { port },
            Err(error) => TestSites::Failed { cause: format!("{error:#}") },
        };
        self.render();
    }

    /// Starts a new engine's self-test once the first page has loaded, so that the test does not slow that page.
    fn test_engine_once_loaded(&self, tab: TabId) {
        if self.tabs.get(tab).is_some_and(|tab| tab.status().progress.is_none()) {
            self.service.self_test().into_iter().for_each(|test| _ = test.poll());
        }
    }

    fn show_prompts(self: &Rc<Self>, prompts: Vec<Prompt>) {
        let old = std::mem::replace(&mut self.shown.borrow_mut().prompts, prompts.clone());
        for prompt in prompts.iter().filter(|prompt| !old.contains(prompt)) {
            if !self.window.is_focused().unwrap_or(true) {
                self.notify(Notification::of_prompt(prompt));
            }
        }
        self.render();
    }

    fn toggle_bookmark(self: &Rc<Self>, current: &Tab, given: Option<Bookmark>) {
        let of_page = || {
            tabs::shows_site(current)
                .then(|| current.status())
                .map(|it| Bookmark { url: it.url, title: it.title })
        };
        if let Some(bookmark) = given.or_else(of_page) {
            let toggled = self.service.ask(|reply| Command::ToggleBookmark(bookmark, reply));
            self.show_answer(toggled, |shown, all| shown.bookmarks = all);
        }
    }

    /// Shows the storage thread's answer, or its failure.
    fn show_answer<T: 'static>(
        self: &Rc<Self>,
        result: Answered<T>,
        show: impl FnOnce(&mut Shown, T) + 'static,
    ) {
        let shell = self.clone();
        glib::spawn_future_local(async move {
            if let Some(value) = shell.report(result.await) {
                show(&mut shell.shown.borrow_mut(), value);
                shell.render();
            }
        });
    }
}
