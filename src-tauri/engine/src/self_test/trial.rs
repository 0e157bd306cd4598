//! What the self-test does. Two origins store known data through the engine, and Larder's decoders must find each
//! piece where it belongs. Then one bucket is evicted, and they must find exactly that gone. Next, a quota is lowered,
//! and the engine must refuse a worker what is over it, and not what is under it. Last, the module in the network process
//! must be seen to work.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use gtk::glib;
use larder_storage::{DEFAULT_SPACE, Endpoint, Origin, Settings, Simulation};

use super::Outcome;
use crate::files::{Files, Formats, Place, TEMPORARY, children, service_workers, traces};
use crate::meter::Meter;
use crate::{Command, Deletion, Engine, Query, Service, Tab, TabEvent, archive};

/// What `ui/self-test.ts` puts in each store. It is large beside a store's own overhead.
const PIECE: u64 = 256 << 10;

/// Larger than what an origin has stored by then, plus one [`PIECE`].
const QUOTA: u64 = 16 * PIECE;

/// The engine saves a registration or a cookie some time after the page has made it.
const SAVING_TIME: Duration = Duration::from_secs(10);

/// A failure is a clause that is fit to show.
type Checked<T = ()> = Result<T, String>;

/// Each of `origins` serves the page. The engine is on a new profile, has an observer, and grants persistence.
pub async fn run(
    engine: &std::rc::Rc<Engine>,
    events: async_channel::Receiver<TabEvent>,
    origins: [Origin; 2],
) -> Outcome {
    let service = &engine.service;
    let trial = async {
        // However full the disk is, only the trial's own eviction may happen.
        let paused = Settings { eviction_paused: true, ..Settings::default() };
        service.ask(|reply| Command::SetSettings(paused, reply)).await.map_err(text)?;
        let tab = engine.open_tab().map_err(text)?;
        for origin in &origins {
            run_page(&tab, &events, &format!("{origin}/?piece={PIECE}"), "a page could not store its data")
                .await?;
        }
        for origin in &origins {
            await_saving(service.files(), origin).await?;
            expect_pieces(service, origin, true).await?;
        }
        let [evicted, neighbour] = &origins;
        service.delete([Deletion::EvictOrigin(evicted.clone())]).await.map_err(text)?;
        let after = async {
            expect_pieces(service, evicted, false).await?;
            expect_pieces(service, neighbour, true).await?;
            let problems =
                service.ask(|reply| Command::Check { repair: false, reply }).await.map_err(text)?;
            problems.into_iter().next().map_or(Ok(()), Err)?;
            read_as_an_import_would(service.files(), neighbour)
        };
        let formats = after.await.map_err(|cause| format!("after an eviction, {cause}"))?;
        let simulation = Simulation { quota: Some(QUOTA), days_ahead: 0.0 };
        service.delete([Deletion::Simulate(neighbour.clone(), simulation)]).await.map_err(text)?;
        // This is answered once the quota is in force. Where ballast cannot be laid, that is not the engine's fault.
        service.ask(Query::Overview).await.map_err(text)?;
        if service.files().has_ballast(&Place::top_level(neighbour)) {
            let page = format!("{neighbour}/?piece={PIECE}&quota={QUOTA}");
            run_page(&tab, &events, &page, "a worker was not held to its quota").await?;
        }
        try_network_module(&tab, &events, service, neighbour).await?;
        Ok(formats)
    };
    trial.await.map_or_else(Outcome::Failed, Outcome::Passed)
}

async fn try_network_module(
    tab: &Tab,
    events: &async_channel::Receiver<TabEvent>,
    service: &Service,
    origin: &Origin,
) -> Checked {
    let (files, place) = (service.files(), Place::top_level(origin));
    run_page(tab, events, &format!("{origin}/?piece={PIECE}&network"), "the network module did not work")
        .await?;
    // The page has deleted two blobs, and holds one of them.
    let sizes = || files.discarded_blobs(&place).flat_map(|it| it.metadata()).map(|it| it.len());
    let cause = "a deleted blob did not stay for just as long as its page held it";
    eventually(|| ensure(sizes().eq(["held".len() as u64]), cause)).await?;
    let cookies = traces::cookies(files).map_err(text)?;
    ensure(cookies.iter().filter(|it| it.id.name == "twin").count() == 2, "renewing a cookie lost another")?;
    let mut temporary = children(&files.profile.join(TEMPORARY)).flat_map(|folder| children(&folder));
    let is_piece = |file: PathBuf| file.metadata().is_ok_and(|it| it.is_file() && it.len() == PIECE);
    ensure(!temporary.any(is_piece), "a copy of a saved file was left behind")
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

async fn await_saving(files: &Files, origin: &Origin) -> Checked {
    let place = Place::top_level(origin);
    let is_saved = || {
        let has_worker =
            service_workers::registrations(files).map_err(text)?.iter().any(|it| it.place == place);
        ensure(has_worker, "a service worker's registration was not found")?;
        let cookies = traces::cookie_domains(files).map_err(text)?;
        ensure(cookies.iter().any(|domain| domain == origin.host()), "a cookie was not found")
    };
    eventually(is_saved).await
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

/// The origin's named bucket has a piece in each store. Its default bucket has too, or else has nothing.
async fn expect_pieces(service: &Service, origin: &Origin, in_default_bucket: bool) -> Checked {
    let (place, mut meter) = (Place::top_level(origin), Meter::new(service.files().clone()));
    let key = place.key();
    meter.follow(place);
    let reading = meter.reading(&key, true);
    let buckets = service.ask(|reply| Query::Buckets(key, reply)).await.map_err(text)?;
    let named = buckets.iter().find(|bucket| bucket.name.is_some()).ok_or("a named bucket was not found")?;
    for (space, bucket, is_filled) in
        [(named.space, "named", true), (DEFAULT_SPACE, "default", in_default_bucket)]
    {
        let usage = reading.usage.get(&space).cloned().unwrap_or_default();
        let stores = [
            (Endpoint::IndexedDb, "databases"),
            (Endpoint::Caches, "caches"),
            (Endpoint::FileSystem, "files"),
        ];
        for (endpoint, store) in stores {
            let (found, stored) = (usage.get(endpoint), if is_filled { PIECE } else { 0 });
            let cause =
                format!("a {bucket} bucket's {store} were read as {found} bytes, where {stored} are stored");
            ensure((stored..=stored * 7 / 4).contains(&found), &cause)?;
        }
        let has_worker = usage.get(Endpoint::ServiceWorkerRegistrations) > 0;
        ensure(has_worker == (is_filled && space == DEFAULT_SPACE), "a service worker was misread")?;
    }
    Ok(())
}

fn read_as_an_import_would(files: &Files, origin: &Origin) -> Checked<Formats> {
    let place = Place::top_level(origin);
    let (databases, caches) = (files.databases(&place).unwrap_or_default(), files.caches(&place));
    ensure(archive::caches_are_sound(&caches), "a cache's records were misread")?;
    Formats::read(&databases, &caches).map_err(text)
}

fn ensure(holds: bool, otherwise: &str) -> Checked {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

fn text(error: impl ToString) -> String {
    error.to_string()
}
