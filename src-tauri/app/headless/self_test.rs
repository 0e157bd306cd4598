//! `larder self-test`: the process in which the engine's [self-test](larder_manager::self_test) runs. Larder starts this
//! process by itself. If a new engine crashes or hangs here, the browser keeps running.

use std::net::{Ipv4Addr, TcpListener};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use axum::http::header::CONTENT_TYPE;
use axum::response::{Html, Redirect};
use axum::routing::get;
use gtk::glib;
use larder_manager::self_test::{Outcome, Verdict};
use larder_storage::Origin;
use larder_webkit::Config;

use crate::instance::virtual_display::VirtualDisplay;
use crate::instance::{Owner, launch, self_test};
use crate::terminal;

const PAGE: &str =
    concat!("<script>", include_str!(concat!(env!("OUT_DIR"), "/ui/page/self-test.js")), "</script>");

/// The test normally takes a second or two. A deletion that is requested meanwhile waits for the verdict.
const TIME_LIMIT: Duration = Duration::from_secs(60);

pub fn run() -> Result<ExitCode> {
    std::thread::spawn(|| {
        std::thread::sleep(TIME_LIMIT);
        let _ = announce(&Verdict::new(
            larder_webkit::version(),
            Outcome::Failed(format!("it did not finish in {TIME_LIMIT:?}")),
        ));
        // SAFETY: this only ends the process. `exit` would run the engine's handlers, which may be what hangs.
        unsafe { libc::_exit(1) }
    });
    let not_run = |error| Verdict::new(larder_webkit::version(), Outcome::NotRun(format!("{error:#}")));
    let verdict = try_engine().unwrap_or_else(not_run);
    // If the verdict cannot be saved, the only cost is that the test runs again.
    let _ = self_test::record().map(|record| verdict.keep(&record));
    announce(&verdict).map(|()| ExitCode::SUCCESS)
}

fn announce(verdict: &Verdict) -> Result<()> {
    terminal::print(&serde_json::to_string(verdict)?)
}

fn try_engine() -> Result<Verdict> {
    let owner = Owner::scratch()?;
    let display = VirtualDisplay::unless_there_is_one()?;
    let config =
        Config { observer: Some(""), blob_grace: Duration::from_millis(100), ..launch::config(&owner) };
    let (engine, events) = launch::engine(config, &owner, display.as_ref())?;
    let origins = [serve()?, serve()?];
    Ok(glib::MainContext::default().block_on(larder_webkit::self_test::run(&engine, events, origins)))
}

/// Serves the page at a new origin.
fn serve() -> Result<Origin> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let origin = Origin::parse(&format!("http://{}", listener.local_addr()?))?;
    let worker = ([(CONTENT_TYPE, "text/javascript")], "// It only needs to be registered.");
    let logout = ([("Clear-Site-Data", r#""storage:doomed""#)], Redirect::to("/worker.js"));
    let routes = axum::Router::new()
        .route("/", get(Html(PAGE)))
        .route("/worker.js", get(worker))
        .route("/logout", get(logout));
    tauri::async_runtime::block_on(async { launch::serve_pages(listener, routes) }).map(|()| origin)
}
