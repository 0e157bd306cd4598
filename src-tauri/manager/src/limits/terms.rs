//! What each frame may store, and what happens when a page is refused.

use larder_storage::{AREA_LIMIT, Admission, Constraint, Happening, Shed, Space, StorageKey};
use serde::Serialize;
use ts_rs::TS;

use super::{FAR, Limits, Sources};
use crate::messages::{Incident, Outbox, Question, Result};

/// What a frame may store. The page checks writes against this, and the storage thread checks them again.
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
    /// What it may still write to the engine's stores. It is rounded down where it is a lot.
    pub room: u64,
    /// Whether it has no room because the disk has none.
    pub is_disk_full: bool,
    /// Its named buckets, each with the same for its own quota if it has one.
    pub buckets: Vec<(Space, Option<u64>)>,
    /// Whether `clear()` is to delete the files of its records' blobs, which the engine would leave.
    pub clears_blobs: bool,
    /// Whether the engine may list cache entries whose files were deleted. It drops a write to such an entry.
    pub has_stale_caches: bool,
}

impl Terms {
    pub fn denied(denial: &'static str) -> Self {
        Self {
            denial: Some(denial),
            ask: false,
            local_limit: 0,
            session_limit: 0,
            room: 0,
            is_disk_full: false,
            buckets: Vec::new(),
            clears_blobs: false,
            has_stale_caches: false,
        }
    }
}

impl Limits {
    /// The terms of a frame that has `web_storage` as the key of its Web Storage, and `key` for the rest.
    /// `keeps_held_blobs` says whether the self-test has seen a page keep a blob that was deleted.
    pub fn terms(
        &self,
        sources: &Sources,
        web_storage: &StorageKey,
        key: &StorageKey,
        keeps_held_blobs: bool,
    ) -> Result<Terms> {
        let Sources { shed, meter, eraser, .. } = sources;
        let admission = shed.admission(key)?;
        if admission == Admission::Blocked {
            return Ok(Terms::denied("The user has blocked storage for this site."));
        }
        let allowance = shed.allowance(key)?;
        let room_for_items =
            if web_storage == key { allowance.room } else { shed.allowance(web_storage)?.room };
        // Room is rounded down, so that the terms of a site that is far from its limits seldom change.
        let coarse = |room: u64| if room < FAR { room } else { room - room % FAR };
        Ok(Terms {
            denial: None,
            ask: admission == Admission::Ask && !self.declined.contains(&key.origin),
            local_limit: shed.local_storage_limit(web_storage, room_for_items)?,
            session_limit: AREA_LIMIT,
            clears_blobs: keeps_held_blobs && meter.has_blobs(key),
            has_stale_caches: eraser.has_stale_caches(key),
            room: coarse(allowance.room),
            is_disk_full: allowance.room == 0 && allowance.constraint == Constraint::Disk,
            buckets: allowance.buckets.iter().map(|(space, room)| (*space, room.map(coarse))).collect(),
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
