//! The lab, for settings and commands alike. Each experiment returns only when the origin's pages and workers would see its effect.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use futures_util::lock::Mutex;
use larder_storage::{Origin, Simulation, StorageKey, Victim};
use serde::{Deserialize, Serialize};

use crate::messages::{Command, Deletion, Error, Query, Result};
use crate::service::Service;

/// How long to wait for a page that is in the middle of a task, or shows a dialog. Such a page learns of the change
/// when its task ends.
const BUSY_PAGE_PATIENCE: Duration = Duration::from_secs(5);

const POLL_INTERVAL: Duration = Duration::from_millis(2);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Experiment {
    Quota(u64),
    /// Moves the storage clock this much further ahead.
    Clock(Duration),
    /// Sets the quota and the clock at once, for the settings screen.
    #[serde(skip)]
    Simulate(Simulation),
    Evict,
    /// Ends the simulated quota, and sets the clock back.
    Reset,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Effect {
    /// The simulation that is in force afterwards.
    pub simulation: Simulation,
    pub victims: Vec<Victim>,
    /// Whether a page was too busy to learn of the change in time.
    pub has_busy_page: bool,
}

/// The origins that are open, or have stored something.
pub async fn known_origins(service: &Service) -> Result<Vec<Origin>> {
    let mut origins = service.ask(Query::OpenOrigins).await?;
    let sites = service.ask(Query::Sites).await?;
    origins.extend(sites.into_iter().filter(|site| site.embedded_in.is_none()).map(|site| site.origin));
    origins.sort();
    origins.dedup();
    Ok(origins)
}

/// Blocks the calling thread while it waits for pages.
pub async fn run(service: &Service, origin: Origin, experiment: Experiment) -> Result<Effect> {
    // Each experiment builds on the simulation that the previous experiment left.
    static ONE_AT_A_TIME: LazyLock<Mutex<()>> = LazyLock::new(Mutex::default);
    let _guard = ONE_AT_A_TIME.lock().await;
    let key = StorageKey::first_party(origin.clone());
    let before = service.ask(|reply| Query::Site(key.clone(), reply)).await?.simulation;
    let simulation = match experiment {
        Experiment::Quota(bytes) => Simulation { quota: Some(bytes), ..before },
        Experiment::Clock(by) => {
            Simulation { days_ahead: before.days_ahead + by.as_secs_f64() / (24.0 * 3600.0), ..before }
        }
        Experiment::Simulate(simulation) => simulation,
        Experiment::Evict => before,
        Experiment::Reset => Simulation::default(),
    };
    if !(0.0..=Simulation::MOST_DAYS_AHEAD).contains(&simulation.days_ahead) {
        return Err(Error::Unsupported(
            "the storage clock can be at most 65,535 days ahead, and never behind",
        ));
    }
    let deleted = match experiment {
        Experiment::Evict => service.delete([Deletion::EvictOrigin(origin.clone())]),
        _ => service.ask(|reply| Command::Simulate(origin.clone(), simulation, reply)),
    };
    let victims = deleted.await?.victims;
    Ok(Effect { simulation, victims, has_busy_page: !pages_catch_up(service, &key).await? })
}

async fn pages_catch_up(service: &Service, key: &StorageKey) -> Result<bool> {
    let began = Instant::now();
    while began.elapsed() < BUSY_PAGE_PATIENCE {
        if service.ask(|reply| Query::PagesAreUpToDate(key.clone(), reply)).await? {
            return Ok(true);
        }
        std::thread::sleep(POLL_INTERVAL);
    }
    Ok(false)
}
