//! The tabs of a run: prints what they say, and finds out when the run is over.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use anyhow::Result;
use gtk::glib;
use larder_manager::{Service, ServiceEvent};
use larder_webkit::{Engine, Failure, Tab, TabEvent};
use serde::Deserialize;

use super::ending::{Ending, Status};
use crate::instance::{Owner, launch};
use crate::terminal;

/// A message from `ui/observer.ts`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Observation {
    Console(String),
    Uncaught(String),
    /// A script element's address, if it or a module that it imports did not load.
    ScriptFailed(String),
    /// The page has loaded, but all of its scripts failed to load.
    NothingRan,
    /// The page called `window.close()`, with the exit status that it has chosen, if any.
    Close(Option<String>),
}

pub struct Session {
    engine: Rc<Engine>,
    /// The first tab has the page that the command line named.
    tabs: RefCell<Vec<Rc<Tab>>>,
    /// The first script and the first resource that did not load. Either is the likely cause of a time-out.
    failed_script: RefCell<Option<String>>,
    failed_resource: RefCell<Option<String>>,
    /// The channel holds one ending, so only the first counts.
    end: async_channel::Sender<Ending>,
    ended: async_channel::Receiver<Ending>,
}

impl Session {
    pub fn start(
        engine: Rc<Engine>,
        page: Rc<Tab>,
        tab_events: async_channel::Receiver<TabEvent>,
        owner: &Owner,
    ) -> Result<Rc<Self>> {
        let (end, ended) = async_channel::bounded(1);
        let interrupt = end.clone();
        launch::on_signal(move || {
            drop(interrupt.try_send(Ending::Failed(Status::Interrupted, "interrupted".into())))
        })?;
        let (failed_script, failed_resource) = Default::default();
        let session =
            Rc::new(Self { engine, tabs: vec![page].into(), failed_script, failed_resource, end, ended });
        glib::spawn_future_local(session.clone().follow_tabs(tab_events));
        glib::spawn_future_local(session.clone().follow_service(owner.service.clone(), owner.events.clone()));
        Ok(session)
    }

    pub async fn ending_within(&self, timeout: Duration) -> Ending {
        let ending = glib::future_with_timeout(timeout, self.ended.recv()).await;
        ending.ok().and_then(Result::ok).unwrap_or_else(|| {
            let text = format!("the page did not call window.close() within {timeout:?}");
            Ending::Failed(Status::TimedOut, self.with_failed_load(text))
        })
    }

    /// A hung page's process is ended. It would outlive the run by ten seconds, and keep standard output open.
    pub async fn unload(&self) {
        let mut hung = Vec::new();
        for tab in self.tabs.take() {
            if !tab.unload().await {
                hung.push(tab);
            }
        }
        hung.iter().for_each(|tab| tab.halt());
    }

    async fn follow_tabs(self: Rc<Self>, events: async_channel::Receiver<TabEvent>) {
        while let Ok(event) = events.recv().await {
            let first = self.tabs.borrow().first().cloned();
            if let Some(ending) = first.and_then(|first| self.on_tab_event(event, &first)) {
                let _ = self.end.try_send(ending);
            }
        }
    }

    fn on_tab_event(&self, event: TabEvent, first: &Tab) -> Option<Ending> {
        match event {
            TabEvent::Changed(_) => {
                return load_failure(first).map(|text| Ending::Failed(Status::NotLoaded, text));
            }
            TabEvent::Closing(id) if id == first.id() => return Some(Ending::closed(None)),
            TabEvent::Observed(json) => return self.on_observation(serde_json::from_str(&json).ok()?),
            TabEvent::ResourceFailed { url, cause } => {
                let text = format!("{url} failed: {cause}");
                terminal::note(&text);
                self.failed_resource.borrow_mut().get_or_insert(text);
            }
            TabEvent::Opened { tab, .. } => self.tabs.borrow_mut().push(tab),
            TabEvent::Downloads => {
                self.engine.downloads().iter().for_each(|it| self.engine.cancel_download(it.id))
            }
            _ => {}
        }
        None
    }

    fn on_observation(&self, observation: Observation) -> Option<Ending> {
        match observation {
            Observation::Console(line) => {
                let _ = terminal::print(&terminal::inert_but_colours(
                    &line,
                    terminal::shows_colours(&std::io::stdout()),
                ));
                None
            }
            Observation::Uncaught(text) => Some(Ending::Failed(Status::Uncaught, text)),
            Observation::ScriptFailed(script) => {
                self.failed_script.borrow_mut().get_or_insert(script);
                None
            }
            Observation::NothingRan => Some(Ending::Failed(
                Status::NotLoaded,
                self.with_failed_load("none of the page's scripts ran".into()),
            )),
            Observation::Close(status) => Some(Ending::closed(status.as_deref())),
        }
    }

    fn with_failed_load(&self, text: String) -> String {
        let script = self.failed_script.take().map(|script| format!("{script} did not load"));
        [Some(text), script, self.failed_resource.take()].into_iter().flatten().collect::<Vec<_>>().join("; ")
    }

    async fn follow_service(self: Rc<Self>, service: Service, events: async_channel::Receiver<ServiceEvent>) {
        while let Ok(event) = events.recv().await {
            match event {
                ServiceEvent::Prompts(prompts) => launch::dismiss(&prompts, &service),
                ServiceEvent::Halt(ids) => {
                    self.tabs.borrow().iter().filter(|tab| ids.contains(&tab.id())).for_each(|tab| tab.halt())
                }
                ServiceEvent::Storage(_) | ServiceEvent::Trouble(_) => {}
            }
        }
    }
}

fn load_failure(tab: &Tab) -> Option<String> {
    let status = tab.status();
    let cause = match status.failure {
        Some(Failure::Load { cause }) => cause,
        Some(Failure::Certificate { problems }) => {
            let advice = "A development server's can be named with --trust-certificate.";
            format!("its certificate is not accepted. {} {advice}", problems.join(" "))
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
