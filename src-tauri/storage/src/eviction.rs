//! [Eviction](https://storage.spec.whatwg.org/#management): under pressure, on expiry, and of idle sites.

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::policy::DISK_RESERVE;
use crate::{Activity, Bucket, Clearance, Error, Event, Happening, Result, Shed, StorageKey, Timestamp};

pub(crate) const DAY_MS: u64 = 24 * 60 * 60 * 1000;

/// How many of the days on which the browser ran are remembered. No policy looks further back.
const DAYS_OF_USE_KEPT: usize = 16;
const DAYS_OF_USE: &str = "days-of-use";

/// A clock that is further than this from the last day of use may be wrong.
const BELIEVABLE_DAYS: i64 = 90;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
#[ts(export_to = "storage.ts")]
pub enum Cause {
    /// All sites together were over their budget.
    Budget,
    /// The disk was nearly full.
    Disk,
    /// The time that the site set for the bucket had come.
    Expired,
    /// The site was unused for longer than the user's setting allows.
    Idle,
    /// The user did not interact with the site for longer than the policy allows.
    Untouched,
    /// `larder evict`, or the lab.
    Requested,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct Victim {
    pub key: StorageKey,
    /// `None` for the default bucket.
    pub bucket: Option<String>,
    pub bytes: u64,
    pub cause: Cause,
}

/// What freeing some bytes takes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct Plan {
    /// In the order of eviction.
    pub victims: Vec<Victim>,
    /// What is still missing after all of them. Unless that is nothing, none is evicted.
    pub shortfall: u64,
}

impl Victim {
    pub(crate) fn new(bucket: &Bucket, cause: Cause) -> Self {
        Self { key: bucket.key.clone(), bucket: bucket.name.clone(), bytes: bucket.usage.total(), cause }
    }
}

impl Shed {
    /// Expired buckets come first, then best-effort ones that no open page uses, least recently used first.
    pub fn plan_eviction(&mut self, bytes: u64, cause: Cause) -> Result<Plan> {
        self.commit();
        // Nothing has expired by a clock that may be wrong.
        let now = if self.doubts_clock()? { 0 } else { self.host.now() };
        // The budget counts padding, but deleting it frees no disk.
        // An overrun is no part of any pressure, so deleting it relieves none.
        let worth = |bucket: &Bucket| match cause {
            Cause::Budget => bucket.charged().saturating_sub(bucket.overrun),
            Cause::Disk => bucket.usage.total().saturating_sub(bucket.overrun),
            _ => bucket.usage.total(),
        };
        self.ledger.read(|tables, txn| {
            let mut plan = Plan { victims: Vec::new(), shortfall: bytes };
            let expired = tables.expired(txn, now)?.into_iter().map(Ok);
            let evictable = |it: &Bucket| {
                !it.has_expired(now)
                    && !self.is_in_use(&it.key)
                    && !self.undeletable.contains(&it.key)
                    && worth(it) > 0
            };
            let by_age =
                tables.least_recently_used(txn)?.filter(|bucket| bucket.as_ref().map_or(true, evictable));
            for bucket in expired.chain(by_age) {
                if plan.shortfall == 0 {
                    break;
                }
                let bucket = bucket?;
                plan.shortfall = plan.shortfall.saturating_sub(worth(&bucket));
                plan.victims
                    .push(Victim::new(&bucket, if bucket.has_expired(now) { Cause::Expired } else { cause }));
            }
            Ok(plan)
        })
    }

    /// Exempts keys whose files could not be deleted from eviction under pressure, which would otherwise choose them
    /// again and again in this run.
    pub fn spare_from_eviction(&mut self, keys: impl IntoIterator<Item = StorageKey>) {
        self.undeletable.extend(keys);
    }

    /// Frees `bytes`. A shortage that eviction cannot mend deletes nothing.
    pub fn free(&mut self, bytes: u64, cause: Cause) -> Result<Plan> {
        if self.settings.eviction_paused {
            return Err(Error::EvictionPaused);
        }
        let plan = self.plan_eviction(bytes, cause)?;
        if plan.shortfall == 0 {
            self.evict(&plan.victims)?;
        }
        Ok(plan)
    }

    /// Evicts whatever is due. To be called after anything changes, and at [`Shed::next_expiry`].
    pub fn maintain(&mut self) -> Result<()> {
        self.expire()?;
        let now = self.host.now();
        if self.idle_checked_on.replace(now / DAY_MS) != Some(now / DAY_MS) {
            self.evict_idle(now)?;
        }
        self.relieve_pressure()
    }

    pub fn expire(&mut self) -> Result<()> {
        if self.doubts_clock()? {
            return Ok(());
        }
        let expired = self.ledger.read(|tables, txn| tables.expired(txn, self.host.now()))?;
        self.evict_unasked(
            &expired.iter().map(|bucket| Victim::new(bucket, Cause::Expired)).collect::<Vec<_>>(),
        )
    }

    /// The milliseconds until the next bucket expires.
    pub fn next_expiry(&self) -> Result<Option<u64>> {
        let soonest = self.ledger.read(|tables, txn| tables.soonest_expiry(txn))?;
        Ok(soonest
            .filter(|_| !self.clock_in_doubt && self.objection.is_none())
            .map(|time| time.saturating_sub(self.host.now())))
    }

    /// After a jump of the clock, nothing is deleted for its age until the next start. That gives the user the chance
    /// to set the clock right, and costs a user who was really away no more than a delay.
    pub(crate) fn doubts_clock(&mut self) -> Result<bool> {
        let last_day = self.days_of_use()?.first().copied();
        let days = last_day.map_or(0, |last| (self.host.now() / DAY_MS) as i64 - last as i64);
        if days.abs() > BELIEVABLE_DAYS && !std::mem::replace(&mut self.clock_in_doubt, true) {
            self.events.push(Event::ClockJumped { days });
        }
        Ok(self.clock_in_doubt)
    }

    fn days_of_use(&self) -> Result<Vec<u64>> {
        Ok(self.ledger.read(|tables, txn| tables.value(txn, DAYS_OF_USE))?.unwrap_or_default())
    }

    fn relieve_pressure(&mut self) -> Result<()> {
        let (total, overrun) =
            self.ledger.read(|tables, txn| Ok((tables.total_usage(txn)?, tables.overrun(txn)?)))?;
        let over_budget = total.saturating_sub(self.budget());
        // The disk has not yet got back what was just deleted.
        let short_of_disk = match self.erasing {
            true => 0,
            false => DISK_RESERVE.of(self.disk_size).saturating_sub(self.host.disk_free()),
        };
        let mut unmet = None;
        for (cause, bytes) in [(Cause::Disk, short_of_disk), (Cause::Budget, over_budget)] {
            let bytes = bytes.saturating_sub(overrun);
            if bytes == 0 {
                continue;
            }
            if !self.settings.eviction_paused && self.could_free(bytes)? {
                // Handle one kind of pressure per call. An eviction emits events that cause another call, which handles
                // the other kind. If the safeguard's answer is pending, its arrival causes another call too.
                match self.clearance(false) {
                    Clearance::Granted if self.free(bytes, cause)?.shortfall == 0 => return Ok(()),
                    Clearance::Pending => return Ok(()),
                    _ => {}
                }
            }
            unmet = unmet.or(Some(cause));
        }
        if std::mem::replace(&mut self.pressure, unmet) != unmet {
            self.events.extend(unmet.map(Event::Pressure));
        }
        Ok(())
    }

    /// Whether the best-effort buckets hold `bytes` in all. Asking this first avoids a walk through every bucket at
    /// each write, while the disk is full of other things.
    fn could_free(&self, bytes: u64) -> Result<bool> {
        self.ledger.read(|tables, txn| {
            Ok(tables.total_usage(txn)?.saturating_sub(tables.persistent_usage(txn)?) >= bytes)
        })
    }

    fn evict_idle(&mut self, now: Timestamp) -> Result<()> {
        let days_of_use = self.note_day_of_use(now / DAY_MS)?;
        let has_idle_rule = self.settings.idle_days.is_some() || self.policy().untouched_days.is_some();
        if !has_idle_rule || self.clock_in_doubt || self.settings.eviction_paused {
            return Ok(());
        }
        self.commit();
        let buckets = self.ledger.read(|tables, txn| tables.all_buckets(txn))?;
        let unused = buckets.iter().filter(|bucket| !self.is_in_use(&bucket.key));
        let idle =
            unused.filter_map(|bucket| Some(Victim::new(bucket, self.idleness(bucket, now, &days_of_use)?)));
        self.evict_unasked(&idle.collect::<Vec<_>>())
    }

    /// Why a bucket has been left alone for too long, if it has. `days_of_use` includes today.
    pub(crate) fn idleness(&self, bucket: &Bucket, now: Timestamp, days_of_use: &[u64]) -> Option<Cause> {
        let unused_for = now.saturating_sub(bucket.last_used);
        let whole_days_since_touch = days_of_use
            .iter()
            .filter(|day| (bucket.last_touched / DAY_MS + 1..now / DAY_MS).contains(day))
            .count();
        if bucket.is_persistent() {
            None
        } else if self.settings.idle_days.is_some_and(|days| unused_for >= u64::from(days) * DAY_MS) {
            Some(Cause::Idle)
        } else {
            self.policy()
                .untouched_days
                .filter(|days| whole_days_since_touch >= *days)
                .map(|_| Cause::Untouched)
        }
    }

    /// Returns the latest days on which the browser ran.
    pub(crate) fn note_day_of_use(&mut self, today: u64) -> Result<Vec<u64>> {
        let mut days = self.days_of_use()?;
        if days.first() != Some(&today) {
            // Days after today were noted by a wrong clock.
            days.retain(|day| *day < today);
            days.insert(0, today);
            days.truncate(DAYS_OF_USE_KEPT);
            self.ledger.write(|tables, txn| tables.put_value(txn, DAYS_OF_USE, &days))?;
        }
        Ok(days)
    }

    /// Evicts only if the safeguard allows it now, and does not wait for its answer.
    fn evict_unasked(&mut self, victims: &[Victim]) -> Result<()> {
        let is_allowed = !victims.is_empty() && self.clearance(false) == Clearance::Granted;
        if is_allowed { self.evict(victims) } else { Ok(()) }
    }

    /// Each bucket goes whole, in one transaction with its entry in the log.
    pub(crate) fn evict(&mut self, victims: &[Victim]) -> Result<()> {
        if victims.is_empty() {
            return Ok(());
        }
        self.ensure_may_evict()?;
        let at = self.host.now();
        let entry = |Victim { key, bucket, bytes, cause }: &Victim| Activity {
            at,
            key: key.clone(),
            what: Happening::Evicted { bucket: bucket.clone(), bytes: *bytes, cause: *cause },
        };
        let log: Vec<_> = victims.iter().map(entry).collect();
        let buckets: Vec<_> = victims.iter().map(|victim| (&victim.key, victim.bucket.as_deref())).collect();
        self.delete_buckets(&buckets, &log)?;
        self.events.push(Event::Evicted(victims.to_vec()));
        self.events.extend(log.into_iter().map(Event::Logged));
        Ok(())
    }
}
