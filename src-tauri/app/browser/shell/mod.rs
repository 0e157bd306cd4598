//! The browser's window, on GTK's main thread.
//!
//! [`Window`], [`Tabs`], [`Ui`], [`Session`] and [`Countdown`] each own their state, and none knows the [`Shell`]. That
//! only routes between them: what the user asks for (`actions`, `leaving`), and what the engine and the storage thread
//! report (`events`).

mod actions;
mod clearing;
mod events;
mod leaving;
mod session;
mod tabs;
mod ui;
mod window;

use std::cell::{OnceCell, RefCell};
use std::mem::ManuallyDrop;
use std::rc::{Rc, Weak};

use anyhow::Result;
use gtk::glib;
use larder_manager::{Answered, Bookmark, Prompt, Query, Service, TabId};
use larder_storage::Origin;
use larder_webkit::{Engine, Tab};
use tauri::WebviewWindow;

use self::clearing::Countdown;
use self::leaving::Exit;
use self::session::Session;
use self::tabs::Tabs;
use self::ui::{ChangedBy, Ui};
use self::window::Window;
pub use self::window::{WindowKind, own_view};
use super::notifications::Notifier;
use super::pages;
use super::state::{ShellState, TestSites, Update};
use crate::instance::Owner;

thread_local! {
    /// The shell is never dropped, because GTK has shut down by the time that thread-locals are destroyed.
    static SHELL: OnceCell<ManuallyDrop<Rc<Shell>>> = const { OnceCell::new() };
}

pub struct Shell {
    pub window: Window,
    pub ui: Rc<Ui>,
    tabs: Rc<Tabs>,
    session: Rc<Session>,
    countdown: Rc<Countdown>,
    notifier: RefCell<Notifier>,
    shown: RefCell<Shown>,
    exit: Exit,
    engine: Rc<Engine>,
    service: Service,
    /// Weak, since the shell is never dropped.
    owner: Weak<Owner>,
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
        let (tabs, ui, service) = (Rc::<Tabs>::default(), Rc::<Ui>::default(), owner.service.clone());
        let shell = Rc::new(Self {
            window: Window::new(window, engine.widget(), kind, owner.profile.clone())?,
            session: Session::new(service.clone(), tabs.clone()).into(),
            countdown: Countdown::new(service.clone(), ui.clone()).into(),
            ui,
            tabs,
            notifier: notifier.into(),
            shown: RefCell::default(),
            exit: Exit::default(),
            engine,
            service,
            owner: Rc::downgrade(owner),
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

    /// Opens the last run's tabs and then `urls`, or the start page if there are neither.
    pub async fn open_first_tabs(self: Rc<Self>, urls: Vec<String>) {
        // A WebDriver session leaves alone the tabs that the user left on a named profile.
        let front = match self.window.kind.is_automated {
            true => None,
            false => self.session.restore(&self.engine, &self.ui, &urls).await,
        };
        match front.filter(|_| urls.is_empty()) {
            Some(id) => self.select(id),
            None => self.open_urls(urls),
        }
    }

    /// Opens each address in a new tab, or the start page if there are none.
    fn open_urls(self: &Rc<Self>, urls: Vec<String>) {
        urls.iter().for_each(|url| self.open(self.engine.open_tab(), url));
        if urls.is_empty() {
            self.open(self.engine.open_tab(), pages::START);
            self.focus_ui(Update::FocusAddress);
        }
    }

    fn open(self: &Rc<Self>, tab: larder_webkit::Result<Rc<Tab>>, url: &str) {
        self.add_tab(tab, url, None).into_iter().for_each(|id| self.select(id));
    }

    fn add_tab(&self, tab: larder_webkit::Result<Rc<Tab>>, url: &str, after: Option<TabId>) -> Option<TabId> {
        let tab = self.ui.report(tab)?;
        tab.load(url);
        self.tabs.insert(tab.clone(), after);
        Some(tab.id())
    }

    fn select(self: &Rc<Self>, id: TabId) {
        if let Some(tab) = self.tabs.get(id) {
            self.tabs.bring_to_front(&tab);
            self.render();
            self.focus_page();
            self.session.save_soon();
        }
    }

    /// Shows `page` in a tab that already shows settings, or else in a new tab.
    fn show_settings(self: &Rc<Self>, page: Option<&str>) {
        let is_settings = |tab: &Rc<Tab>| tab.status().url.starts_with(pages::SETTINGS);
        let Some(tab) = self.tabs.current().into_iter().chain(self.tabs.all()).find(is_settings) else {
            return self.open(self.engine.open_tab(), page.unwrap_or(pages::SETTINGS));
        };
        self.select(tab.id());
        page.into_iter().for_each(|url| tab.load(url));
    }

    /// Focuses the tab's prompt if it has one, so that the keyboard can always reach it, and otherwise the page.
    fn focus_page(&self) {
        let layout = &self.window.layout;
        layout.popovers.dismiss();
        match self.tabs.current().filter(|tab| pages::shows_site(&tab.status())) {
            Some(_) if layout.popovers.prompt.is_shown() => layout.popovers.prompt.focus(),
            Some(tab) => tab.focus(),
            None => layout.focus_ui(),
        }
    }

    fn focus_ui(self: &Rc<Self>, then: Update) {
        self.leave_fullscreen();
        self.window.layout.popovers.dismiss();
        self.window.layout.focus_ui();
        self.ui.send(then);
    }

    fn leave_fullscreen(self: &Rc<Self>) {
        self.tabs.all().iter().for_each(|tab| tab.leave_fullscreen());
        if self.window.is_fullscreen() {
            self.window.set_fullscreen(false);
            self.render();
        }
    }

    pub fn render(self: &Rc<Self>) {
        self.render_for(ChangedBy::Larder);
    }

    fn render_for(self: &Rc<Self>, by: ChangedBy) {
        let (shell, prompts) = (self.clone(), self.shown.borrow().prompts.clone());
        if self.window.arrange(self.tabs.current().map(|tab| tab.status()), &prompts) {
            self.focus_page();
        }
        self.ui.render(by, move || shell.state());
    }

    fn state(&self) -> ShellState {
        let shown = self.shown.borrow();
        ShellState {
            tabs: self.tabs.all().iter().map(|tab| tab.status()).collect(),
            current: self.tabs.current().map(|tab| tab.id()),
            asking: shown.prompts.iter().map(|prompt| prompt.tab).collect(),
            bookmarks: shown.bookmarks.clone(),
            simulated: shown.simulated.clone(),
            downloads: self.engine.downloads(),
            clearing: self.countdown.status(),
            test_sites: shown.test_sites.clone(),
            private: self.window.kind.is_private,
            automated: self.window.kind.is_automated,
            panel: self.window.shows_panel(),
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
            if let Some(value) = shell.ui.report(result.await) {
                show(&mut shell.shown.borrow_mut(), value);
                shell.render();
            }
        });
    }
}
