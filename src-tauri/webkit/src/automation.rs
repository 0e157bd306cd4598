//! Remote control by `WebKitWebDriver`.
//!
//! The driver starts Larder with a loopback address in `WEBKIT_INSPECTOR_SERVER`, on which the engine then listens. The
//! driver can reach only the views that were made for automation, which are the tabs. It cannot reach Larder's own UI
//! or its hidden pages.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use gtk::glib;
use gtk::prelude::*;
use webkit2gtk::{
    ApplicationInfo, AutomationSession, AutomationSessionExt, TLSErrorsPolicy, WebContextExt, WebView,
    WebViewExt, WebsiteDataManagerExt,
};

use crate::{Engine, TabEvent, ffi};

const DRIVER_ADDRESS: &str = "WEBKIT_INSPECTOR_SERVER";

/// How long to wait for a view to draw. A window that is covered or minimised never does.
const FIRST_FRAME_PATIENCE: Duration = Duration::from_secs(3);

pub fn is_started_by_driver() -> bool {
    std::env::var_os(DRIVER_ADDRESS).is_some()
}

/// The environment variables that would have the engine or Tauri listen for a debugger or a driver. They must be unset
/// before the engine starts.
pub fn variables_that_open_ports(is_automated: bool) -> impl Iterator<Item = &'static str> {
    let of_driver = (!is_automated).then_some(DRIVER_ADDRESS);
    ["WEBKIT_INSPECTOR_HTTP_SERVER", "TAURI_WEBVIEW_AUTOMATION"].into_iter().chain(of_driver)
}

impl Engine {
    /// Call this before the first view is made and before the main loop runs: the driver asks only once.
    pub(crate) fn allow_automation(self: &Rc<Self>) {
        // The driver's port also serves the remote inspector, which would offer every view, our UI's too.
        ffi::disable_remote_inspection();
        // The engine is listening by now. Version 2.54 would also give sites' sandboxes the machine's network if it
        // found this variable when it starts them.
        // SAFETY: other threads may be reading the environment, but glibc frees nothing when it removes a variable.
        unsafe { std::env::remove_var(DRIVER_ADDRESS) };
        self.context.set_automation_allowed(true);
        let engine = self.clone();
        self.context.connect_automation_started(move |_, session| engine.begin_session(session));
    }

    fn begin_session(self: &Rc<Self>, session: &AutomationSession) {
        session.set_application_info(&application_info());
        let manager = self.context.website_data_manager();
        if let Some(manager) = manager.filter(|it| it.tls_errors_policy() == TLSErrorsPolicy::Ignore) {
            tracing::warn!(
                "acceptInsecureCerts is ignored. Name the server's certificate with --trust-certificate"
            );
            manager.set_tls_errors_policy(TLSErrorsPolicy::Fail);
        }
        // The `webkit2gtk` crate's wrapper of this signal has no way to say that no view could be made.
        let engine = self.clone();
        session.connect_local("create-web-view", false, move |_| Some(engine.open_driven_tab().to_value()));
        let engine = self.clone();
        session.connect_local("will-close", false, move |_| {
            engine.emit(TabEvent::DriverLeft);
            None
        });
    }

    fn open_driven_tab(self: &Rc<Self>) -> Option<WebView> {
        let is_first = self.stack.children().is_empty();
        let tab = self.open_tab().inspect_err(|error| tracing::error!("{error}")).ok()?;
        let view = tab.view_for_driver();
        self.emit(TabEvent::OpenedByDriver(tab));
        if is_first {
            wait_until_drawing(&view);
        }
        Some(view)
    }
}

/// Runs the main loop until a view has put a few frames on the screen.
///
/// The engine's screenshot may be of the frame before the latest. A view that has just been shown draws its first
/// frames slowly, and they are blank.
pub fn wait_until_drawing(view: &WebView) {
    const SCRIPT: &str = "for (let n = 0; n < 4; n++) await new Promise(requestAnimationFrame)";
    let is_done = Rc::new(Cell::new(false));
    let frames = view.call_async_javascript_function_future(SCRIPT, None, Some("larder"), None);
    let done = is_done.clone();
    glib::spawn_future_local(async move {
        let _ = glib::future_with_timeout(FIRST_FRAME_PATIENCE, frames).await;
        done.set(true);
    });
    while !is_done.get() {
        glib::MainContext::default().iteration(true);
    }
}

/// Runs the main loop until the app has dropped a tab that is closing.
///
/// The driver lists the windows as soon as this returns, and must not find the closed tab. The driver also kills the
/// browser once the last window is gone, so the app keeps the last tab until it is ready to exit.
pub fn wait_until_dropped<T>(tab: &std::rc::Weak<T>) {
    while tab.strong_count() > 0 {
        glib::MainContext::default().iteration(true);
    }
}

/// A client's `browserName` and `browserVersion` are matched against this.
fn application_info() -> ApplicationInfo {
    let [major, minor, patch] =
        [env!("CARGO_PKG_VERSION_MAJOR"), env!("CARGO_PKG_VERSION_MINOR"), env!("CARGO_PKG_VERSION_PATCH")]
            .map(|number| number.parse().unwrap_or(0));
    let info = ApplicationInfo::new();
    info.set_name("larder");
    info.set_version(major, minor, patch);
    info
}
