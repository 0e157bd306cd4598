//! What each window and worker may store, and what happens when a page is refused.

use larder_storage::{AREA_LIMIT, Admission, Constraint, DEFAULT_SPACE, Happening, Shed, Space, StorageKey};
use serde::Serialize;
use ts_rs::TS;

use super::Limits;
use crate::eraser::Eraser;
use crate::messages::{Incident, Outbox, Question, Result};
use crate::meter::Meter;
use crate::safeguard::SelfTest;

/// A bucket with this much room is far from its limits, and small writes to it need no reservation.
const FAR: u64 = 256 << 20;

/// The parts of a profile on which terms depend.
pub struct Sources<'a> {
    pub shed: &'a Shed,
    pub meter: &'a Meter,
    pub eraser: &'a Eraser,
    pub self_test: Option<&'a SelfTest>,
}

/// What a window or a worker may store.
#[derive(Clone, Debug, PartialEq, Serialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "page.ts")]
pub struct Terms {
    /// Why the frame has no storage, if it has none.
    pub denial: Option<&'static str>,
    /// Whether the user is to be asked before it writes.
    pub ask: bool,
    pub local_limit: u64,
    pub session_limit: u64,
    /// Whether it has no room because the disk has none.
    pub is_disk_full: bool,
    /// Its buckets, the default one too, each with whether it is near a limit.
    pub buckets: Vec<(Space, bool)>,
    /// Whether `clear()` is to delete the files of its records' blobs, which the engine would leave.
    pub clears_blobs: bool,
    /// Whether the engine may list cache entries whose files were deleted. It drops a write to such an entry.
    pub has_stale_caches: bool,
    /// Whether the self-test has found that the engine has sync access handles of its own.
    pub engine_has_handles: bool,
}

impl Terms {
    pub fn denied(denial: &'static str) -> Self {
        Self {
            denial: Some(denial),
            ask: false,
            local_limit: 0,
            session_limit: 0,
            is_disk_full: false,
            buckets: Vec::new(),
            clears_blobs: false,
            has_stale_caches: false,
            engine_has_handles: false,
        }
    }
}

impl Limits {
    /// The terms of a frame that has `web_storage` as the key of its Web Storage, and `key` for the rest.
    pub fn terms(&self, sources: &Sources, web_storage: &StorageKey, key: &StorageKey) -> Result<Terms> {
        let Sources { shed, meter, eraser, self_test } = *sources;
        let admission = shed.admission(key)?;
        if admission == Admission::Blocked {
            return Ok(Terms::denied("The user has blocked storage for this site."));
        }
        let allowance = shed.allowance(key)?;
        let room_for_items =
            if web_storage == key { allowance.room } else { shed.allowance(web_storage)?.room };
        let is_near = |own_room: Option<u64>| allowance.room.min(own_room.unwrap_or(FAR)) < FAR;
        let buckets = [(DEFAULT_SPACE, None)].into_iter().chain(allowance.buckets);
        Ok(Terms {
            denial: None,
            ask: admission == Admission::Ask && !self.declined.contains(&key.origin),
            local_limit: shed.local_storage_limit(web_storage, room_for_items)?,
            session_limit: AREA_LIMIT,
            // Only once the self-test has seen a page keep a blob that was deleted.
            clears_blobs: self_test.is_none_or(SelfTest::has_passed) && meter.has_blobs(key),
            has_stale_caches: eraser.has_stale_caches(key),
            engine_has_handles: self_test.is_some_and(SelfTest::has_found_handles),
            is_disk_full: allowance.room == 0 && allowance.constraint == Constraint::Disk,
            buckets: buckets.map(|(space, room)| (space, is_near(room))).collect(),
        })
    }
}

/// A write of about `bytes` to the bucket in `space` has failed. Returns an offer of more room, if the user is to get one.
pub fn record_refusal(
    shed: &mut Shed,
    outbox: &Outbox,
    key: &StorageKey,
    space: Space,
    bytes: u64,
) -> Result<Option<Question>> {
    let allowance = shed.allowance(key)?;
    let is_own_limit =
        |(of, room): &(Space, Option<u64>)| *of == space && room.is_some_and(|it| it < allowance.room);
    let constraint = if allowance.buckets.iter().any(is_own_limit) {
        Constraint::BucketQuota
    } else {
        allowance.constraint
    };
    outbox.announce(Incident::Activity(key.clone(), Happening::Refused { constraint }));
    shed.log_limit_reached(key, Happening::Refused { constraint })?;

    let can_offer = shed.settings().offer_more_room && key.is_first_party() && shed.quota_follows_rules(key);
    if !can_offer || constraint != Constraint::Quota {
        return Ok(None);
    }
    let estimate = shed.estimate(key)?;
    let needed = estimate.usage.saturating_add(bytes).max(estimate.quota.saturating_mul(2)).max(1 << 20);
    let offered = needed.min(shed.budget());
    Ok((offered > estimate.quota).then_some(Question::MoreRoom { quota: estimate.quota, offered }))
}
