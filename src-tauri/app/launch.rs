//! What the browser and `larder run` both do to start the engine.

use std::rc::Rc;

use anyhow::Result;
use larder_engine::{Config, Engine, Scripts, TabEvent};
use tokio::signal::unix::{SignalKind, signal};

use crate::cli::Options;
use crate::instance::Owner;

const SCRIPTS: Scripts = Scripts {
    bridge: include_str!(concat!(env!("OUT_DIR"), "/ui/page/bridge.js")),
    page: include_str!(concat!(env!("OUT_DIR"), "/ui/page/page.js")),
    errand: include_str!(concat!(env!("OUT_DIR"), "/ui/page/errand.js")),
};

/// Sets the environment that the engine's processes inherit. Must come before any other
/// thread is started but the storage thread.
pub fn prepare<'a>(owner: &Owner, environment: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<()> {
    let temporary = larder_engine::temporary_folder(&owner.profile)?;
    // SAFETY: the storage thread is idle until it is given a job, so no other thread reads the environment
    // or the locale.
    unsafe {
        // GTK would, but only after the engine has taken the user's language from it.
        libc::setlocale(libc::LC_ALL, c"".as_ptr());
        std::env::set_var("TMPDIR", temporary);
        environment.into_iter().for_each(|(name, value)| std::env::set_var(name, value));
    }
    gtk::disable_setlocale();
    gtk::glib::set_prgname(Some("larder"));
    Ok(())
}

pub fn engine(
    owner: &Owner,
    options: &Options,
    observer: Option<&'static str>,
) -> Result<(Rc<Engine>, async_channel::Receiver<TabEvent>)> {
    let (profile, largest_quota, allow_popups) =
        (owner.profile.clone(), owner.largest_quota, options.allow_popups);
    Ok(Engine::new(
        Config { profile, allow_popups, largest_quota, scripts: SCRIPTS, observer },
        owner.service.clone(),
    )?)
}

/// Calls `quit`, on another thread, when the process is asked to end.
pub fn on_signal(quit: impl Fn() + Clone + Send + 'static) -> Result<()> {
    for kind in [SignalKind::terminate(), SignalKind::interrupt(), SignalKind::hangup()] {
        let (mut signals, quit) = (tauri::async_runtime::block_on(async { signal(kind) })?, quit.clone());
        tauri::async_runtime::spawn(async move {
            signals.recv().await;
            quit();
        });
    }
    Ok(())
}
