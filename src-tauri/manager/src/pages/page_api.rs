//! Hands each message of the page API to the part that answers it, and holds the message while the user is asked.

use larder_bridge::Text;
use larder_storage::{Happening, Space, StorageKey};

use super::frames::{Keys, Token};
use super::prompts::{Wait, Waiter};
use super::requests::{self, Outcome};
use super::wire::{Message, Notice, Request};
use super::{Pages, ballast, log};
use crate::limits::record_refusal;
use crate::messages::{Answer, PromptId, Question, Result};
use crate::profile::Profile;

impl Pages {
    pub(super) fn receive(&mut self, profile: &mut Profile, token: Token, message: &Text, is_blocked: bool) {
        let message = serde_json::from_slice(&message.0);
        let Some(frame) = self.documents.with_terms(profile, token) else {
            return self.documents.unblock_if(is_blocked, token);
        };
        let (must_ask, keys) = (frame.terms.as_ref().is_some_and(|terms| terms.ask), frame.keys.clone());
        match (message, frame.keys_if_allowed().map(|keys| keys.rest)) {
            (Err(error), _) => tracing::warn!("a frame sent a bad message: {error}"),
            (Ok(Message::Ask { id, request }), Some(key)) => self.ask(profile, token, id, key, request),
            (Ok(Message::Ask { id, request }), None) => {
                self.documents.tell(token, &notice(id, requests::without_storage(&request)))
            }
            (Ok(Message::Consent), Some(key)) if must_ask && is_blocked => {
                return self.prompt(profile, Question::Store, Waiter { token, key, wait: Wait::Call });
            }
            (Ok(message @ (Message::Measure | Message::Terms)), _) => {
                if matches!(message, Message::Measure) {
                    self.web_storage.release_writes(&mut profile.shed, token.0);
                    let is_own = |key: &StorageKey| keys.iter().flat_map(Keys::distinct).any(|it| it == key);
                    profile.measure_fully(is_own);
                    profile.shed.commit_fully(is_own);
                    self.catch_up(profile);
                }
                profile.look_at_disk();
                self.documents.update_terms(profile, [token]);
            }
            (Ok(Message::Refused { space, bytes }), Some(key)) => {
                self.refused(profile, token, key, space, bytes)
            }
            (Ok(Message::WorkersEnded), _) => {
                log(keys.map_or(Ok(()), |keys| profile.workers_ended(&keys.rest)))
            }
            (Ok(Message::Registering), Some(_)) => {
                frame.place().into_iter().for_each(|place| profile.eraser.note_registering(place))
            }
            (Ok(Message::LackedSyncAccess), Some(key)) => {
                log(profile.shed.log_limit_reached(&key, Happening::LackedSyncAccess))
            }
            (Ok(Message::Borrow(bytes)), allowed) => {
                ballast::lend(&mut self.documents, &profile.limits, token, allowed.map_or(0, |_| bytes))
            }
            (Ok(Message::StartingWorker), _) => frame.has_workers = true,
            (Ok(_), _) => {}
        }
        ballast::ask_for_recounts(&mut self.documents, profile, Some(token));
        self.documents.unblock_if(is_blocked, token);
    }

    pub(super) fn refused(
        &mut self,
        profile: &mut Profile,
        token: Token,
        key: StorageKey,
        space: Space,
        bytes: u64,
    ) {
        match record_refusal(&mut profile.shed, &self.outbox, &key, space, bytes) {
            Ok(Some(offer)) => self.prompt(profile, offer, Waiter { token, key, wait: Wait::Nothing }),
            outcome => log(outcome.map(drop)),
        }
    }

    fn ask(&mut self, profile: &mut Profile, token: Token, id: u32, key: StorageKey, request: Request) {
        let question =
            requests::question_for(&mut profile.shed, &key, &request, self.prompts.has_standing_answer());
        let must_wait = request.is_about_usage() && {
            profile.shed.commit();
            profile.is_busy_with(&key)
        };
        let waiter = Waiter { token, key, wait: Wait::Request(id, request) };
        match question {
            Ok(None) if must_wait => self.awaiting_usage.push(waiter),
            Ok(Some(question)) => self.prompt(profile, question, waiter),
            Ok(None) => self.resume(profile, waiter, true),
            Err(refusal) => self.documents.tell(token, &Notice::Refused { id, refusal }),
        }
    }

    /// Answers the requests whose key's usage is known by now.
    pub(super) fn answer_about_usage(&mut self, profile: &mut Profile) {
        let ready = self.awaiting_usage.extract_if(.., |waiter| !profile.is_busy_with(&waiter.key));
        Vec::from_iter(ready).into_iter().for_each(|waiter| self.resume(profile, waiter, true));
    }

    pub(super) fn prompt(&mut self, profile: &mut Profile, question: Question, waiter: Waiter) {
        let tab =
            self.documents.frames.get(waiter.token).filter(|frame| frame.may_prompt).map(|frame| frame.tab);
        if let Some((waiter, allowed)) = self.prompts.ask(profile, tab, question, waiter) {
            self.resume(profile, waiter, allowed);
        }
    }

    pub fn answer_prompt(&mut self, profile: &mut Profile, id: PromptId, answer: Answer) -> Result<()> {
        let (waiters, recorded) = self.prompts.answer(profile, id, answer);
        waiters.into_iter().for_each(|waiter| self.resume(profile, waiter, answer == Answer::Allow));
        recorded
    }

    /// Withdraws the frame from its prompts, and lets it go on if one of them blocked it.
    pub(super) fn stop_prompting(&mut self, token: Token) {
        self.documents.frames.get(token).into_iter().for_each(|frame| frame.may_prompt = false);
        let was_blocked = self.prompts.withdraw(token);
        self.documents.unblock_if(was_blocked, token);
    }

    fn resume(&mut self, profile: &mut Profile, Waiter { token, key, wait }: Waiter, allowed: bool) {
        match wait {
            Wait::Request(id, request) => {
                let Some(frame) = self.documents.frames.peek(token) else { return };
                let outcome = requests::respond(profile, frame, &key, request, allowed);
                // The page must know of a bucket, or that it is gone, by the time its promise settles.
                self.catch_up(profile);
                self.documents.tell(token, &notice(id, outcome));
            }
            Wait::Call => {
                self.documents.update_terms(profile, [token]);
                self.documents.unblock_if(true, token);
            }
            Wait::Engine(reply) => reply.ok(allowed),
            Wait::Nothing => {}
        }
    }
}

fn notice(id: u32, outcome: Outcome) -> Notice<'static> {
    match outcome {
        Ok(response) => Notice::Answer { id, response },
        Err(refusal) => Notice::Refused { id, refusal },
    }
}
