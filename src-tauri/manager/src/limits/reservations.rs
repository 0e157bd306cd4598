//! The room that writes hold while they are under way, so that no two windows or workers can use the same room.

use std::collections::HashMap;

use larder_storage::{Constraint, DEFAULT_SPACE, Shed, Space, StorageKey};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::messages::Result;

/// How far past a limit a transaction may run, uncommitted, before it is aborted at once and not at its end.
pub const OVERDRAFT: u64 = 64 << 20;

/// A window or a worker, by its link and its number there.
pub type Writer = (u64, u64);

/// What a writer has admitted into one bucket.
#[derive(Clone, Copy, Debug, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "page.ts")]
pub struct Holding {
    pub space: Space,
    pub under_way: u64,
    /// The bytes of the writes that have ended since the writer last said so.
    pub written: u64,
}

#[derive(Debug, PartialEq, Serialize, TS)]
#[ts(export_to = "page.ts", rename = "RoomGrant")]
pub struct Grant {
    /// What the writer now holds in the bucket. If its write was refused, that is only what was under way.
    pub held: u64,
    /// The room that is left besides.
    pub spare: u64,
    /// [`OVERDRAFT`], or less on a disk that is nearly full.
    pub overdraft: u64,
}

#[derive(Default)]
pub struct Reservations {
    held: HashMap<(Writer, Space), (StorageKey, u64)>,
    /// The bytes of all sites' writes that have ended since the meter was read. A write that seems not to fit has it read.
    unmeasured: u64,
}

impl Reservations {
    /// The writer holds what it has under way, and no more.
    pub fn note(&mut self, writer: Writer, key: &StorageKey, holding: Holding) {
        self.unmeasured = self.unmeasured.saturating_add(holding.written);
        self.hold(writer, key, holding.space, holding.under_way);
    }

    pub fn measured(&mut self) {
        self.unmeasured = 0;
    }

    pub fn forget(&mut self, writer: Writer) {
        self.held.retain(|(other, _), _| *other != writer);
    }

    /// What can still be written to the bucket, after all that is held.
    pub fn spare(&self, shed: &Shed, key: &StorageKey, space: Space) -> Result<u64> {
        let allowance = shed.allowance(key)?;
        let held_if = |counts: &dyn Fn(&StorageKey, Space) -> bool| {
            let counted = self.held.iter().filter(|((_, space), (key, _))| counts(key, *space));
            counted.fold(self.unmeasured, |sum, (_, (_, bytes))| sum.saturating_add(*bytes))
        };
        let shares_limit = |other: &StorageKey, _| match allowance.constraint {
            Constraint::Budget | Constraint::Disk => true,
            _ => other == key || allowance.is_shared_by_site && other.has_same_sites_as(key),
        };
        let in_bucket = match allowance.buckets.iter().find(|(other, _)| *other == space) {
            Some((_, Some(room))) => room.saturating_sub(held_if(&|other, of| other == key && of == space)),
            None if space != DEFAULT_SPACE => 0,
            _ => u64::MAX,
        };
        let taken = held_if(&shares_limit).saturating_add(shed.unsaved_growth(key)?);
        Ok(allowance.room.saturating_sub(taken).min(in_bucket))
    }

    /// Lets the writer hold `bytes` more, if they fit. `disk_free` is the disk's free space.
    pub fn grant(
        &mut self,
        shed: &Shed,
        (writer, key): (Writer, &StorageKey),
        Holding { space, under_way, .. }: Holding,
        bytes: u64,
        disk_free: u64,
    ) -> Result<Grant> {
        let spare = self.spare(shed, key, space)?;
        // A transaction of many writes gets room ahead, so that it need not ask for each.
        let more = spare.checked_sub(bytes).map_or(0, |rest| bytes + under_way.min(rest / 8));
        let held = under_way.saturating_add(more);
        self.hold(writer, key, space, held);
        Ok(Grant { held, spare: spare - more, overdraft: OVERDRAFT.min(disk_free / 4) })
    }

    fn hold(&mut self, writer: Writer, key: &StorageKey, space: Space, bytes: u64) {
        match bytes {
            0 => self.held.remove(&(writer, space)),
            _ => self.held.insert((writer, space), (key.clone(), bytes)),
        };
    }
}
