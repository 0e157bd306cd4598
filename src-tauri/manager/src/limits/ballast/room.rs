//! How much room the engine is to see in one place, and whether it still assumes more.
//!
//! The engine counts a place's files, takes what is left of its cap as its room, and subtracts each write from that. It
//! counts again only when a write does not fit. So more room takes effect by itself, and less only after a recount.

use std::time::{Duration, Instant};

use crate::meter::Count;

/// Opening a database takes 4 bytes of the engine's room, and the smallest record more than this. So a full site can
/// open its databases to read and delete.
const ROOM_TO_OPEN: u64 = 16;

/// With no room at all, the engine might raise its cap. See [`Cap`](super::Cap).
const LEAST_ROOM: u64 = 1;

/// The engine's figure for the room may be too high by this much, or by a sixteenth of the room if that is more,
/// without a recount.
const TOLERANCE: u64 = 16 << 10;

/// A recount that has not come in this time is asked for again. The page that was asked may have gone.
const RECOUNT_PATIENCE: Duration = Duration::from_secs(1);

/// A place that is not written to for this long has settled.
const SETTLING_TIME: Duration = Duration::from_millis(100);

/// What the ledger allows a place, in a form that stays true while the place is written to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ceiling {
    /// The most that the place's live bytes and blobs may add up to.
    ceiling: i128,
    is_forbidden: bool,
}

impl Ceiling {
    /// `left` is the room that the ledger had when the files were as in `count`, and negative if the key was over.
    pub fn new(left: i128, count: &Count, is_forbidden: bool) -> Self {
        let ceiling = left + count.live + i128::from(count.blobs) - count.unwritten;
        Self { ceiling, is_forbidden }
    }

    /// `running` is what transactions have written and not committed. A `loan` is the least room that there may be.
    pub fn room(self, count: &Count, running: u64, loan: u64) -> Room {
        let least = if count.has_databases && !self.is_forbidden { ROOM_TO_OPEN } else { LEAST_ROOM };
        let left = self.ceiling - count.live - i128::from(count.blobs) - i128::from(running);
        let bytes = u64::try_from(left).unwrap_or(0).max(least).max(loan);
        Room { bytes, reach: count.live + i128::from(bytes) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Room {
    pub bytes: u64,
    /// The place's live bytes once all of this room is used.
    reach: i128,
}

impl Room {
    /// What the engine has after a count without ballast.
    pub const ENDLESS: Self = Self { bytes: u64::MAX, reach: u64::MAX as i128 };

    pub fn plus(self, bytes: u64) -> Self {
        Self { bytes: self.bytes.saturating_add(bytes), reach: self.reach + i128::from(bytes) }
    }
}

/// Why the engine should count again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RecountReason {
    /// The engine would let a worker pass the limit.
    TooMuchRoom,
    /// A worker's `estimate()` may be wrong. The engine subtracts every write, and adds nothing for what is deleted or
    /// replaced.
    Outdated,
}

/// The most room that the engine may assume that it has.
pub struct EngineRoom {
    /// `None` until the engine has counted the place.
    room: Option<Room>,
    recount_asked_at: Option<Instant>,
    /// When the place was last written to, if that was after the last recount.
    written_at: Option<Instant>,
}

impl EngineRoom {
    pub fn new(room: Option<Room>) -> Self {
        Self { room, recount_asked_at: None, written_at: None }
    }

    /// Notes that the engine has counted the files. A worker's `estimate()` may count them without updating the
    /// engine's figure for the room, so the figure is lowered only after a requested recount.
    pub fn counted(&mut self, now: Room) {
        let before = self.room.filter(|_| self.recount_asked_at.take().is_none()).unwrap_or(now);
        self.room = Some(Room { bytes: before.bytes.max(now.bytes), reach: before.reach.max(now.reach) });
    }

    pub fn written(&mut self) {
        self.written_at = Some(Instant::now());
    }

    /// The time until the place will have settled, or `None` if it already has.
    pub fn settles_in(&self) -> Option<Duration> {
        SETTLING_TIME.checked_sub(self.written_at?.elapsed())
    }

    pub fn reason_to_recount(&self, now: Room) -> Option<RecountReason> {
        let is_due = self.recount_asked_at.is_none_or(|time| time.elapsed() > RECOUNT_PATIENCE);
        let assumed = self.room.filter(|_| is_due)?;
        // A small record takes more than the engine subtracts for it, which shows only when the room has run out.
        let has_run_out = now.bytes <= ROOM_TO_OPEN && assumed.bytes > now.bytes;
        if has_run_out || assumed.reach - now.reach > i128::from(TOLERANCE.max(now.bytes / 16)) {
            return Some(RecountReason::TooMuchRoom);
        }
        let has_changed =
            self.written_at.is_some() || assumed.bytes.abs_diff(now.bytes) > TOLERANCE.max(now.bytes / 256);
        (has_changed && self.settles_in().is_none()).then_some(RecountReason::Outdated)
    }

    pub fn recount_asked(&mut self) {
        (self.recount_asked_at, self.written_at) = (Some(Instant::now()), None);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;

    fn database(live: u64, blobs: u64) -> Count {
        Count { live: live.into(), blobs, has_databases: true, ..Count::default() }
    }

    /// Five MiB are left beside three in a database.
    fn limit() -> Ceiling {
        Ceiling::new((5 * MIB).into(), &database(3 * MIB, 0), false)
    }

    #[test]
    fn room_follows_live_data_and_never_shuts_a_site_out_of_its_databases() {
        for (count, running, loan, expected) in [
            (database(0, 0), 0, 0, 8 * MIB),
            (database(3 * MIB, 2 * MIB), MIB, 0, 2 * MIB),
            (database(9 * MIB, 0), 0, 0, ROOM_TO_OPEN),
            (database(9 * MIB, 0), MIB, 4 * MIB, 4 * MIB),
            (Count { has_databases: false, ..database(9 * MIB, 0) }, 0, 0, LEAST_ROOM),
        ] {
            assert_eq!(limit().room(&count, running, loan).bytes, expected);
        }
        let full = database(MIB, 0);
        assert_eq!(Ceiling::new(-i128::from(MIB), &full, true).room(&full, 0, 0).bytes, LEAST_ROOM);
    }

    #[test]
    fn the_engine_has_too_much_room_only_where_it_did_not_see_that_go() {
        let room = |live, blobs| limit().room(&database(live, blobs), 0, 0);
        let mut engine_room = EngineRoom::new(None);
        assert_eq!(engine_room.reason_to_recount(room(8 * MIB, 0)), None, "it has not counted yet");
        engine_room.counted(room(3 * MIB, 0));
        assert_eq!(engine_room.reason_to_recount(room(3 * MIB, 0)), None);
        assert_eq!(engine_room.reason_to_recount(room(7 * MIB, 0)), Some(RecountReason::Outdated));
        assert_eq!(engine_room.reason_to_recount(room(0, 0)), Some(RecountReason::Outdated));
        assert_eq!(engine_room.reason_to_recount(room(8 * MIB, 0)), Some(RecountReason::TooMuchRoom));

        let with_blob = room(3 * MIB, MIB);
        engine_room.counted(with_blob);
        assert_eq!(
            engine_room.reason_to_recount(with_blob),
            Some(RecountReason::TooMuchRoom),
            "that may have been an estimate()"
        );
        engine_room.recount_asked();
        engine_room.counted(with_blob);
        assert_eq!(engine_room.reason_to_recount(with_blob), None);
    }
}
