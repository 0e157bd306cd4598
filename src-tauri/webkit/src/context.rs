//! The engine's state for one profile: where it keeps its files, and how its tabs are set up.

use std::cell::{Cell, OnceCell, RefCell};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use gtk::{gio, glib};
use javascriptcore::ValueExt;
use larder_manager::{Attachment, FromTab, Service, TabId, files};
use larder_storage::Grant;
use webkit2gtk::{
    CookieAcceptPolicy, CookieManagerExt, CookiePersistentStorage, HardwareAccelerationPolicy,
    SecurityManagerExt, Settings, SettingsExt, URISchemeRequestExt, UserContentInjectedFrames,
    UserContentManager, UserContentManagerExt, UserScript, UserScriptInjectionTime, WebContext,
    WebContextExt, WebView, WebViewExt, WebsiteDataManager, WebsiteDataManagerExt,
};

use crate::certificates::Certificates;
use crate::{Error, Result, Scripts, Tab, TabEvent, downloads, extension, ffi, network, sandbox, spawning};

/// The scheme of Larder's own pages. They are empty documents that give the page a place in a tab's
/// history, while the app draws what the user sees.
pub const OWN_SCHEME: &str = "larder";

pub struct Config {
    pub profile: PathBuf,
    pub allow_popups: bool,
    /// Whether `WebKitWebDriver` may open and control tabs.
    pub is_automated: bool,
    /// Files with certificates of servers or authorities, to trust in this run.
    pub trusted_certificates: Vec<PathBuf>,
    pub scripts: Scripts,
    /// [`BLOB_GRACE`](crate::BLOB_GRACE), except in the self-test, which cannot wait that long.
    pub blob_grace: Duration,
    /// A script that runs in the page's own world in every frame, in a run without a visible window. What it posts to
    /// `webkit.messageHandlers.observer` arrives as [`TabEvent::Observed`].
    pub observer: Option<&'static str>,
}

pub struct Engine {
    pub(crate) context: WebContext,
    pub(crate) profile: PathBuf,
    /// A second data manager, used only to name origins for a removal. It starts its own network process, so it is made
    /// when first needed.
    pub(crate) selector: OnceCell<WebsiteDataManager>,
    /// Held during a removal, and during the eraser's last step after it, which locks databases that the engine may need for
    /// another removal.
    pub(crate) removing: futures_util::lock::Mutex<()>,
    /// wry insists on a context of its own, though a related view never uses it.
    pub(crate) unused_context: RefCell<wry::WebContext>,
    pub(crate) scripts: Scripts,
    pub(crate) service: Service,
    pub(crate) stack: gtk::Stack,
    events: async_channel::Sender<TabEvent>,
    pub(crate) downloads: RefCell<Vec<downloads::Entry>>,
    /// A copy of the ledger's grants, since the engine needs some permission states synchronously.
    pub(crate) grants: RefCell<Vec<Grant>>,
    pub(crate) certificates: Certificates,
    pub(crate) is_automated: bool,
    allow_popups: bool,
    observer: Option<&'static str>,
    last_id: Cell<u32>,
}

impl Engine {
    /// Starts GTK if it is not running yet. The calling thread must be GTK's main thread, or becomes it.
    pub fn new(config: Config, service: Service) -> Result<(Rc<Self>, async_channel::Receiver<TabEvent>)> {
        let sandbox = sandbox::Probe::start();
        // If the runtime folder is unusable, the sandbox's error says more, so this one waits.
        let unpacked = extension::unpack(&config.scripts).map(|listener| {
            (network::install(listener.folder(), &config.profile, config.blob_grace), listener)
        });
        spawning::intercept();
        // This starts the network process, which then loads while GTK does.
        let manager = data_manager(&config.profile)?;
        gtk::init().map_err(|_| Error::NoDisplay)?;
        let context = WebContext::with_website_data_manager(&manager);
        sandbox.finish()?;
        context.set_sandbox_enabled(true);
        if !context.is_sandbox_enabled() {
            return Err(Error::Sandbox {
                cause: "the engine has turned it off".into(),
                remedy: "Start Larder without a debugger",
            });
        }
        let (network_processes, listener) = unpacked?;
        extension::install(&context, listener.folder())?;
        register_own_scheme(&context);
        // The icons' database lists every page that was visited, so it lasts for one run only.
        context.set_favicon_database_directory(config.profile.join(files::ICONS).to_str());
        let (events, receiver) = async_channel::unbounded();
        let engine = Rc::new(Self {
            scripts: config.scripts,
            certificates: Certificates::new(&context, &config.trusted_certificates)?,
            is_automated: config.is_automated,
            context,
            profile: config.profile,
            selector: OnceCell::new(),
            removing: Default::default(),
            unused_context: RefCell::default(),
            grants: service.grants()?.into(),
            service,
            stack: gtk::Stack::new(),
            events,
            allow_popups: config.allow_popups,
            observer: config.observer,
            downloads: RefCell::default(),
            last_id: Cell::new(0),
        });
        let (tasks, to_do) = async_channel::unbounded();
        glib::spawn_future_local(engine.clone().do_tasks(to_do));
        glib::spawn_future_local(engine.clone().follow_network(network_processes));
        engine.tell_processes_of_grants();
        engine.watch_downloads();
        if engine.is_automated {
            engine.allow_automation();
        }
        engine.service.attach_engine(Attachment { tasks, listener });
        Ok((engine, receiver))
    }

    /// The widget that shows the current tab.
    pub fn widget(&self) -> &gtk::Stack {
        &self.stack
    }

    /// An empty tab with a web process of its own.
    pub fn open_tab(self: &Rc<Self>) -> Result<Rc<Tab>> {
        Tab::new(self, None, None)
    }

    /// Like [`Self::open_tab`], but the tab gets the session storage of a tab that was closed.
    pub fn reopen_tab(self: &Rc<Self>, closed: TabId) -> Result<Rc<Tab>> {
        Tab::new(self, None, Some(closed))
    }

    pub(crate) fn next_id(&self) -> u32 {
        self.last_id.update(|id| id + 1);
        self.last_id.get()
    }

    pub(crate) fn is_observed(&self) -> bool {
        self.observer.is_some()
    }

    pub(crate) fn inject_observer(&self, content: &UserContentManager) {
        let Some(observer) = self.observer else { return };
        let (frames, time) = (UserContentInjectedFrames::AllFrames, UserScriptInjectionTime::Start);
        content.add_script(&UserScript::new(&format!("(() => {{ {observer} }})();"), frames, time, &[], &[]));
        content.register_script_message_handler("observer");
        let events = self.events.clone();
        content.connect_script_message_received(Some("observer"), move |_, result| {
            let _ = result.js_value().map(|value| events.try_send(TabEvent::Observed(value.to_str().into())));
        });
    }

    pub(crate) fn emit(&self, event: TabEvent) {
        // Sending fails only while the app is quitting.
        let _ = self.events.try_send(event);
    }

    /// A view that is not a tab. It still has a tab's settings, because the engine gives shared and service workers the
    /// settings of its very first view.
    pub(crate) fn bare_view(&self) -> WebView {
        self.new_view(false)
    }

    /// A bare view to be a new tab's related view. The tab inherits from this view whether a driver controls it.
    pub(crate) fn relative_for_tab(&self) -> WebView {
        self.new_view(self.is_automated)
    }

    fn new_view(&self, is_driven: bool) -> WebView {
        let settings = Settings::new();
        self.configure(&settings);
        let view = WebView::builder()
            .web_context(&self.context)
            .settings(&settings)
            .is_controlled_by_automation(is_driven)
            .build();
        self.service.send(FromTab::Claimed(view.page_id(), None));
        view
    }

    /// Changes `settings` in place: a view must keep the settings object that it was made with. The engine makes a
    /// page's new window from the original object, and from 2.54 on crashes if that object lacks a feature which the
    /// page has.
    pub(crate) fn configure(&self, settings: &Settings) {
        // Larder replaces Web Storage, and no page may reach the engine's own.
        settings.set_enable_html5_local_storage(false);
        settings.set_enable_developer_extras(true);
        if self.is_observed() {
            // An off-screen window has no GL surface.
            settings.set_hardware_acceleration_policy(HardwareAccelerationPolicy::Never);
            // Despite its name, this setting writes to standard error. It is the only way to get workers' consoles and
            // the engine's own errors.
            settings.set_enable_write_console_messages_to_stdout(true);
        }
        settings.set_javascript_can_open_windows_automatically(self.allow_popups);
        let storage =
            ["StorageAPI", "StorageAPIEstimate", "FileSystem", "FileSystemWritableStream", "AccessHandle"];
        ffi::set_features(settings, &storage, true);
        // The eraser obeys this header. If the engine did too, it would delete without the ledger or the safeguard.
        ffi::set_features(settings, &["ClearSiteDataHTTPHeader"], false);
        // The engine would show a service worker's notification itself, without its origin and even after the
        // permission was revoked.
        ffi::set_features(settings, &["NotificationEvent"], false);
    }
}

fn data_manager(profile: &Path) -> Result<WebsiteDataManager> {
    let path = |name| {
        let path = profile.join(name);
        path.to_str().map(str::to_owned).ok_or(Error::PathEncoding(path))
    };
    // `total-storage-ratio` stays unset and tracking prevention off, so the engine never evicts by itself. Its own
    // quota for an origin is the whole disk.
    let manager: WebsiteDataManager = glib::Object::builder()
        .property("base-data-directory", path(files::DATA)?)
        .property("base-cache-directory", path(files::CACHE)?)
        .property("origin-storage-ratio", 1.0)
        .build();
    if let Some(cookies) = manager.cookie_manager() {
        cookies.set_persistent_storage(&path(files::COOKIES)?, CookiePersistentStorage::Sqlite);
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
