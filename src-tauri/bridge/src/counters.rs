//! How a replica finds out, without asking anybody, that it lacks a write.

use std::hash::{BuildHasher, Hash, RandomState};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

use crate::memory::{Shareable, Shared};

const SLOTS: usize = 8192;

struct Table([AtomicU64; SLOTS]);

// SAFETY: it is only atomics.
unsafe impl Shareable for Table {}

/// The index of an area's counter. Areas that share a counter cost each other a needless
/// [`Request::Sync`](crate::Request).
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Slot(u16);

/// A counter of writes for each area, which all processes share. A process increments it once the write is in its ring,
/// and so before any message can tell another process of that write.
pub struct Counters {
    table: Shared<Table>,
    file: OwnedFd,
    /// Its seed is secret, so that no site can choose to share a slot with another.
    hasher: RandomState,
}

impl Counters {
    pub fn create() -> io::Result<Self> {
        Shared::create().map(|(table, file)| Self { table, file, hasher: RandomState::new() })
    }

    pub(crate) fn map(file: OwnedFd) -> io::Result<Self> {
        Ok(Self { table: Shared::map(&file)?, file, hasher: RandomState::new() })
    }

    pub(crate) fn file(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }

    pub fn slot_of(&self, area: impl Hash) -> Slot {
        Slot(self.hasher.hash_one(area) as u16)
    }

    pub fn read(&self, slot: Slot) -> u64 {
        self.counter(slot).load(Ordering::SeqCst)
    }

    /// Returns the previous count.
    pub fn add_one(&self, slot: Slot) -> u64 {
        self.counter(slot).fetch_add(1, Ordering::SeqCst)
    }

    fn counter(&self, Slot(slot): Slot) -> &AtomicU64 {
        &self.table.0[usize::from(slot) % SLOTS]
    }
}
