//! What the shed needs to know of the machine.

use std::path::PathBuf;
use std::time::{SystemTime, UNIX_EPOCH};

/// Milliseconds since 1970, as in JavaScript.
pub type Timestamp = u64;

pub trait Host: Send {
    fn now(&self) -> Timestamp;

    /// The size in bytes of the disk that holds the profile.
    fn disk_size(&self) -> u64;

    /// The bytes still free on that disk.
    fn disk_free(&self) -> u64;
}

/// The real clock, and the disk under a folder.
pub struct SystemHost(pub PathBuf);

impl Host for SystemHost {
    fn now(&self) -> Timestamp {
        SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64)
    }

    fn disk_size(&self) -> u64 {
        // Some FUSE and network file systems report no size. Their sites still need a quota.
        const ASSUMED: u64 = 64 << 30;
        self.measure(|disk| disk.f_blocks).unwrap_or(ASSUMED)
    }

    fn disk_free(&self) -> u64 {
        // A disk that cannot be measured must not look full, or it would start an eviction.
        self.measure(|disk| disk.f_bavail).unwrap_or(u64::MAX)
    }
}

impl SystemHost {
    fn measure(&self, blocks: impl Fn(&rustix::fs::StatVfs) -> u64) -> Option<u64> {
        let disk = rustix::fs::statvfs(&self.0).ok().filter(|disk| disk.f_blocks > 0)?;
        Some(blocks(&disk).saturating_mul(disk.f_frsize))
    }
}
