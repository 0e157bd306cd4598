//! Holds a frame's request while the user is asked, and lets it go on afterwards.

use super::Pages;
use super::frames::Token;
use super::prompts::{Answer, PromptId, Question, Wait, Waiter};
use crate::Result;
use crate::profile::Profile;

impl Pages {
    pub fn answer_prompt(&mut self, profile: &mut Profile, id: PromptId, answer: Answer) -> Result<()> {
        let (waiters, recorded) = self.prompts.answer(&mut profile.shed, id, answer);
        waiters.into_iter().for_each(|waiter| self.resume(profile, waiter, answer == Answer::Allow));
        recorded
    }

    pub(super) fn prompt(&mut self, profile: &mut Profile, question: Question, waiter: Waiter) {
        let tab = self.frames.get(waiter.token).filter(|frame| frame.may_prompt).map(|frame| frame.tab);
        if let Some((waiter, allowed)) = self.prompts.ask(&mut profile.shed, tab, question, waiter) {
            self.resume(profile, waiter, allowed);
        }
    }

    /// Withdraws the frame from its prompts, and lets it go on if one of them blocked it.
    pub(super) fn stop_prompting(&mut self, token: Token) {
        self.frames.get(token).into_iter().for_each(|frame| frame.may_prompt = false);
        let was_blocked = self.prompts.withdraw(token);
        self.unblock_if(was_blocked, token);
    }

    fn resume(&mut self, profile: &mut Profile, Waiter { token, key, wait }: Waiter, allowed: bool) {
        match wait {
            Wait::Request(id, request) => self.answer_request(profile, token, id, &key, request, allowed),
            Wait::Call => {
                self.update_terms(profile, [token]);
                self.unblock_if(true, token);
            }
            Wait::Nothing => {}
        }
    }
}
