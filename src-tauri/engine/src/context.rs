//! The engine's state for one profile: where it keeps its files, and how its tabs are set up.

use std::cell::{Cell, RefCell};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use gtk::glib::object::Cast;
use gtk::{gio, glib};
use webkit2gtk::{
    CookieAcceptPolicy, CookieManagerExt, CookiePersistentStorage, HardwareAccelerationPolicy,
    SecurityManagerExt, Settings, SettingsExt, URISchemeRequestExt, WebContext, WebContextExt, WebView,
    WebViewExt, WebsiteDataManager, WebsiteDataManagerExt,
};

use crate::bridge::Bridge;
use crate::{Error, Result, Scripts, Service, Tab, TabEvent, TabId, ffi};

/// The scheme of Larder's own pages. They are empty documents that give the page a place in a tab's
/// history, while the app draws what the user sees.
pub const OWN_SCHEME: &str = "larder";

pub struct Config {
    pub profile: PathBuf,
    pub allow_popups: bool,
    pub scripts: Scripts,
}

pub struct Engine {
    pub(crate) context: WebContext,
    /// wry insists on a context of its own, though a related view never uses it.
    pub(crate) unused_context: RefCell<wry::WebContext>,
    pub(crate) bridge: Rc<Bridge>,
    pub(crate) service: Service,
    pub(crate) stack: gtk::Stack,
    events: async_channel::Sender<TabEvent>,
    allow_popups: bool,
    last_tab: Cell<TabId>,
}

impl Engine {
    /// Must be called on GTK's main thread.
    pub fn new(config: Config, service: Service) -> Result<(Rc<Self>, async_channel::Receiver<TabEvent>)> {
        let context = WebContext::with_website_data_manager(&data_manager(&config.profile)?);
        context.set_sandbox_enabled(true);
        register_own_scheme(&context);
        let (events, receiver) = async_channel::unbounded();
        let engine = Self {
            bridge: Bridge::new(&context, service.clone(), &config.scripts)?,
            context,
            unused_context: RefCell::default(),
            service,
            stack: gtk::Stack::new(),
            events,
            allow_popups: config.allow_popups,
            last_tab: Cell::new(0),
        };
        Ok((Rc::new(engine), receiver))
    }

    /// The widget that shows the current tab.
    pub fn widget(&self) -> &gtk::Stack {
        &self.stack
    }

    /// An empty tab with a web process of its own.
    pub fn open_tab(self: &Rc<Self>) -> Result<Rc<Tab>> {
        Tab::new(self, None)
    }

    pub(crate) fn next_tab_id(&self) -> TabId {
        self.last_tab.update(|id| id + 1);
        self.last_tab.get()
    }

    pub(crate) fn emit(&self, event: TabEvent) {
        // Fails only while the app is quitting.
        let _ = self.events.try_send(event);
    }

    pub(crate) fn settings(&self) -> Settings {
        let settings = Settings::new();
        // Ours replaces it, and nothing must reach the engine's by another way.
        settings.set_enable_html5_local_storage(false);
        settings.set_javascript_can_open_windows_automatically(self.allow_popups);
        ffi::enable_features(&settings, &["StorageAPI", "StorageAPIEstimate"]);
        settings
    }
}

fn data_manager(profile: &Path) -> Result<WebsiteDataManager> {
    let path = |name| {
        let path = profile.join(name);
        path.to_str().map(str::to_owned).ok_or(Error::PathEncoding(path))
    };
    let manager = WebsiteDataManager::builder()
        .base_data_directory(path("engine")?)
        .base_cache_directory(path("cache")?)
        .build();
    if let Some(cookies) = manager.cookie_manager() {
        cookies.set_persistent_storage(&path("cookies.sqlite")?, CookiePersistentStorage::Sqlite);
        cookies.set_accept_policy(CookieAcceptPolicy::NoThirdParty);
    }
    Ok(manager)
}

fn register_own_scheme(context: &WebContext) {
    context.register_uri_scheme(OWN_SCHEME, |request| {
        let empty = glib::Bytes::from_static(b"<!doctype html>");
        request.finish(&gio::MemoryInputStream::from_bytes(&empty), empty.len() as i64, Some("text/html"));
    });
    if let Some(security) = context.security_manager() {
        // No site may frame, open or navigate to a local scheme.
        security.register_uri_scheme_as_local(OWN_SCHEME);
        security.register_uri_scheme_as_no_access(OWN_SCHEME);
    }
}

/// For the webview of the app's own UI, which is too plain to gain from the GPU path and the memory it takes.
pub fn draw_in_software(webview: &gtk::Widget) {
    if let Some(settings) = webview.downcast_ref::<WebView>().and_then(WebViewExt::settings) {
        settings.set_hardware_acceleration_policy(HardwareAccelerationPolicy::Never);
    }
}
