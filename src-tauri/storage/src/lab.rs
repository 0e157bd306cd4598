//! Simulations for web developers. Each concerns one origin, touches no other's data, and ends with the run.

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::eviction::DAY_MS;
use crate::{Bucket, Cause, Event, Origin, Result, Shed, StorageKey, Timestamp, Victim};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "storage.ts")]
pub struct Simulation {
    pub quota: Option<u64>,
    /// How far the origin's storage clock is ahead. It need not be a whole number.
    pub days_ahead: f64,
}

impl Simulation {
    /// About 180 years.
    pub const MOST_DAYS_AHEAD: f64 = 65_535.0;

    fn milliseconds_ahead(self) -> u64 {
        (self.days_ahead.clamp(0.0, Self::MOST_DAYS_AHEAD) * DAY_MS as f64).round() as u64
    }
}

impl Shed {
    pub fn simulations(&self) -> impl Iterator<Item = (&Origin, &Simulation)> {
        self.simulations.iter()
    }

    /// The default `simulation` ends one. Returns the buckets that a clock set forward took.
    pub fn simulate(&mut self, origin: &Origin, simulation: Simulation) -> Result<Vec<Victim>> {
        let key = StorageKey::first_party(origin.clone());
        let moved_forward = simulation.days_ahead > self.simulation(&key).days_ahead;
        self.simulations.insert(origin.clone(), simulation);
        self.simulations.retain(|_, simulation| *simulation != Simulation::default());
        // The first refusal of each experiment is logged.
        self.recent_refusals.retain(|entry| entry.key != key);
        self.events.push(Event::RulesChanged);
        if !moved_forward {
            return Ok(Vec::new());
        }

        // As if the browser had run on each of those days, and the site had not been visited.
        let (today, then) = (self.host.now() / DAY_MS, self.now_for(&key));
        let mut days_of_use = self.note_day_of_use(today)?;
        days_of_use.extend(today + 1..=then / DAY_MS);
        self.evict_from(&key, |shed, bucket| {
            bucket
                .has_expired(then)
                .then_some(Cause::Expired)
                .or_else(|| shed.idleness(bucket, then, &days_of_use))
        })
    }

    /// Evicts the origin's best-effort buckets as pressure would, but even while a page has them open.
    pub fn evict_now(&mut self, origin: &Origin) -> Result<Vec<Victim>> {
        let key = StorageKey::first_party(origin.clone());
        self.evict_from(&key, |_, bucket| (!bucket.is_persistent()).then_some(Cause::Requested))
    }

    fn evict_from(
        &mut self,
        key: &StorageKey,
        cause: impl Fn(&Self, &Bucket) -> Option<Cause>,
    ) -> Result<Vec<Victim>> {
        self.commit();
        let buckets = self.buckets(key)?;
        let victims: Vec<_> =
            buckets.iter().filter_map(|it| Some(Victim::new(it, cause(self, it)?))).collect();
        self.evict(&victims)?;
        Ok(victims)
    }

    pub(crate) fn simulation(&self, key: &StorageKey) -> Simulation {
        self.simulations.get(&key.origin).filter(|_| key.is_first_party()).copied().unwrap_or_default()
    }

    /// The time against which the key's expiries are judged. The ledger only ever records the real one.
    pub(crate) fn now_for(&self, key: &StorageKey) -> Timestamp {
        self.host.now() + self.simulation(key).milliseconds_ahead()
    }
}
