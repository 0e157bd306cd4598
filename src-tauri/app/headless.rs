//! `larder run`: one page without a window, for a developer's own tests.

use std::process::ExitCode;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use gtk::glib;
use gtk::prelude::*;
use larder_engine::{Answer, Command, Engine, Failure, HubEvent, Tab, TabEvent};
use larder_storage::{Activity, Event, Happening};
use serde::Deserialize;

use crate::cli::Options;
use crate::instance::{Instance, Owner};
use crate::virtual_display::VirtualDisplay;
use crate::{address, launch, terminal, wording};

const OBSERVER: &str = include_str!(concat!(env!("OUT_DIR"), "/ui/page/observer.js"));

/// 1 is for Larder's own failures, and 2 for bad arguments.
#[derive(Clone, Copy)]
enum Status {
    Uncaught = 3,
    NotLoaded = 4,
    TimedOut = 5,
    Interrupted = 6,
}

/// `None` if the page closed itself.
type Ending = Option<(Status, String)>;

/// From `ui/observer.ts`.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Observation {
    Console(String),
    Uncaught(String),
    Close,
}

pub fn run(address: &str, timeout: Duration, options: &Options) -> Result<ExitCode> {
    let url = address::from_argument(address)?;
    let owner = match options.names_profile().then(|| Instance::open(options)).transpose()? {
        None => Owner::throwaway(options)?,
        Some(Instance::Owner(owner)) => owner,
        Some(Instance::Guest(_)) => bail!("Larder is open on this profile; quit it, or leave out --profile"),
    };
    let display = VirtualDisplay::unless_there_is_one()?;
    launch::prepare_unattended(&owner, display.as_ref())?;

    let (engine, tab_events) = launch::engine(&owner, options.allow_popups, Some(OBSERVER))?;
    let window = gtk::OffscreenWindow::new();
    window.set_default_size(1200, 780);
    window.add(engine.widget());
    window.show_all();
    // Commands such as `larder evict` work on the profile meanwhile.
    owner.listen(|_| {})?;

    let (end, ended) = async_channel::bounded::<Ending>(1);
    let ending = end.clone();
    launch::on_signal(move || drop(ending.try_send(Some((Status::Interrupted, "interrupted".into())))))?;
    let ending = glib::MainContext::default().block_on(async {
        let session = Rc::new(Session { tabs: vec![engine.open_tab()?].into(), engine, end });
        session.tabs.borrow()[0].load(url.as_str());
        glib::spawn_future_local(session.clone().follow_tabs(tab_events));
        glib::spawn_future_local(session.clone().follow_hub(owner.service.clone(), owner.events.clone()));
        let too_long =
            || Some((Status::TimedOut, format!("the page did not call window.close() within {timeout:?}")));
        let ending =
            glib::future_with_timeout(timeout, ended.recv()).await.unwrap_or_else(|_| Ok(too_long()))?;
        for tab in session.tabs.take() {
            tab.unload().await;
        }
        owner.service.prepare_to_exit().await?;
        anyhow::Ok(ending)
    })?;
    Ok(ending.map_or(ExitCode::SUCCESS, |(status, cause)| {
        terminal::report(&anyhow!(cause));
        ExitCode::from(status as u8)
    }))
}

struct Session {
    engine: Rc<Engine>,
    /// The first is the page that was asked for.
    tabs: std::cell::RefCell<Vec<Rc<Tab>>>,
    end: async_channel::Sender<Ending>,
}

impl Session {
    async fn follow_tabs(self: Rc<Self>, events: async_channel::Receiver<TabEvent>) {
        while let Ok(event) = events.recv().await {
            let Some(first) = self.tabs.borrow().first().cloned() else { continue };
            let ending = match event {
                TabEvent::Changed(_) => load_failure(&first).map(|cause| Some((Status::NotLoaded, cause))),
                TabEvent::Closing(id) if id == first.id() => Some(None),
                TabEvent::Observed(json) => match serde_json::from_str(&json) {
                    Ok(Observation::Console(line)) => terminal::print(&terminal::inert(&line)).ok().and(None),
                    Ok(Observation::Uncaught(error)) => Some(Some((Status::Uncaught, error))),
                    Ok(Observation::Close) => Some(None),
                    Err(_) => None,
                },
                TabEvent::Opened { tab, .. } => {
                    self.tabs.borrow_mut().push(tab);
                    None
                }
                TabEvent::Downloads => {
                    self.engine
                        .downloads()
                        .iter()
                        .for_each(|download| self.engine.dismiss_download(download.id));
                    None
                }
                _ => None,
            };
            // Only the first ending counts.
            ending.into_iter().for_each(|ending| drop(self.end.try_send(ending)));
        }
    }

    /// Nobody is there to answer a prompt.
    async fn follow_hub(
        self: Rc<Self>,
        service: larder_engine::Service,
        events: async_channel::Receiver<HubEvent>,
    ) {
        while let Ok(event) = events.recv().await {
            match event {
                HubEvent::Prompts(prompts) => prompts
                    .iter()
                    .for_each(|it| drop(service.ask(|reply| Command::Answer(it.id, Answer::NotNow, reply)))),
                HubEvent::Halt(ids) => {
                    self.tabs.borrow().iter().filter(|tab| ids.contains(&tab.id())).for_each(|tab| tab.halt())
                }
                HubEvent::Storage(Event::Logged(activity)) => {
                    warning(&activity).into_iter().for_each(|warning| terminal::report(&anyhow!(warning)))
                }
                HubEvent::Storage(_) | HubEvent::Trouble(_) => {}
            }
        }
    }
}

/// What the page cannot find out by itself.
fn warning(Activity { key, what, .. }: &Activity) -> Option<String> {
    match what {
        Happening::Stopped { constraint } => Some(format!(
            "the workers of {key} were ended, since they kept writing: {}",
            wording::constraint(*constraint)
        )),
        Happening::LackedSyncAccess => Some(format!(
            "a worker of {key} called createSyncAccessHandle(), which this engine lacks. SQLite and the like need a back end on IndexedDB"
        )),
        _ => None,
    }
}

fn load_failure(tab: &Tab) -> Option<String> {
    let status = tab.status();
    let cause = match status.failure {
        Some(Failure::Load { cause }) => cause,
        Some(Failure::Certificate { problems }) => {
            format!("its certificate is not accepted. {}", problems.join(" "))
        }
        Some(Failure::Crash) => "its process crashed".into(),
        Some(Failure::Halted) => "it kept writing past its storage limit".into(),
        Some(Failure::NoBridge) => {
            "the engine did not load Larder's bridge, without which it has no storage".into()
        }
        None => format!("the server answered {}", tab.http_status().filter(|code| *code >= 400)?),
    };
    Some(format!("{} failed: {cause}", status.url))
}
