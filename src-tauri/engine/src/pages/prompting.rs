//! Holds a frame's request while the user is asked, and lets it go on afterwards.

use super::Pages;
use super::prompts::{Answer, PromptId, Question, Wait, Waiter};
use crate::profile::Profile;
use crate::{Result, TabId};

impl Pages {
    pub fn answer_prompt(&mut self, profile: &mut Profile, id: PromptId, answer: Answer) -> Result<()> {
        let (waiters, recorded) = self.prompts.answer(&mut profile.shed, id, answer);
        waiters.into_iter().for_each(|waiter| self.resume(profile, waiter, answer == Answer::Allow));
        recorded
    }

    pub(super) fn prompt(&mut self, profile: &mut Profile, question: Question, waiter: Waiter) {
        let tab = self.frames.get(waiter.token).filter(|frame| frame.may_prompt()).map(|frame| frame.tab);
        if let Some((waiter, allowed)) = self.prompts.ask(&mut profile.shed, tab, question, waiter) {
            self.resume(profile, waiter, allowed);
        }
    }

    pub(super) fn interrupt(&mut self, tab: TabId) {
        for token in self.prompts.blocked_in(tab) {
            if let Some(frame) = self.frames.get(token) {
                frame.interrupted = true;
            }
            self.prompts.withdraw(token);
        }
    }

    fn resume(&mut self, profile: &mut Profile, Waiter { token, key, wait }: Waiter, allowed: bool) {
        match wait {
            Wait::Request(id, request) => self.answer_request(profile, token, id, &key, request, allowed),
            Wait::Call(listener) => {
                self.update_terms(profile, [token]);
                self.finish_call(token, None, &listener);
            }
            Wait::Nothing => {}
        }
    }
}
