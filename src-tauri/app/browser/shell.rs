//! The window's tabs and prompts, and what each action does to them. Lives on GTK's main thread.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use anyhow::Result;
use gtk::glib;
use larder_engine::{Engine, HubEvent, Prompt, Service, Tab, TabEvent, TabId};
use tauri::ipc::Channel;
use tauri::{Manager, WebviewWindow};

use super::layout::Layout;
use super::notifications::{Notice, Notifier, Place};
use super::pages;
use super::state::{Action, ShellState, TestSites, Update};
use crate::address;

thread_local! {
    static SHELL: OnceCell<std::mem::ManuallyDrop<Rc<Shell>>> = const { OnceCell::new() };
}

pub struct Shell {
    window: WebviewWindow,
    layout: Layout,
    engine: Rc<Engine>,
    service: Service,
    tabs: RefCell<Vec<Rc<Tab>>>,
    current: Cell<Option<TabId>>,
    /// Closed tabs whose pages have not finished unloading.
    unloading: Cell<usize>,
    quitting: Cell<bool>,
    prompts: RefCell<Vec<Prompt>>,
    test_sites: RefCell<TestSites>,
    ui: RefCell<Option<Channel<Update>>>,
    /// For the UI, once it has loaded.
    early_messages: RefCell<Vec<Update>>,
    render_queued: Cell<bool>,
    notifier: RefCell<Notifier>,
}

impl Shell {
    pub fn install(window: WebviewWindow, engine: Rc<Engine>, service: Service) -> Result<Rc<Self>> {
        let layout = Layout::new(&window, engine.widget())?;
        let (tabs, current, unloading, quitting, prompts, test_sites, ui, render_queued) = Default::default();
        let shell = Rc::new(Self {
            window,
            layout,
            engine,
            service,
            tabs,
            current,
            unloading,
            quitting,
            prompts,
            test_sites,
            ui,
            render_queued,
            notifier: RefCell::default(),
            early_messages: RefCell::default(),
        });
        // Never dropped: GTK is gone by the time the thread's values are.
        SHELL.with(|slot| drop(slot.set(std::mem::ManuallyDrop::new(shell.clone()))));
        Ok(shell)
    }

    /// Runs `action` in a later turn of the main loop, so never inside a signal of WebKit's.
    pub fn from_any_thread(action: impl FnOnce(&Rc<Self>) + Send + 'static) {
        glib::MainContext::default().spawn(async {
            if let Some(shell) = SHELL.with(|slot| slot.get().map(|shell| Rc::clone(shell))) {
                action(&shell);
            }
        });
    }

    pub fn perform(self: &Rc<Self>, action: Action) {
        let current = self.current_tab();
        let on_current = |action: fn(&Tab)| current.iter().for_each(|tab| action(tab));
        match action {
            Action::NewTab => self.open_urls(Vec::new()),
            Action::Select { tab } => self.select(tab),
            Action::Cycle { by } => self.cycle(by),
            Action::Close { tab } => {
                tab.and_then(|id| self.tab(id)).or(current).iter().for_each(|tab| tab.request_close())
            }
            Action::Go { address } => self.go(&address),
            Action::Back => on_current(Tab::go_back),
            Action::Forward => on_current(Tab::go_forward),
            Action::Reload => on_current(Tab::reload),
            Action::Stop => on_current(Tab::stop),
            Action::Settings { page } => self.show_settings(page.as_deref()),
            Action::FocusAddress => self.focus_address(),
            Action::FocusPage => self.focus_page(),
            Action::Answer { prompt, answer } => {
                let (shell, answered) =
                    (self.clone(), self.service.call(move |hub| hub.answer(prompt, answer)));
                glib::spawn_future_local(async move { shell.report(answered.await) });
                self.focus_page();
            }
            Action::Panels { panels } => self.layout.set_panels(panels),
            Action::Quit => self.quit(),
        }
    }

    pub fn on_tab_event(self: &Rc<Self>, event: TabEvent) {
        match event {
            TabEvent::Changed(_) => self.render(),
            TabEvent::Opened { tab, opener } => {
                let after_opener = self.position(opener).map(|index| index + 1);
                self.add(tab, after_opener);
            }
            TabEvent::Closing(id) => self.close(id),
        }
    }

    pub fn on_hub_event(self: &Rc<Self>, event: HubEvent) {
        match event {
            HubEvent::Prompts(prompts) => {
                let old = self.prompts.replace(prompts.clone());
                for prompt in prompts.iter().filter(|prompt| !old.contains(prompt)) {
                    if Some(prompt.tab) == self.current.get() {
                        self.layout.focus_ui();
                    }
                    if !self.window.is_focused().unwrap_or(true) {
                        self.notifier.borrow_mut().show(Notice::of_prompt(prompt));
                    }
                }
                self.render();
            }
            HubEvent::Storage(event) => {
                Notice::of_event(&event).into_iter().for_each(|notice| self.notifier.borrow_mut().show(notice));
                self.send(Update::StorageChanged);
            }
            HubEvent::Halt(tabs) => tabs.into_iter().filter_map(|id| self.tab(id)).for_each(|tab| tab.halt()),
            HubEvent::Trouble(text) => self.send(Update::Message { text, page: None }),
        }
    }

    /// Brings the window to the front, at the place that a notification was about.
    pub fn present(self: &Rc<Self>, place: Place) {
        match place {
            Place::Tab(id) => self.select(id),
            Place::Page(url) => self.show_settings(Some(&url)),
        }
        self.report(self.window.set_focus());
    }

    pub fn show_notice(&self, Notice { text, place, .. }: Notice) {
        let page = if let Place::Page(url) = place { Some(url) } else { None };
        self.send(Update::Message { text, page });
    }

    /// Each in a new tab; with none, the start page.
    pub fn open_urls(self: &Rc<Self>, urls: Vec<String>) {
        for url in &urls {
            self.open(url);
        }
        if urls.is_empty() {
            self.open(pages::START);
            self.focus_address();
        }
    }

    pub fn open_from_outside(self: &Rc<Self>, urls: Vec<String>) {
        self.open_urls(urls);
        self.report(self.window.set_focus());
    }

    pub fn set_test_sites(self: &Rc<Self>, started: Result<u16>) {
        self.test_sites.replace(match started {
            Ok(port) => TestSites::Serving { port },
            Err(error) => TestSites::Failed { cause: format!("{error:#}") },
        });
        self.render();
    }

    /// Unloads every page first, so that what they write on their way out is kept.
    pub fn quit(self: &Rc<Self>) {
        if !self.quitting.replace(true) {
            self.report(self.window.hide());
            self.tabs.take().into_iter().for_each(|tab| self.unload(tab));
            self.exit_when_done();
        }
    }
}

/// Tabs.
impl Shell {
    fn tab(&self, id: TabId) -> Option<Rc<Tab>> {
        self.tabs.borrow().iter().find(|tab| tab.id() == id).cloned()
    }

    fn position(&self, id: TabId) -> Option<usize> {
        self.tabs.borrow().iter().position(|tab| tab.id() == id)
    }

    fn current_tab(&self) -> Option<Rc<Tab>> {
        self.tab(self.current.get()?)
    }

    fn open(self: &Rc<Self>, url: &str) {
        if let Some(tab) = self.report(self.engine.open_tab()) {
            tab.load(url);
            self.add(tab, None);
        }
    }

    fn add(self: &Rc<Self>, tab: Rc<Tab>, position: Option<usize>) {
        let (id, end) = (tab.id(), self.tabs.borrow().len());
        self.tabs.borrow_mut().insert(position.unwrap_or(end), tab);
        self.select(id);
    }

    fn select(self: &Rc<Self>, id: TabId) {
        if let Some(tab) = self.tab(id) {
            self.current.set(Some(id));
            tab.show();
            self.focus_page();
            self.render();
        }
    }

    fn cycle(self: &Rc<Self>, by: i32) {
        let Some(from) = self.current.get().and_then(|id| self.position(id)) else { return };
        let tabs = self.tabs.borrow().clone();
        self.select(tabs[(from as i32 + by).rem_euclid(tabs.len() as i32) as usize].id());
    }

    fn close(self: &Rc<Self>, id: TabId) {
        let Some(position) = self.position(id) else { return };
        let tab = self.tabs.borrow_mut().remove(position);
        self.unload(tab);
        let neighbour = self.tabs.borrow().get(position.saturating_sub(1)).map(|tab| tab.id());
        match neighbour {
            None => self.quit(),
            Some(neighbour) if self.current.get() == Some(id) => self.select(neighbour),
            Some(_) => self.render(),
        }
    }

    fn unload(self: &Rc<Self>, tab: Rc<Tab>) {
        self.unloading.update(|count| count + 1);
        let shell = self.clone();
        glib::spawn_future_local(async move {
            tab.unload().await;
            drop(tab);
            shell.unloading.update(|count| count - 1);
            shell.exit_when_done();
        });
    }

    fn exit_when_done(self: &Rc<Self>) {
        if self.quitting.get() && self.unloading.get() == 0 {
            let shell = self.clone();
            glib::spawn_future_local(async move {
                shell.report(shell.service.erased(|hub| hub.prepare_to_exit()).await);
                shell.window.app_handle().exit(0);
            });
        }
    }

    fn go(&self, typed: &str) {
        if let Some((tab, url)) = self.current_tab().zip(self.report(address::from_address_bar(typed))) {
            tab.load(url.as_str());
            self.focus_page();
        }
    }

    fn show_settings(self: &Rc<Self>, page: Option<&str>) {
        let open = self.tabs.borrow().iter().find(|tab| tab.status().url.starts_with(pages::SETTINGS)).cloned();
        let Some(tab) = open else { return self.open(page.unwrap_or(pages::SETTINGS)) };
        page.into_iter().for_each(|url| tab.load(url));
        self.select(tab.id());
    }

    fn focus_address(&self) {
        self.layout.focus_ui();
        self.send(Update::FocusAddress);
    }

    fn focus_page(&self) {
        match self.current_tab().filter(|tab| shows_site(tab)) {
            Some(tab) => tab.focus(),
            None => self.layout.focus_ui(),
        }
    }
}

/// The UI.
impl Shell {
    pub fn subscribe(self: &Rc<Self>, ui: Channel<Update>) {
        self.ui.replace(Some(ui));
        self.early_messages.take().into_iter().for_each(|message| self.send(message));
        self.render();
    }

    fn render(self: &Rc<Self>) {
        self.layout.cover_tab(!self.current_tab().is_some_and(|tab| shows_site(&tab)));
        if self.render_queued.replace(true) {
            return;
        }
        let shell = self.clone();
        glib::idle_add_local_once(move || {
            shell.render_queued.set(false);
            let state = ShellState {
                tabs: shell.tabs.borrow().iter().map(|tab| tab.status()).collect(),
                current: shell.current.get(),
                prompts: shell.prompts.borrow().clone(),
                test_sites: shell.test_sites.borrow().clone(),
            };
            shell.send(Update::State { state });
        });
    }

    fn send(&self, update: Update) {
        match (self.ui.borrow().as_ref(), update) {
            (Some(ui), update) => drop(ui.send(update).inspect_err(|error| tracing::warn!("cannot reach the UI: {error}"))),
            (None, message @ Update::Message { .. }) => self.early_messages.borrow_mut().push(message),
            (None, _) => {}
        }
    }

    /// Shows the error, if there is one.
    fn report<T>(&self, result: Result<T, impl Into<anyhow::Error>>) -> Option<T> {
        let show = |error: anyhow::Error| {
            tracing::error!("{error:#}");
            self.send(Update::Message { text: format!("{error:#}"), page: None });
        };
        result.map_err(|error| show(error.into())).ok()
    }
}

/// Our own pages and the error page are drawn by the UI, not by the tab.
fn shows_site(tab: &Tab) -> bool {
    let status = tab.status();
    status.failure.is_none() && !pages::is_own(&status.url)
}
