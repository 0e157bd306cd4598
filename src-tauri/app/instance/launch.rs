//! What the browser, `larder run` and the self-test all do to start the engine.

use std::net::TcpListener;
use std::rc::Rc;

use anyhow::Result;
use larder_manager::{Answer, Command, Prompt, Service};
use larder_webkit::{Config, Engine, Scripts, TabEvent};
use tokio::signal::unix::{SignalKind, signal};

use super::options::Options;
use super::owner::Owner;
use super::virtual_display::VirtualDisplay;

const SCRIPTS: Scripts = Scripts {
    extension: include_bytes!(env!("LARDER_EXTENSION")),
    bridge: include_str!(concat!(env!("OUT_DIR"), "/ui/page/bridge.js")),
    page: include_str!(concat!(env!("OUT_DIR"), "/ui/page/page.js")),
    errand: include_str!(concat!(env!("OUT_DIR"), "/ui/page/errand.js")),
    worker_bridge: include_str!(concat!(env!("OUT_DIR"), "/ui/page/worker-bridge.js")),
    worker: include_str!(concat!(env!("OUT_DIR"), "/ui/page/worker.js")),
};

/// Starts the engine. Call this only while every other thread is idle, since it sets the environment that the engine's
/// processes inherit.
pub fn engine(
    config: Config,
    owner: &Owner,
    display: Option<&VirtualDisplay>,
) -> Result<(Rc<Engine>, async_channel::Receiver<TabEvent>)> {
    let temporary = larder_manager::files::temporary_folder(&owner.profile)?;
    let unwanted = larder_webkit::VARIABLES_THAT_DISABLE_THE_SANDBOX
        .into_iter()
        .chain(larder_webkit::variables_that_open_ports(config.is_automated));
    let of_display =
        display.into_iter().flat_map(|it| [("DISPLAY", it.name.as_str()), ("GDK_BACKEND", "x11")]);
    let is_unseen = display.is_some() || config.observer.is_some();
    // Neither GTK nor a web process is to look for a screen reader, or warn that it finds none.
    let of_unseen = [("NO_AT_BRIDGE", "1"), ("WEBKIT_A11Y_BUS_ADDRESS", "")];
    let wanted = of_display.chain(of_unseen.into_iter().filter(|_| is_unseen));
    // SAFETY: the storage thread is idle until it is given a job, and the others wait on a timer or a pipe, so no other
    // thread reads the environment or the locale.
    unsafe {
        // GTK would set the locale too, but only after the engine has read the user's language from it.
        libc::setlocale(libc::LC_ALL, c"".as_ptr());
        std::env::set_var("TMPDIR", temporary);
        unwanted.for_each(|name| std::env::remove_var(name));
        wanted.for_each(|(name, value)| std::env::set_var(name, value));
    }
    gtk::disable_setlocale();
    gtk::glib::set_prgname(Some("larder"));
    Ok(Engine::new(config, owner.service.clone())?)
}

/// The engine's default configuration for the owner's profile.
pub fn config(owner: &Owner) -> Config {
    Config {
        profile: owner.profile.clone(),
        allow_popups: false,
        is_automated: false,
        trusted_certificates: Vec::new(),
        scripts: SCRIPTS,
        blob_grace: larder_webkit::BLOB_GRACE,
        observer: None,
    }
}

/// [`config`], with what the command line has changed.
pub fn config_with(owner: &Owner, options: &Options) -> Config {
    let trusted_certificates = options.trust_certificate.clone();
    Config { allow_popups: options.allow_popups, trusted_certificates, ..config(owner) }
}

/// Answers each prompt with "Not now". For runs that a program controls, where no user can answer.
pub fn dismiss(prompts: &[Prompt], service: &Service) {
    prompts
        .iter()
        .for_each(|prompt| drop(service.ask(|reply| Command::Answer(prompt.id, Answer::NotNow, reply))));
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

/// Serves `routes` from now on. Must be called on the async runtime.
pub fn serve_pages(listener: TcpListener, routes: axum::Router) -> Result<()> {
    listener.set_nonblocking(true)?;
    let listener = tokio::net::TcpListener::from_std(listener)?;
    tauri::async_runtime::spawn(axum::serve(listener, routes).into_future());
    Ok(())
}
