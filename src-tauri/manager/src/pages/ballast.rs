//! The frames' part in enforcing quotas through ballast: they borrow room for writes that the page API has admitted,
//! and they make WebKit recount a place's usage.

use super::documents::Documents;
use super::frames::Token;
use super::wire::Notice;
use crate::limits::{Limits, RecountReason};
use crate::messages::{Reply, Task};
use crate::profile::Profile;

/// A frame's loan replaces its last one.
pub fn lend(Documents { frames, .. }: &mut Documents, limits: &Limits, token: Token, bytes: u64) {
    let Some(frame) = frames.get(token).filter(|frame| frame.loan != bytes) else { return };
    frame.loan = bytes;
    let Some(place) = frame.place() else { return };
    let loans = frames.all().filter(|(_, it)| it.is_in(&place)).map(|(_, it)| it.loan);
    limits.lend(&place, loans.max().unwrap_or(0));
}

/// The frame that is `waiting` for an answer is asked first, so that it can wait for the recount too.
pub fn ask_for_recounts(documents: &mut Documents, profile: &Profile, waiting: Option<Token>) {
    profile.limits.ask_for_recounts(|place, reason| {
        let frames =
            || documents.frames.all().filter(|(_, frame)| frame.is_in(place) && frame.terms.is_some());
        let has_workers = profile.has_service_worker(place) || frames().any(|(_, it)| it.has_workers);
        // Only a secure context has the origin private file system.
        let is_secure = place.top.is_secure() && place.origin.is_secure();
        let frame = frames().map(|(token, _)| token).max_by_key(|token| Some(*token) == waiting);
        match (frame.filter(|_| is_secure), reason) {
            (Some(token), _) if has_workers || reason == RecountReason::TooMuchRoom => {
                documents.tell(token, &Notice::Recount)
            }
            // No hidden page can reach a frame's place.
            (None, RecountReason::TooMuchRoom) if has_workers && place.is_top_level() => {
                profile.ask_engine(Task::Recount(place.top.clone(), Reply::to(drop)))
            }
            _ => return false,
        }
        true
    });
}
