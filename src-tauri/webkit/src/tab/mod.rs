//! A site's tab: a sandboxed wry webview, whose only way into the app is the extension's link.

mod permissions;
mod resources;
mod signals;
mod tools;

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use gtk::glib;
use gtk::prelude::*;
use larder_manager::{FromTab, TabId};
use larder_storage::Origin;
use serde::Serialize;
use ts_rs::TS;
use webkit2gtk::{
    LoadEvent, SettingsExt, URIResponseExt, UserContentManager, WebResourceExt, WebView, WebViewExt,
};
use wry::{WebViewBuilderExtUnix, WebViewExtUnix};

use crate::{Engine, Result};

/// How long a closing page may take over its `pagehide` and `unload` handlers.
const UNLOAD_PATIENCE: Duration = Duration::from_secs(3);

/// Titles are cut to this many characters, since a site can make its title megabytes long.
const TITLE_LIMIT: usize = 300;

pub enum TabEvent {
    /// The tab's [`TabStatus`] changed.
    Changed(TabId),
    /// A page opened a window.
    Opened { tab: Rc<Tab>, opener: TabId },
    /// The WebDriver client opened a window.
    OpenedByDriver(Rc<Tab>),
    /// The WebDriver client switched to this tab.
    ChosenByDriver(TabId),
    /// The WebDriver session is over, or the driver has gone.
    DriverLeft,
    /// The user wants a link in a tab of its own, in the background.
    Aside { url: String, opener: TabId },
    /// The page closed itself, or the WebDriver client closed it.
    Closing(TabId),
    /// The user has let a page hand this address to another application.
    Outside(String),
    /// A page that has the permission shows a notification. The title and the body come from the site.
    Notification { tab: TabId, origin: Origin, title: String, body: String },
    /// [`Engine::downloads`] changed.
    Downloads,
    /// A message from [`crate::Config::observer`].
    Observed(String),
    /// A page that has an observer could not load a script, a module, an image or the like.
    ResourceFailed { url: String, cause: String },
}

#[derive(Clone, Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub struct TabStatus {
    pub id: TabId,
    pub url: String,
    pub title: String,
    /// A `data:` URL.
    pub icon: Option<String>,
    /// From 0 to 1 while the tab loads.
    pub progress: Option<f64>,
    pub can_go_back: bool,
    pub can_go_forward: bool,
    pub failure: Option<Failure>,
    pub zoom: f64,
    /// Of the text that is being searched for.
    pub matches: Option<u32>,
    /// Whether the page has asked for the whole screen.
    pub is_fullscreen: bool,
    /// Whether the user went past a certificate warning for the page's host.
    pub has_certificate_exception: bool,
}

/// Why a tab shows no page.
#[derive(Clone, Debug, Serialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub enum Failure {
    Load {
        cause: String,
    },
    Certificate {
        problems: Vec<&'static str>,
    },
    Crash,
    /// Larder stopped it for writing past its limit.
    Halted,
    /// Its process did not load Larder's extension, and so was stopped.
    NoBridge,
}

pub struct Tab {
    id: TabId,
    view: WebView,
    /// Destroys the view when dropped.
    _owner: wry::WebView,
    /// The engine makes a new window use its opener's content manager, so the manager must outlive the opener.
    content: Option<UserContentManager>,
    engine: Rc<Engine>,
    state: RefCell<State>,
}

/// The state is never borrowed across a call into the view, which may emit a signal synchronously.
#[derive(Default)]
struct State {
    /// What the address bar shows: the committed page, or where the user asked to go. Never an address
    /// that a page is merely on its way to, since the page could stall there and pose as that site.
    url: String,
    /// The title of a page that will be loaded when the tab is first shown.
    deferred: Option<String>,
    icon: Option<String>,
    failure: Option<Failure>,
    /// The certificate that a [`Failure::Certificate`] is about.
    refused_certificate: Option<gio::TlsCertificate>,
    /// The address of the last `POST`. A form's `POST` cannot be sent again by loading its address.
    last_posted_to: Option<String>,
    matches: Option<u32>,
    /// Whether the load under way is the empty stand-in for a page that failed.
    standing_in: bool,
    unloading: bool,
    inquiry: Option<Inquiry>,
    is_fullscreen: bool,
    /// The page whose process was last asked whether it has the extension.
    checked_page: Option<u64>,
    /// When a click or a key in this document was last reported.
    touched_at: Option<Instant>,
}

/// How far [`Tab::has_unsaved_work`] has got.
#[derive(PartialEq)]
enum Inquiry {
    Waiting,
    Agreed,
    Objected,
}

impl Tab {
    pub(crate) fn new(
        engine: &Rc<Engine>,
        opener: Option<&Tab>,
        successor_of: Option<TabId>,
    ) -> Result<Rc<Self>> {
        // wry builds a data manager of its own unless the view is related to another. Related views share
        // a web process, so a tab without an opener gets a bare relative that nothing else uses.
        let relative = opener.map_or_else(|| engine.relative_for_tab(), |opener| opener.view.clone());
        let owner = wry::WebViewBuilder::new_with_web_context(&mut engine.unused_context.borrow_mut())
            .with_related_view(relative)
            .with_focused(false)
            .build_gtk(&engine.stack)?;
        let (id, view) = (engine.next_id(), owner.webview());
        WebViewExt::settings(&view).iter().for_each(|settings| engine.configure(settings));
        let content = match opener {
            Some(opener) => opener.content.clone(),
            None => view.user_content_manager().inspect(|content| engine.inject_observer(content)),
        };
        engine.service.send(FromTab::Opened { tab: id, successor_of });
        engine.service.send(FromTab::Claimed(view.page_id(), Some(id)));

        let tab = Rc::new(Self {
            id,
            view,
            _owner: owner,
            content,
            engine: engine.clone(),
            state: RefCell::default(),
        });
        tab.connect_signals();
        Ok(tab)
    }

    pub fn id(&self) -> TabId {
        self.id
    }

    pub fn status(&self) -> TabStatus {
        let state = self.state.borrow();
        let title = state.deferred.clone().or_else(|| self.view.title().map(Into::into)).unwrap_or_default();
        TabStatus {
            id: self.id,
            url: state.url.clone(),
            title: title.chars().take(TITLE_LIMIT).collect(),
            icon: state.icon.clone(),
            progress: self.view.is_loading().then(|| self.view.estimated_load_progress()),
            can_go_back: self.view.can_go_back(),
            can_go_forward: self.view.can_go_forward(),
            failure: state.failure.clone(),
            zoom: self.view.zoom_level(),
            matches: state.matches,
            is_fullscreen: state.is_fullscreen,
            has_certificate_exception: self.engine.certificates.has_exception(&state.url),
        }
    }

    pub fn http_status(&self) -> Option<u32> {
        Some(self.view.main_resource()?.response()?.status_code())
    }

    pub fn load(&self, url: &str) {
        self.interrupt().load_uri(url);
        self.state.borrow_mut().url = url.into();
    }

    /// Loads `url` when the tab is first shown. Until then the tab needs no web process.
    pub fn load_later(&self, url: &str, title: &str) {
        let mut state = self.state.borrow_mut();
        (state.url, state.deferred) = (url.into(), Some(title.into()));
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

    pub fn reload_uncached(&self) {
        self.interrupt().reload_bypass_cache();
    }

    /// Goes past the certificate warning that the tab shows, for that host and certificate, until Larder quits.
    pub fn accept_certificate(&self) {
        let TabStatus { url, failure: Some(Failure::Certificate { .. }), .. } = self.status() else { return };
        let certificate = self.state.borrow_mut().refused_certificate.take();
        if let Some(certificate) = certificate {
            self.engine.certificates.make_exception(&url, &certificate);
            self.load(&url);
        }
    }

    pub(crate) fn view_for_driver(&self) -> WebView {
        self.load("about:blank");
        self.view.clone()
    }

    pub fn stop(&self) {
        self.view.stop_loading();
    }

    pub fn show(&self) {
        self.engine.stack.set_visible_child(&self.view);
        let deferred = self.state.borrow_mut().deferred.take();
        if deferred.is_some() {
            self.load(&self.status().url);
        }
    }

    pub fn focus(&self) {
        self.view.grab_focus();
    }

    /// Runs the page's `beforeunload` handlers, and returns whether they ask to keep it open. The page stays either way.
    /// One that is too busy to answer does not ask. Calls for one tab must not overlap.
    pub async fn has_unsaved_work(&self) -> bool {
        if !self.has_page() {
            return false;
        }
        self.state.borrow_mut().inquiry = Some(Inquiry::Waiting);
        self.interrupt().try_close();
        // The engine agrees at once if the page has no handler. Otherwise it waits only 50 ms for the page, and then
        // agrees too. So the page is sent a script, which it runs after its handlers.
        if self.state.borrow().inquiry == Some(Inquiry::Waiting) {
            let ran = self.view.evaluate_javascript_future("", Some("larder"), None);
            let _ = glib::future_with_timeout(UNLOAD_PATIENCE, ran).await;
        }
        self.state.borrow_mut().inquiry.take() == Some(Inquiry::Objected)
    }

    /// Unloads the page before its process ends, so that what it writes on its way out is kept. Returns `false` if
    /// the page is too busy to unload.
    pub async fn unload(&self) -> bool {
        if !self.has_page() {
            return true;
        }
        self.state.borrow_mut().unloading = true;
        if let Some(settings) = WebViewExt::settings(self.interrupt()) {
            // A page that enters the back-forward cache gets no `unload` event.
            settings.set_enable_page_cache(false);
            // The engine would report each request that this cancels as the page's error.
            settings.set_enable_write_console_messages_to_stdout(false);
        }
        let (done, unloaded) = async_channel::bounded::<()>(1);
        let is_committed = Cell::new(false);
        self.view.connect_load_changed(move |view, event| match event {
            LoadEvent::Committed => is_committed.set(view.uri().is_some_and(|uri| uri == "about:blank")),
            // A driver whose click has closed the window waits for this load to finish, even after the view is gone.
            LoadEvent::Finished if is_committed.get() => _ = done.close(),
            _ => {}
        });
        self.view.load_uri("about:blank");
        glib::future_with_timeout(UNLOAD_PATIENCE, unloaded.recv()).await.is_ok()
    }

    /// Ends the page's process, with every worker in it.
    pub fn halt(&self) {
        self.end_process(Failure::Halted);
    }

    fn end_process(&self, failure: Failure) {
        self.state.borrow_mut().failure = Some(failure);
        self.view.terminate_web_process();
    }

    fn has_page(&self) -> bool {
        let state = self.state.borrow();
        state.deferred.is_none() && state.failure.is_none()
    }

    /// Returns the view for a user's command, after releasing a page that is blocked on a prompt.
    fn interrupt(&self) -> &WebView {
        self.engine.service.send(FromTab::Interrupted(self.id));
        &self.view
    }

    fn changed(&self) {
        self.engine.emit(TabEvent::Changed(self.id));
    }
}

impl Drop for Tab {
    fn drop(&mut self) {
        self.engine.service.send(FromTab::Closed(self.id));
        // WebKit cannot cancel its search for the icon of `about:blank`, and tells the view the outcome from the main
        // loop even if the view has been freed. So the view is kept until the main loop is idle.
        let view = self.view.clone();
        glib::spawn_future_local(async move {
            glib::timeout_future_with_priority(glib::Priority::LOW, std::time::Duration::ZERO).await;
            drop(view);
        });
    }
}
