//! What the browser, `larder run` and the self-test all do to start the engine.

use std::rc::Rc;

use anyhow::Result;
use larder_engine::{Config, Engine, Scripts, TabEvent};
use tokio::signal::unix::{SignalKind, signal};

use crate::instance::Owner;
use crate::virtual_display::VirtualDisplay;

const SCRIPTS: Scripts = Scripts {
    extension: include_bytes!(env!("LARDER_EXTENSION")),
    bridge: include_str!(concat!(env!("OUT_DIR"), "/ui/page/bridge.js")),
    page: include_str!(concat!(env!("OUT_DIR"), "/ui/page/page.js")),
    errand: include_str!(concat!(env!("OUT_DIR"), "/ui/page/errand.js")),
    recount: include_str!(concat!(env!("OUT_DIR"), "/ui/page/recount.js")),
};

/// Sets the environment that the engine's processes inherit. Must come while every other thread
/// is idle.
pub fn prepare<'a>(owner: &Owner, environment: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<()> {
    let temporary = larder_engine::temporary_folder(&owner.profile)?;
    // SAFETY: the storage thread is idle until it is given a job, and the self-test's timer sleeps, so no other
    // thread reads the environment or the locale.
    unsafe {
        // GTK would, but only after the engine has taken the user's language from it.
        libc::setlocale(libc::LC_ALL, c"".as_ptr());
        std::env::set_var("TMPDIR", temporary);
        larder_engine::VARIABLES_THAT_DISABLE_THE_SANDBOX
            .into_iter()
            .for_each(|name| std::env::remove_var(name));
        environment.into_iter().for_each(|(name, value)| std::env::set_var(name, value));
    }
    gtk::disable_setlocale();
    gtk::glib::set_prgname(Some("larder"));
    Ok(())
}

/// [`prepare`], for a run that nobody watches.
pub fn prepare_unattended(owner: &Owner, display: Option<&VirtualDisplay>) -> Result<()> {
    let environment =
        display.into_iter().flat_map(|it| [("DISPLAY", it.name.as_str()), ("GDK_BACKEND", "x11")]);
    prepare(owner, environment.chain([("NO_AT_BRIDGE", "1")]))
}

pub fn engine(
    owner: &Owner,
    allow_popups: bool,
    observer: Option<&'static str>,
) -> Result<(Rc<Engine>, async_channel::Receiver<TabEvent>)> {
    let config = Config { profile: owner.profile.clone(), allow_popups, scripts: SCRIPTS, observer };
    Ok(Engine::new(config, owner.service.clone())?)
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
