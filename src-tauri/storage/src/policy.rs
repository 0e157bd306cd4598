//! How much sites may store, and for how long. A policy is data: nothing branches on its name.

use serde::{Deserialize, Serialize};
use ts_rs::TS;

const GIB: u64 = 1 << 30;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "lowercase")]
#[ts(export_to = "storage.ts")]
pub enum PolicyName {
    #[default]
    Firefox,
    Chrome,
    Safari,
}

pub(crate) struct Policy {
    pub best_effort: Share,
    /// Whether all origins of a site share the best-effort quota.
    pub shared_by_site: bool,
    pub persistent: Share,
    /// For a site whose rule says `keep`, which stands in for an installed web app.
    pub kept: Share,
    /// For all sites together.
    pub budget: Share,
    /// Whether `persist()` asks the user, or goes by how the site is used.
    pub asks: bool,
    /// After this many days of browser use without a click or key in a site, its best-effort data goes.
    pub untouched_days: Option<usize>,
}

const FIREFOX: Policy = Policy {
    best_effort: Share { percent: 10, at_most: 10 * GIB },
    shared_by_site: true,
    persistent: Share { percent: 50, at_most: 8192 * GIB },
    kept: Share { percent: 50, at_most: 8192 * GIB },
    budget: Share::percent(50),
    asks: true,
    untouched_days: None,
};

const CHROME: Policy = Policy {
    best_effort: Share::percent(60),
    shared_by_site: false,
    persistent: Share::percent(60),
    kept: Share::percent(60),
    budget: Share::percent(80),
    asks: false,
    untouched_days: None,
};

const SAFARI: Policy = Policy {
    best_effort: Share::percent(20),
    persistent: Share::percent(20),
    untouched_days: Some(7),
    ..CHROME
};

pub(crate) const PRIVATE_QUOTA: Share = Share::percent(5);
pub(crate) const CLEAR_ON_EXIT_QUOTA: u64 = 300_000_000;
/// Eviction starts when less than this is free.
pub(crate) const DISK_RESERVE: Share = Share { percent: 10, at_most: 2 * GIB };
/// Writes fail when less than this would be free.
pub(crate) const DISK_FLOOR: Share = Share { percent: 1, at_most: 64 << 20 };

impl PolicyName {
    pub(crate) fn policy(self) -> &'static Policy {
        match self {
            Self::Firefox => &FIREFOX,
            Self::Chrome => &CHROME,
            Self::Safari => &SAFARI,
        }
    }
}

/// A part of the disk's size. Never of its free space, which would tell sites what else is on it.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    percent: u64,
    at_most: u64,
}

impl Share {
    const fn percent(percent: u64) -> Self {
        Self { percent, at_most: u64::MAX }
    }

    /// The disk's size is first rounded down to its three highest bits, so that a quota does not identify it.
    pub fn of(self, disk_size: u64) -> u64 {
        let dropped_bits = (u64::BITS - disk_size.leading_zeros()).saturating_sub(3);
        let coarse = disk_size >> dropped_bits << dropped_bits;
        ((u128::from(coarse) * u128::from(self.percent) / 100) as u64).min(self.at_most)
    }
}
