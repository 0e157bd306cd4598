//! A site's tab: a sandboxed wry webview, with the bridge and no other way into the app.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::Duration;

use gtk::glib;
use gtk::prelude::*;
use serde::Serialize;
use ts_rs::TS;
use webkit2gtk::{
    LoadEvent, NetworkError, PluginError,  PolicyError,
     ScriptDialog, ScriptDialogType, SettingsExt,
    UserContentManager, WebView, WebViewExt,
};
use wry::{WebViewBuilderExtUnix, WebViewExtUnix};

use crate::{Engine, Result, ffi, responses};

pub type TabId = u32;

/// How long a closing page may take over its `pagehide` and `unload` handlers.
const UNLOAD_PATIENCE: Duration = Duration::from_secs(3);

pub enum TabEvent {
    /// Its [`TabStatus`] changed.
    Changed(TabId),
    /// A page opened a window.
    Opened { tab: Rc<Tab>, opener: TabId },
    /// The page closed itself, or agreed to [`Tab::request_close`].
    Closing(TabId),
}

#[derive(Clone, Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub struct TabStatus {
    pub id: TabId,
    pub url: String,
    pub title: String,
    /// From 0 to 1 while the tab loads.
    pub progress: Option<f64>,
    pub can_go_back: bool,
    pub can_go_forward: bool,
    pub failure: Option<Failure>,
}

/// Why a tab shows no page.
#[derive(Clone, Debug, Serialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub enum Failure {
    Load { cause: String },
    Crash,
    /// Larder stopped it for writing past its limit.
    Halted,
}

pub struct Tab {
    id: TabId,
    view: WebView,
    /// Destroys the view when dropped.
    _owner: wry::WebView,
    /// Injects the bridge and takes its messages. The engine has a window use its opener's, so that must
    /// outlive the opener.
    content: Option<UserContentManager>,
    engine: Rc<Engine>,
    /// What the address bar shows: the committed page, or where the user asked to go. Never an address
    /// that a page is merely on its way to, since the page could stall there and pose as that site.
    url: RefCell<String>,
    failure: RefCell<Option<Failure>>,
    /// Whether the load under way is the empty stand-in for a page that failed.
    standing_in: Cell<bool>,
    unloading: Cell<bool>,
}

impl Tab {
    pub(crate) fn new(engine: &Rc<Engine>, opener: Option<&Tab>) -> Result<Rc<Self>> {
        // wry builds a data manager of its own unless the view is related to another. Related views share
        // a web process, so a tab without an opener gets a bare relative that nothing else uses.
        let relative =
            opener.map_or_else(|| WebView::with_context(&engine.context), |opener| opener.view.clone());
        let owner = wry::WebViewBuilder::new_with_web_context(&mut engine.unused_context.borrow_mut())
            .with_related_view(relative)
            .with_focused(false)
            .build_gtk(&engine.stack)?;
        let (id, view) = (engine.next_tab_id(), owner.webview());
        view.set_widget_name(&id.to_string());
        view.set_settings(&engine.settings());
        let content = match opener {
            Some(opener) => opener.content.clone(),
            None => view.user_content_manager().inspect(|content| engine.bridge.attach(content)),
        };
        let opener = opener.map(|opener| opener.id);
        engine.service.send(move |hub| hub.open_tab(id, opener));

        let (url, failure, standing_in, unloading) = Default::default();
        let tab = Rc::new(Self {
            id,
            view,
            _owner: owner,
            content,
            engine: engine.clone(),
            url,
            failure,
            standing_in,
            unloading,
        });
        tab.watch_loading();
        tab.watch_requests();
        Ok(tab)
    }

    pub fn id(&self) -> TabId {
        self.id
    }

    pub fn status(&self) -> TabStatus {
        TabStatus {
            id: self.id,
            url: self.url.borrow().clone(),
            title: self.view.title().unwrap_or_default().into(),
            progress: self.view.is_loading().then(|| self.view.estimated_load_progress()),
            can_go_back: self.view.can_go_back(),
            can_go_forward: self.view.can_go_forward(),
            failure: self.failure.borrow().clone(),
        }
    }

    pub fn load(&self, url: &str) {
        self.interrupt().load_uri(url);
        self.url.replace(url.into());
    }

    pub fn go_back(&self) {
        self.interrupt().go_back();
    }

    pub fn go_forward(&self) {
        self.interrupt().go_forward();
    }

    pub fn reload(&self) {
        self.interrupt().reload();
    }

    pub fn stop(&self) {
        self.view.stop_loading();
    }

    pub fn show(&self) {
        self.engine.stack.set_visible_child(&self.view);
    }

    pub fn focus(&self) {
        self.view.grab_focus();
    }

    /// Lets the page object through `beforeunload`. [`TabEvent::Closing`] follows unless it does.
    pub fn request_close(&self) {
        self.interrupt().try_close();
    }

    /// Unloads the page while the bridge still listens, so that what it writes on its way out is kept.
    pub async fn unload(&self) {
        self.unloading.set(true);
        if let Some(settings) = WebViewExt::settings(&self.view) {
            // A page that enters the back-forward cache gets no `unload` event.
            settings.set_enable_page_cache(false);
        }
        let (done, unloaded) = async_channel::bounded(1);
        self.view.connect_load_changed(move |view, event| {
            if event == LoadEvent::Committed && view.uri().is_some_and(|uri| uri == "about:blank") {
                done.close();
            }
        });
        self.interrupt().load_uri("about:blank");
        let _: Result<Result<(), _>, _> = glib::future_with_timeout(UNLOAD_PATIENCE, unloaded.recv()).await;
    }

    /// Ends the page's process, with every worker in it.
    pub fn halt(&self) {
        self.view.terminate_web_process();
        self.failure.replace(Some(Failure::Halted));
    }

    /// The view, for a command of the user's. A page that is blocked on a prompt is let go first.
    fn interrupt(&self) -> &WebView {
        let id = self.id;
        self.engine.service.send(move |hub| hub.interrupt(id));
        &self.view
    }

    /// For signal handlers, which must not keep the tab alive.
    fn handle(self: &Rc<Self>) -> Handle {
        Handle(Rc::downgrade(self))
    }

    fn watch_loading(self: &Rc<Self>) {
        let tab = self.handle();
        self.view
            .connect_notify_local(None, move |_, property| tab.with(|tab| tab.notified(property.name())));
        let tab = self.handle();
        self.view.connect_load_changed(move |_, event| {
            if event == LoadEvent::Committed {
                tab.with(Tab::committed);
            }
        });
        let tab = self.handle();
        self.view.connect_load_failed(move |_, stage, url, error| {
            let interrupted = error.matches(NetworkError::Cancelled)
                || error.matches(PolicyError::FrameLoadInterruptedByPolicyChange)
                || error.matches(PluginError::WillHandleLoad);
            // What arrived of a page that broke off is more use than an error.
            if !interrupted && stage != LoadEvent::Committed {
                tab.with(|tab| tab.fail(url, Failure::Load { cause: error.message().into() }));
            }
            true
        });
        let tab = self.handle();
        self.view.connect_web_process_terminated(move |_, _| tab.with(Tab::crashed));
    }

    fn watch_requests(self: &Rc<Self>) {
        // wry's handler destroys the view at once, before the page can unload.
        ffi::disconnect_foreign_handler(&self.view, c"close");
        let tab = self.handle();
        self.view.connect_close(move |_| tab.with(|tab| tab.engine.emit(TabEvent::Closing(tab.id))));
        let tab = self.handle();
        self.view.connect_create(move |_, _| tab.with(Tab::open_window));
        responses::watch(&self.view, self.id, self.engine.service.clone());
        let tab = self.handle();
        self.view.connect_script_dialog(move |_, dialog| tab.with(|tab| tab.intercept_dialog(dialog)));
    }

    fn notified(&self, property: &str) {
        match property {
            "uri" | "is-loading" if !self.view.is_loading() => self.note_url(),
            "is-loading" | "title" | "estimated-load-progress" => {}
            _ => return,
        }
        self.changed();
    }

    fn crashed(&self) {
        let id = self.id;
        self.engine.service.send(move |hub| hub.navigate_tab(id, ""));
        self.failure.borrow_mut().get_or_insert(Failure::Crash);
        self.changed();
    }

    fn committed(&self) {
        if !self.standing_in.take() {
            self.failure.take();
        }
        self.note_url();
        let (id, url) = (self.id, self.url.borrow().clone());
        self.engine.service.send(move |hub| hub.navigate_tab(id, &url));
        self.changed();
    }

    fn fail(&self, url: &str, failure: Failure) {
        self.failure.replace(Some(failure));
        self.standing_in.set(true);
        self.view.load_alternate_html("", url, None);
        self.url.replace(url.into());
        self.changed();
    }

    fn open_window(&self) -> Option<gtk::Widget> {
        let tab = Tab::new(&self.engine, Some(self)).inspect_err(|error| tracing::error!("{error}")).ok()?;
        let view = tab.view.clone().upcast();
        self.engine.emit(TabEvent::Opened { tab, opener: self.id });
        Some(view)
    }

    fn intercept_dialog(&self, dialog: &ScriptDialog) -> bool {
        if self.engine.bridge.answer_prompt(dialog) {
            return true;
        }
        if self.unloading.get() && dialog.dialog_type() == ScriptDialogType::BeforeUnloadConfirm {
            dialog.confirm_set_confirmed(true);
        }
        self.unloading.get()
    }

    fn note_url(&self) {
        if let Some(uri) = self.view.uri().filter(|uri| !uri.is_empty()) {
            self.url.replace(uri.into());
        }
    }

    fn changed(&self) {
        self.engine.emit(TabEvent::Changed(self.id));
    }
}

struct Handle(Weak<Tab>);

impl Handle {
    fn with<T: Default>(&self, action: impl FnOnce(&Tab) -> T) -> T {
        self.0.upgrade().map(|tab| action(&tab)).unwrap_or_default()
    }
}

impl Drop for Tab {
    fn drop(&mut self) {
        let id = self.id;
        self.engine.service.send(move |hub| hub.close_tab(id));
    }
}

pub(crate) fn id_of(view: &WebView) -> Option<TabId> {
    view.widget_name().parse().ok()
}
