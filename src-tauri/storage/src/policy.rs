//! How much sites may store. A policy is data: nothing branches on its name.

const GIB: u64 = 1 << 30;

/// A part of the disk's size. Never of its free space, which would tell sites what else is on it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Share {
    percent: u64,
    at_most: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Policy {
    pub best_effort: Share,
    /// Whether all origins of a site share the best-effort quota.
    pub shared_by_site: bool,
    pub persistent: Share,
    /// For all sites together.
    pub budget: Share,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            best_effort: Share { percent: 10, at_most: 10 * GIB },
            shared_by_site: true,
            persistent: Share { percent: 50, at_most: 8192 * GIB },
            budget: Share { percent: 50, at_most: u64::MAX },
        }
    }
}

impl Share {
    /// The disk's size is first rounded down to its three highest bits, so that a quota does not identify it.
    pub(crate) fn of(self, disk_size: u64) -> u64 {
        let dropped_bits = (u64::BITS - disk_size.leading_zeros()).saturating_sub(3);
        let coarse = disk_size >> dropped_bits << dropped_bits;
        ((u128::from(coarse) * u128::from(self.percent) / 100) as u64).min(self.at_most)
    }
}
