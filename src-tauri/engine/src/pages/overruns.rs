//! Workers are not asked before they write, so they are stopped afterwards.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use larder_storage::{Allowance, Constraint, StorageKey};

use crate::profile::Growth;

/// A window's writes are admitted by an estimate of their size, which may be out by this much.
const TOLERANCE: u64 = 512 << 10;

/// How long usage may go on growing after a page's own workers were ended. Then the writer is a shared or
/// service worker, and the site's tabs are stopped.
const GRACE: Duration = Duration::from_millis(400);

/// A key that is over its limit and still growing.
struct Overrun {
    since: Instant,
    readings: u32,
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
        let forbidden = allowance.constraint == Constraint::Rule;
        if allowance.excess <= if forbidden { 0 } else { TOLERANCE } {
            self.forget(&growth.key);
            return None;
        }
        let new =
            Overrun { since: Instant::now(), readings: 0, all_forbidden: forbidden && growth.was_empty };
        let overrun = self.0.entry(growth.key.clone()).or_insert(new);
        overrun.readings += u32::from(allowance.excess > TOLERANCE);
        // The second reading may be a write that had begun before its worker ended.
        let goes_on = overrun.readings > 2 && overrun.since.elapsed() > GRACE;
        Some(if goes_on { Sanction::Halt } else { Sanction::EndWorkers })
    }

    pub fn has_only_forbidden_data(&self, key: &StorageKey, constraint: Constraint) -> bool {
        constraint == Constraint::Rule && self.0.get(key).is_some_and(|overrun| overrun.all_forbidden)
    }

    pub fn forget(&mut self, key: &StorageKey) {
        self.0.remove(key);
    }
}
