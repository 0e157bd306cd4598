//! Brings the meter's readings into the ledger, and stops what writes past a limit.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use larder_storage::{
    Constraint, DEFAULT_SPACE, Endpoint, Erasure, Happening, Origin, Reading, Settings, SiteReport,
    StorageKey,
};

use super::wire::Notice;
use super::{Hub, HubEvent};
use crate::Result;
use crate::files::Place;
use crate::meter::Meter;
use crate::release::Chore;

/// A window's writes are admitted by an estimate of their size, which may be out by this much.
const TOLERANCE: u64 = 512 << 10;

/// How long usage may go on growing after a page's own workers were ended. Then the writer is a shared or
/// service worker, and the site's tabs are stopped.
const GRACE: Duration = Duration::from_millis(400);

/// A key that is over its limit and still growing.
pub(super) struct Overrun {
    since: Instant,
    readings: u32,
    /// Whether the site had nothing before it wrote against the user's rule, so that all it has may be erased.
    all_forbidden: bool,
}

impl Hub {
    /// A page from `url` is about to be shown in a tab.
    pub(crate) fn anticipate(&mut self, url: &str) -> Result<()> {
        self.follow(Place::top_level(&Origin::parse(url)?))
    }

    /// Follows a place, and the others of its key, so that a reading is of the whole key.
    pub(super) fn follow(&mut self, place: Place) -> Result<()> {
        let key = place.key();
        self.erasing.used.places.insert(place.clone());
        let embedders = self.shed.buckets(&key)?.into_iter().flat_map(|bucket| bucket.embedders);
        for top in embedders.chain([place.top]) {
            self.meter.follow(Place { top, origin: key.origin.clone() });
        }
        self.meter.forget_idle(|key| self.shed.is_in_use(key));
        self.measure();
        Ok(())
    }

    /// Makes the ledger reflect every write that the engine has completed.
    pub fn measure(&mut self) {
        for key in self.meter.take_changed(|key| self.erasing.concerns(key)) {
            if let Err(error) = self.measure_key(&key) {
                tracing::error!("cannot record the usage of {key}: {error}");
            }
        }
    }

    fn measure_key(&mut self, key: &StorageKey) -> Result<()> {
        let buckets = self.shed.buckets(key)?;
        let reading = self.meter.reading(key, buckets.iter().any(|bucket| bucket.name.is_some()));
        self.shed.record(key, &reading)?;

        // A write that was under way when its bucket was deleted has left these.
        let orphans = reading
            .usage
            .keys()
            .filter(|space| **space != DEFAULT_SPACE && !buckets.iter().any(|it| it.space == **space));
        for &space in orphans {
            if self.is_sound && self.swept_spaces.insert(space) {
                self.shed.begin_erasure(&Erasure::NamedBucket { key: key.clone(), space })?;
            }
        }

        let in_files =
            |bucket: &larder_storage::Bucket| bucket.usage.total() - bucket.usage.get(Endpoint::LocalStorage);
        let grew = reading.total() > buckets.iter().map(in_files).sum::<u64>();
        if grew { self.police(key, &reading, buckets.is_empty()) } else { Ok(()) }
    }

    /// Workers are not asked before they write, so they are stopped afterwards.
    fn police(&mut self, key: &StorageKey, reading: &Reading, was_empty: bool) -> Result<()> {
        let allowance = self.shed.allowance(key)?;
        let forbidden = allowance.constraint == Constraint::Rule;
        if allowance.excess <= if forbidden { 0 } else { TOLERANCE } {
            self.overruns.remove(key);
            return Ok(());
        }
        self.tell(key, Notice::EndWorkers);
        let new = Overrun { since: Instant::now(), readings: 0, all_forbidden: forbidden && was_empty };
        let overrun = self.overruns.entry(key.clone()).or_insert(new);
        overrun.readings += u32::from(allowance.excess > TOLERANCE);
        // The second reading may be a write that had begun before its worker ended.
        if overrun.readings > 2 && overrun.since.elapsed() > GRACE {
            self.halt(key, reading);
            self.workers_ended(key)?;
            self.overruns.remove(key);
        }
        Ok(())
    }

    pub(super) fn workers_ended(&mut self, key: &StorageKey) -> Result<()> {
        let constraint = self.shed.allowance(key)?.constraint;
        if constraint == Constraint::Rule
            && self.overruns.get(key).is_some_and(|overrun| overrun.all_forbidden)
        {
            self.shed.empty_shelf(key)?;
        }
        Ok(self.shed.log_limit_reached(key, Happening::Stopped { constraint })?)
    }

    fn halt(&mut self, key: &StorageKey, reading: &Reading) {
        let tabs: BTreeSet<_> = self.frames.with_key(key).map(|(_, frame)| frame.tab).collect();
        self.emit(HubEvent::Halt(tabs.into_iter().collect()));
        let has_workers =
            reading.usage.values().any(|usage| usage.get(Endpoint::ServiceWorkerRegistrations) > 0);
        if has_workers && self.shed.ensure_may_delete().is_ok() {
            self.order(Chore::EndServiceWorkers(key.origin.clone()));
        }
    }

    /// Compares the ledger with itself and with all the engine's files, and describes each difference.
    /// With `repair`, the files win.
    pub fn check(&mut self, repair: bool) -> Result<Vec<String>> {
        self.measure();
        let mut problems = self.shed.check(repair)?;
        let mut keys: BTreeSet<_> = self.shed.sites()?.iter().map(SiteReport::key).collect();
        let places = self.files.survey()?.places;
        keys.extend(places.iter().map(Place::key));
        keys.retain(|key| !self.erasing.concerns(key));
        for key in self.recount(keys, places, repair)? {
            problems.push(format!("{key}: the ledger does not match the engine's files"));
        }
        Ok(problems)
    }

    /// Fills a new ledger from the engine's files. If there are any, the old ledger was lost.
    pub(super) fn rebuild(&mut self) -> Result<()> {
        let (places, mut meter) = (self.files.survey()?.places, Meter::new(self.files.clone()));
        if places.is_empty() {
            return Ok(());
        }
        self.shed.set_settings(Settings { eviction_paused: true, ..self.shed.settings().clone() })?;
        let keys: BTreeSet<_> = places.iter().map(Place::key).collect();
        places.into_iter().for_each(|place| meter.follow(place));
        for key in keys {
            let reading = meter.reading(&key, true);
            self.shed.adopt_buckets(&key, &reading)?;
            self.shed.record(&key, &reading)?;
        }
        Ok(())
    }

    /// Reads these keys afresh, and returns those on which the ledger was wrong.
    pub(super) fn recount(
        &mut self,
        keys: BTreeSet<StorageKey>,
        places: BTreeSet<Place>,
        repair: bool,
    ) -> Result<Vec<StorageKey>> {
        let mut by_key: BTreeMap<_, _> = keys.into_iter().map(|key| (key, Vec::new())).collect();
        for place in places {
            by_key.entry(place.key()).and_modify(|places| places.push(place));
        }
        let (mut meter, mut wrong) = (Meter::new(self.files.clone()), Vec::new());
        for (key, places) in by_key {
            places.into_iter().for_each(|place| meter.follow(place));
            let reading =
                meter.reading(&key, self.shed.buckets(&key)?.iter().any(|bucket| bucket.name.is_some()));
            meter.forget(&key);
            if !self.shed.agrees_with(&key, &reading)? {
                if repair {
                    self.shed.record(&key, &reading)?;
                }
                wrong.push(key);
            }
        }
        Ok(wrong)
    }
}
