//! Holds a frame's request while the user is asked, and lets it go on afterwards.

use larder_storage::{Grant, PermissionState};

use super::Pages;
use super::frames::Token;
use super::prompts::{Answer, PromptId, Question, Wait, Waiter};
use crate::files::Place;
use crate::profile::Profile;
use crate::{Reply, Result, TabId};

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

    /// A question that comes through the engine belongs to the top-level document, and is withdrawn when that unloads.
    pub(super) fn prompt_for_tab(
        &mut self,
        profile: &mut Profile,
        tab: TabId,
        question: Question,
        reply: Reply<bool>,
    ) {
        // The document may ask in its first task.
        self.read(profile, |frame| frame.tab == tab);
        let place = self.tabs.origin(tab).map(|origin| Place::top_level(&origin.without_path()));
        let found = place.and_then(|place| {
            let (token, _) =
                self.frames.all().find(|(_, it)| it.tab == tab && it.may_prompt && it.is_in(&place))?;
            Some((token, place.key()))
        });
        let Some((token, key)) = found else { return reply.ok(false) };
        let state = match (&question, profile.shed.grants()) {
            (Question::Use { feature }, Ok(grants)) => Grant::state_among(&grants, &key.origin, *feature),
            _ => PermissionState::Prompt,
        };
        match state {
            PermissionState::Prompt => {
                self.prompt(profile, question, Waiter { token, key, wait: Wait::Engine(reply) })
            }
            decided => reply.ok(decided == PermissionState::Granted),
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
            Wait::Engine(reply) => reply.ok(allowed),
            Wait::Nothing => {}
        }
    }
}
