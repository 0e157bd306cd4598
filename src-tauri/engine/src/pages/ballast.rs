//! What frames have to do with [ballast](crate::ballast): they borrow room, and have the engine count again.

use super::Pages;
use super::frames::Token;
use super::wire::Notice;
use crate::ballast::Doubt;
use crate::profile::Profile;

impl Pages {
    /// A frame's loan replaces its last one.
    pub(super) fn lend(&mut self, profile: &Profile, token: Token, bytes: u64) {
        let Some(frame) = self.frames.get(token).filter(|frame| frame.loan != bytes) else { return };
        frame.loan = bytes;
        let Some(place) = frame.place() else { return };
        let loans = self.frames.all().filter(|(_, it)| it.is_in(&place)).map(|(_, it)| it.loan);
        profile.lend(&place, loans.max().unwrap_or(0));
    }

    /// The frame that is `waiting` for an answer is asked first, so that it can wait for the recount too.
    pub(super) fn ask_for_recounts(&mut self, profile: &Profile, waiting: Option<Token>) {
        profile.ask_for_recounts(|place, doubt| {
            let frames =
                || self.frames.all().filter(|(_, frame)| frame.is_in(place) && frame.terms.is_some());
            let has_workers = profile.has_service_worker(place) || frames().any(|(_, it)| it.has_workers);
            // Only a secure context has the origin private file system.
            let is_secure = place.top.is_secure() && place.origin.is_secure();
            let frame = frames().map(|(token, _)| token).max_by_key(|token| Some(*token) == waiting);
            match (frame.filter(|_| is_secure), doubt) {
                (Some(token), _) if has_workers || doubt == Doubt::TooMuchRoom => {
                    self.tell(token, &Notice::Recount);
                    true
                }
                (None, Doubt::TooMuchRoom) => has_workers && profile.recount_in_hidden_page(place),
                _ => false,
            }
        });
    }
}
