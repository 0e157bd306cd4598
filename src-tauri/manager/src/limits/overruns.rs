//! The last resort, for a site that goes on past a limit. The page API admits a write by an estimate of its size, which a
//! hostile page can deceive. And on an engine where Larder's hook fails, workers have no page API.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use larder_storage::{Allowance, Constraint, Shed, StorageKey};

use super::reservations::OVERDRAFT;
use crate::meter::tracker::Growth;

/// How long writes may still arrive after a limit is passed. They may have been admitted before it was lowered.
const GRACE: Duration = Duration::from_secs(2);

/// This much growth ends the grace period early.
const GRACE_BYTES: u64 = 64 << 20;

/// By how much a key may grow after the grace period. Writes are admitted by an estimate of their size.
const TOLERANCE: u64 = 512 << 10;

/// How long usage may go on growing after a page's own workers were ended. Then the writer is a shared or
/// service worker, and the site's tabs are stopped.
const ENDING_TIME: Duration = Duration::from_millis(400);

/// A key that has grown while over its limit.
struct Overrun {
    since: Instant,
    /// The key's excess at `since`, and the largest that it reached in the grace period.
    first_excess: u64,
    excused: u64,
    /// When its workers were ended, and its excess then.
    sanctioned: Option<(Instant, u64)>,
    /// Whether the site had nothing before it wrote against the user's rule, so that all it has may be erased.
    all_forbidden: bool,
}

#[derive(PartialEq)]
pub enum Sanction {
    /// The pages' own workers are ended.
    EndWorkers,
    /// The site's tabs are stopped as well, and its service workers.
    Halt,
}

#[derive(Default)]
pub struct Overruns(HashMap<StorageKey, Overrun>);

impl Overruns {
    pub fn judge(&mut self, growth: &Growth, allowance: &Allowance) -> Option<Sanction> {
        let running_over = growth.uncommitted.saturating_sub(allowance.room.saturating_add(2 * OVERDRAFT));
        let (excess, forbidden) = (allowance.excess + running_over, allowance.constraint == Constraint::Rule);
        if excess == 0 {
            self.forget(&growth.key);
            return None;
        }
        let overrun = self.0.entry(growth.key.clone()).or_insert(Overrun {
            since: Instant::now(),
            first_excess: excess,
            excused: excess,
            sanctioned: None,
            all_forbidden: forbidden && growth.was_empty,
        });
        if !forbidden && overrun.since.elapsed() < GRACE && excess < overrun.first_excess + GRACE_BYTES {
            overrun.excused = overrun.excused.max(excess);
        }
        if !forbidden && excess <= overrun.excused + TOLERANCE {
            return None;
        }
        let (time, excess_then) = overrun.sanctioned.get_or_insert((Instant::now(), excess));
        // Growth within `ENDING_TIME` may come from a write that began before its worker ended.
        if time.elapsed() < ENDING_TIME {
            *excess_then = excess;
        }
        Some(if excess > *excess_then + TOLERANCE { Sanction::Halt } else { Sanction::EndWorkers })
    }

    pub fn has_only_forbidden_data(&self, key: &StorageKey, constraint: Constraint) -> bool {
        constraint == Constraint::Rule && self.0.get(key).is_some_and(|overrun| overrun.all_forbidden)
    }

    /// A key that is back within its limit gets its grace again.
    pub fn forget_if_within_limit(&mut self, key: &StorageKey, shed: &Shed) {
        if self.0.contains_key(key) && shed.allowance(key).is_ok_and(|it| it.excess == 0) {
            self.forget(key);
        }
    }

    pub fn forget(&mut self, key: &StorageKey) {
        self.0.remove(key);
    }
}
