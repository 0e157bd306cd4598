//! The browser: a Tauri window that draws our own UI, around the engine's tabs.

mod action;
mod assets;
mod color_scheme;
mod commands;
mod confirmation;
mod layout;
mod notifications;
mod outside;
mod pages;
mod popovers;
mod shell;
mod shortcuts;
mod state;
mod test_sites;

use std::process::ExitCode;
use std::rc::Rc;

use anyhow::{Context, Result, ensure};
use gtk::glib;
use larder_webkit::{Config, Engine};
use tauri::{WebviewUrl, WebviewWindow, WindowEvent};

pub use self::action::Action;
use self::notifications::Notifier;
pub use self::notifications::announce_failure;
use self::shell::{Shell, WindowKind, own_view};
#[cfg(test)]
pub use self::state::{Report, Update};
use crate::address;
use crate::instance::requests::Request;
use crate::instance::socket::{self, Call};
use crate::instance::virtual_display::VirtualDisplay;
use crate::instance::{self, Connection, Instance, Options, Owner, launch};

pub fn run(arguments: &[String], is_automated: bool, options: &Options) -> Result<ExitCode> {
    let urls =
        arguments.iter().map(|text| Ok(address::from_argument(text)?.into())).collect::<Result<Vec<_>>>()?;
    let owner =
        if is_automated { Some(open_for_driver(options)?) } else { own_or_hand_over(&urls, options)? };
    let Some(owner) = owner.map(Rc::new) else { return Ok(ExitCode::SUCCESS) };
    let display = is_automated.then(VirtualDisplay::unless_there_is_one).transpose()?.flatten();
    let config = Config { is_automated, ..launch::config_with(&owner, options) };
    let (engine, tab_events) = launch::engine(config, &owner, display.as_ref())?;

    let app = tauri::Builder::default()
        .manage(owner.service.clone())
        .invoke_handler(tauri::generate_handler![
            commands::subscribe,
            commands::shell,
            commands::report,
            commands::storage,
            commands::choose_file
        ])
        .build(tauri::generate_context!("tauri.conf.json", assets = assets::Bundled))?;
    let shell = start(&app, &owner, engine, WindowKind { is_private: options.private, is_automated })?;
    forward(tab_events, &shell, Shell::on_tab_event);
    // A driver opens the first tab itself.
    if !is_automated || !urls.is_empty() {
        glib::spawn_future_local(shell.open_first_tabs(urls));
    }
    app.run_return(|_, _| {});
    Ok(ExitCode::SUCCESS)
}

/// Opens the profile, or else has the running browser open the addresses and returns `None`.
fn own_or_hand_over(urls: &[String], options: &Options) -> Result<Option<Owner>> {
    loop {
        let mut browser = match Instance::open(options)? {
            Instance::Owner(owner) => return Ok(Some(owner)),
            Instance::Guest(browser) => browser,
        };
        ensure!(
            !options.needs_fresh_start(),
            "Larder is already open on this profile, and --quota, --budget, --policy and --trust-certificate hold from its start. Quit it first, or name another --profile"
        );
        match browser.call(&Call::Open(urls.into())) {
            // That browser has begun to quit, so this one takes over when it has.
            Err(_) if Connection::open(&options.profile()?).is_err() => {}
            opened => return opened.map(|()| None),
        }
    }
}

fn open_for_driver(options: &Options) -> Result<Owner> {
    ensure!(
        larder_webkit::is_started_by_driver(),
        "--automation is for WebKitWebDriver, which starts Larder itself. Name this binary and this flag in the \
         session's webkitgtk:browserOptions"
    );
    instance::open_for_program(options)
}

fn start(app: &tauri::App, owner: &Rc<Owner>, engine: Rc<Engine>, kind: WindowKind) -> Result<Rc<Shell>> {
    let window = create_window(app, owner, kind)?;
    let (notifier, outcomes) = Notifier::new(kind.is_automated);
    let shell = Shell::install(window.clone(), engine, owner, notifier, kind)?;
    shortcuts::connect(&window.gtk_window()?);
    glib::spawn_future_local(color_scheme::follow());

    forward(owner.events.clone(), &shell, Shell::on_service_event);
    forward(Action::posted(), &shell, Shell::perform);
    forward(outcomes, &shell, Shell::on_notification_outcome);
    socket::listen(&owner.profile, &owner.service, |call| match call {
        Call::Open(urls) => {
            let urls = urls.clone();
            Shell::wait_for(|shell| shell.open_from_outside(urls)).flatten().context("Larder is quitting")
        }
        Call::Storage(Request::Import { .. }) => {
            Shell::make_way_for_import();
            Ok(())
        }
        _ => Ok(()),
    })?;

    let service = owner.service.clone();
    tauri::async_runtime::spawn(async move {
        let started = test_sites::start(&service).await;
        Shell::from_any_thread(|shell| shell.set_test_sites(started));
    });

    launch::on_signal(|| Shell::from_any_thread(Shell::quit))?;
    Ok(shell)
}

fn create_window(app: &tauri::App, owner: &Owner, kind: WindowKind) -> Result<WebviewWindow> {
    // A test suite may want a window as narrow as a phone, and does not need our own pages to fit.
    let (least_width, least_height) = if kind.is_automated { (320.0, 240.0) } else { (640.0, 420.0) };
    let window = own_view(app.handle(), "main", WebviewUrl::default(), &owner.profile)
        .title("Larder")
        .inner_size(1200.0, 780.0)
        .min_inner_size(least_width, least_height)
        .build()?;
    window.on_window_event(|event| {
        if let WindowEvent::CloseRequested { api, .. } = event {
            api.prevent_close();
            Action::Quit.post();
        }
    });
    Ok(window)
}

fn forward<T: 'static>(events: async_channel::Receiver<T>, shell: &Rc<Shell>, handle: fn(&Rc<Shell>, T)) {
    let shell = shell.clone();
    glib::spawn_future_local(async move {
        while let Ok(event) = events.recv().await {
            handle(&shell, event);
        }
    });
}
