//! Starts other programs: the application for an address, and a private window.

use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use gtk::gio;
use gtk::prelude::*;

/// Larder points this variable into the profile for the engine, so other programs must not inherit it.
const TEMPORARY_FOLDER: &str = "TMPDIR";

pub fn open(url: &str) -> Result<()> {
    let scheme = url.split(':').next().unwrap_or_default();
    let application = gio::AppInfo::default_for_uri_scheme(scheme)
        .with_context(|| format!("this computer has no application for {scheme}: links"))?;
    let context = gio::AppLaunchContext::new();
    context.unsetenv(TEMPORARY_FOLDER);
    application
        .launch_uris(&[url], Some(&context))
        .with_context(|| format!("cannot start {}", application.name()))
}

/// A private window is a separate Larder process, with its own profile.
pub fn open_private_window() -> Result<()> {
    // `/proc/self/exe` is still the running binary after an update has replaced its file.
    let program =
        std::env::current_exe().ok().filter(|path| path.exists()).unwrap_or("/proc/self/exe".into());
    let mut command = Command::new(program);
    command.arg("--private").env_remove(TEMPORARY_FOLDER).stdin(Stdio::null());
    let mut window = command.spawn().context("cannot open a private window")?;
    std::thread::Builder::new().spawn(move || window.wait())?;
    Ok(())
}
