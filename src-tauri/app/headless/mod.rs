//! `larder run`: one page without a window, for a developer's own tests.

mod ending;
mod engine_output;
pub mod self_test;
mod session;

use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use gtk::glib;
use gtk::prelude::*;
use larder_manager::Incident;
use larder_webkit::{Config, Tab};

use self::ending::Ending;
use self::engine_output::EngineOutput;
use self::session::Session;
use crate::cli::Run;
use crate::instance::incidents::Line;
use crate::instance::socket::{self, Call};
use crate::instance::virtual_display::VirtualDisplay;
use crate::instance::{self, Options, launch};
use crate::{address, terminal};

const OBSERVER: &str = include_str!(concat!(env!("OUT_DIR"), "/ui/page/observer.js"));

pub fn run(run: &Run, options: &Options) -> Result<ExitCode> {
    let url = address::from_argument(&run.url)?;
    run.screenshot.as_deref().map(ensure_folder_exists).transpose()?;
    let owner = instance::open_for_program(options)?;
    let display = VirtualDisplay::unless_there_is_one()?;
    let output = EngineOutput::capture().context("cannot read the engine's console")?;
    let config = Config { observer: Some(OBSERVER), ..launch::config_with(&owner, options) };
    let (engine, tab_events) = launch::engine(config, &owner, display.as_ref())?;
    let window = gtk::OffscreenWindow::new();
    window.set_default_size(1200, 780);
    window.add(engine.widget());
    window.show_all();
    let printer = glib::spawn_future_local(print_incidents(owner.service.follow()));
    // Commands such as `larder lab` work on the profile meanwhile.
    socket::listen(&owner.profile, &owner.service, |call| match call {
        Call::Open(_) => bail!(
            "`larder run` is using this profile, and has no window. Wait for it, or name another --profile"
        ),
        _ => Ok(()),
    })?;

    let (ending, saved) = glib::MainContext::default().block_on(async {
        let page = engine.open_tab()?;
        let session = Session::start(engine, page.clone(), tab_events, &owner)?;
        page.load(url.as_str());
        let ending = session.ending_within(run.timeout).await;
        let saved = match &run.screenshot {
            Some(path) => save_screenshot(&page, path).await,
            None => Ok(()),
        };
        session.unload().await;
        owner.service.prepare_to_exit().await?;
        owner.close();
        let _ = printer.await;
        anyhow::Ok((ending, saved))
    })?;
    drop(output);

    // A run that has failed keeps its own status, whatever became of the screenshot.
    match ending {
        Ending::Closed(0) => saved?,
        _ => saved.unwrap_or_else(|error| terminal::report(&error)),
    }
    if let Ending::Failed(_, text) = &ending {
        terminal::note(&terminal::inert_but_colours(text, false));
    }
    Ok(ExitCode::from(ending.status()))
}

async fn print_incidents(incidents: async_channel::Receiver<Incident>) {
    while let Ok(incident) = incidents.recv().await {
        Line::of(incident)
            .map_or_else(|error| terminal::report(&error), |line| terminal::note(&line.to_string()));
    }
}

/// Reports a mistyped path before the run rather than after it.
fn ensure_folder_exists(screenshot: &Path) -> Result<()> {
    let path = std::path::absolute(screenshot).context("--screenshot names no file")?;
    ensure!(!path.is_dir(), "cannot save the screenshot as {}: it is a folder", path.display());
    ensure!(
        path.parent().is_some_and(Path::is_dir),
        "cannot save the screenshot as {}: there is no such folder",
        path.display()
    );
    Ok(())
}

async fn save_screenshot(page: &Tab, path: &Path) -> Result<()> {
    let saved = async { anyhow::Ok(std::fs::write(path, page.screenshot().await?)?) };
    saved.await.with_context(|| format!("cannot save the screenshot as {}", path.display()))
}
