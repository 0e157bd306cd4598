//! Has the engine load Larder's extension into each web process, and finds out whether it did.
//!
//! The extension is part of the binary. It is written to a folder that lasts for one run, beside the scripts that it
//! gives to each window and worker, and the socket by which it reaches the storage thread. The sandbox gets that folder, read-only.

use std::path::Path;

use gtk::glib::prelude::*;
use larder_bridge::files as names;
use larder_manager::{Listener, files};
use rustix::fs::{StatVfsMountFlags, statvfs};
use webkit2gtk::{UserMessage, UserMessageError, WebContext, WebContextExt, WebView, WebViewExt};

use crate::{Error, Result, sandbox};

/// What the engine runs for Larder.
#[derive(Clone, Copy)]
pub struct Scripts {
    /// The shared library that each web process and each network process loads.
    pub extension: &'static [u8],
    /// Runs in every window, before the page's own scripts.
    pub bridge: &'static str,
    /// The page API, which the bridge script loads.
    pub page: &'static str,
    /// The same two for workers.
    pub worker_bridge: &'static str,
    pub worker: &'static str,
    /// Runs in a hidden page, and deletes its origin's data.
    pub errand: &'static str,
}

/// Writes the extension and its scripts to a new folder.
pub fn unpack(scripts: &Scripts) -> Result<Listener> {
    let listener = Listener::create(&sandbox::runtime_folder().join("larder-bridge"))?;
    let folder = listener.folder();
    if statvfs(folder).is_ok_and(|it| it.f_flag.contains(StatVfsMountFlags::NOEXEC)) {
        return Err(Error::NoExecution(folder.into()));
    }
    files::write(&folder.join(names::EXTENSION), scripts.extension)?;
    for (name, script) in [
        (names::BRIDGE_SCRIPT, scripts.bridge),
        (names::PAGE_SCRIPT, scripts.page),
        (names::WORKER_BRIDGE_SCRIPT, scripts.worker_bridge),
        (names::WORKER_SCRIPT, scripts.worker),
    ] {
        files::write(&folder.join(name), script.as_bytes())?;
    }
    Ok(listener)
}

/// Call this before the context starts its first web process.
pub fn install(context: &WebContext, folder: &Path) -> Result<()> {
    context.set_web_extensions_directory(folder.to_str().ok_or_else(|| Error::PathEncoding(folder.into()))?);
    context.set_web_extensions_initialization_user_data(&folder.to_variant());
    Ok(())
}

/// Whether the view's web process lacks the extension. The process is asked at once, before the future is polled. If
/// the process ends before it answers, the result is false.
pub fn is_missing_from(view: &WebView) -> impl Future<Output = bool> + use<> {
    let (done, answer) = crate::ffi::callback();
    view.send_message_to_page(&UserMessage::new("is-larder-there", None), gtk::gio::Cancellable::NONE, done);
    async { answer.await.is_err_and(|error| error.matches(UserMessageError::Message)) }
}
