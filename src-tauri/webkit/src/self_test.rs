//! What the self-test does. Two origins store known data through the engine, and Larder's decoders must find each
//! piece where it belongs. Then one bucket is evicted, and they must find exactly that gone. Next, the module in the
//! network process must be seen to work. Until then workers are left alone, so that a fault in their hook fails nothing else.
//! Last, a worker must get the page API, and be held to a lowered quota.

use std::time::{Duration, Instant};

use gtk::glib;
use larder_manager::self_test::{self as checks, Checked, Outcome, PIECE, Verdict, expect_pieces};
use larder_manager::{Command, Deletion, Service};
use larder_storage::{Origin, Settings, Simulation};

use crate::{Engine, Tab, TabEvent};

/// Larger than what an origin has stored by then, plus one [`PIECE`].
const QUOTA: u64 = 16 * PIECE;

/// The engine saves a registration or a cookie some time after the page has made it.
const SAVING_TIME: Duration = Duration::from_secs(10);

const WORKER_PATIENCE: Duration = Duration::from_secs(20);

/// Each of `origins` serves the page. The engine is on a new profile, has an observer, and grants persistence.
pub async fn run(
    engine: &std::rc::Rc<Engine>,
    events: async_channel::Receiver<TabEvent>,
    origins: [Origin; 2],
) -> Verdict {
    let (service, [evicted, neighbour]) = (&engine.service, &origins);
    let trial = async {
        service.ask(|reply| Command::HookWorkers(false, reply)).await.map_err(text)?;
        // However full the disk is, only the trial's own eviction may happen.
        let paused = Settings { eviction_paused: true, ..Settings::default() };
        service.ask(|reply| Command::SetSettings(paused, reply)).await.map_err(text)?;
        let tab = engine.open_tab().map_err(text)?;
        for origin in &origins {
            run_page(&tab, &events, &format!("{origin}/?piece={PIECE}"), "a page could not store its data")
                .await?;
        }
        for origin in &origins {
            eventually(|| checks::expect_worker_and_cookie(service.files(), origin)).await?;
            expect_pieces(service, origin, true).await?;
        }
        service.delete([Deletion::EvictOrigin(evicted.clone())]).await.map_err(text)?;
        let after = async {
            expect_pieces(service, evicted, false).await?;
            expect_pieces(service, neighbour, true).await?;
            let problems =
                service.ask(|reply| Command::Check { repair: false, reply }).await.map_err(text)?;
            problems.into_iter().next().map_or(Ok(()), Err)?;
            checks::read_as_an_import_would(service.files(), neighbour)
        };
        let formats = after.await.map_err(|cause| format!("after an eviction, {cause}"))?;
        try_network_module(&tab, &events, service, neighbour).await?;
        Ok((formats, tab))
    };
    let (formats, tab) = match trial.await {
        Ok(passed) => passed,
        Err(cause) => return Verdict::new(crate::version(), Outcome::Failed(cause)),
    };
    let mut verdict = Verdict::new(crate::version(), Outcome::Passed(formats));
    verdict.has_handles = checks::has_written_directly(service.files(), neighbour);
    let in_worker = glib::future_with_timeout(WORKER_PATIENCE, try_workers(&tab, &events, service, evicted));
    verdict.worker_fault = in_worker.await.unwrap_or_else(|_| Err("a worker gave no answer".into())).err();
    verdict
}

async fn try_workers(
    tab: &Tab,
    events: &async_channel::Receiver<TabEvent>,
    service: &Service,
    origin: &Origin,
) -> Checked {
    let simulation = Simulation { quota: Some(QUOTA), days_ahead: 0.0 };
    service.ask(|reply| Command::Simulate(origin.clone(), simulation, reply)).await.map_err(text)?;
    service.ask(|reply| Command::HookWorkers(true, reply)).await.map_err(text)?;
    let page = format!("{origin}/?piece={PIECE}&quota={QUOTA}");
    run_page(tab, events, &page, "the page API did not work there").await
}

async fn try_network_module(
    tab: &Tab,
    events: &async_channel::Receiver<TabEvent>,
    service: &Service,
    origin: &Origin,
) -> Checked {
    let files = service.files();
    run_page(tab, events, &format!("{origin}/?piece={PIECE}&network"), "the network module did not work")
        .await?;
    eventually(|| checks::expect_one_held_blob(files, origin)).await?;
    checks::expect_both_namesakes(files)?;
    checks::expect_no_copy(files)
}

async fn run_page(
    tab: &Tab,
    events: &async_channel::Receiver<TabEvent>,
    url: &str,
    failure: &str,
) -> Checked {
    tab.load(url);
    loop {
        match (events.recv().await.map_err(text)?, tab.status().failure) {
            (TabEvent::Observed(report), _) if report == "done" => return Ok(()),
            (TabEvent::Observed(error), _) => return Err(format!("{failure} ({error})")),
            (_, Some(failure)) => return Err(format!("a page did not load ({failure:?})")),
            _ => {}
        }
    }
}

async fn eventually(check: impl Fn() -> Checked) -> Checked {
    let began = Instant::now();
    loop {
        match check() {
            Err(_) if began.elapsed() < SAVING_TIME => glib::timeout_future(Duration::from_millis(50)).await,
            outcome => return outcome,
        }
    }
}

fn text(error: impl ToString) -> String {
    error.to_string()
}
