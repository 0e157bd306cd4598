//! Hands each message of the page API to the part that answers it, and holds the message while the user is asked.

use larder_bridge::Text;
use larder_storage::{DomString, Space, StorageKey};

use super::frames::Token;
use super::prompts::{Wait, Waiter};
use super::requests::{self, Outcome};
use super::wire::{Message, Notice, Request, Response};
use super::{Pages, log};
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
            (Ok(Message::Ask { id, request }), Some(key)) => {
                return self
                    .ask(profile, Waiter { token, key, wait: Wait::Request { id, request, is_blocked } });
            }
            (Ok(Message::Ask { id, request }), None) => {
                self.documents.tell(token, &notice(id, requests::without_storage(&request)))
            }
            (Ok(Message::Consent), Some(key)) if must_ask && is_blocked => {
                return self.prompt(profile, Question::Store, Waiter { token, key, wait: Wait::Call });
            }
            (Ok(Message::Terms), _) => {
                // The meter forgets a site that has had no open page for a while, but its service worker may run on.
                log(frame
                    .place()
                    .filter(|_| frame.is_worker())
                    .map_or(Ok(()), |place| profile.follow(place)));
                profile.look_at_disk();
                self.documents.update_terms(profile, [token]);
            }
            (Ok(Message::Release(holding)), _) => {
                keys.iter().for_each(|keys| profile.limits.reservations.note(token, &keys.rest, holding))
            }
            (Ok(Message::Unlock(lock)), _) => self.file_locks.release(profile.files(), token, lock),
            (Ok(Message::Refused { space, bytes }), Some(key)) => {
                self.refused(profile, token, key, space, bytes)
            }
            (Ok(Message::WorkersEnded), _) => {
                log(keys.map_or(Ok(()), |keys| profile.workers_ended(&keys.rest)))
            }
            (Ok(Message::Registering), Some(_)) => {
                frame.place().into_iter().for_each(|place| profile.eraser.note_registering(place))
            }
            (Ok(_), _) => {}
        }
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

    fn ask(&mut self, profile: &mut Profile, waiter: Waiter) {
        let Waiter { token, key, wait: Wait::Request { id, request, is_blocked } } = &waiter else { return };
        let seems_not_to_fit = if let Request::Reserve { holding, bytes } = request {
            let reservations = &mut profile.limits.reservations;
            reservations.note(*token, key, *holding);
            !reservations.spare(&profile.shed, key, holding.space).is_ok_and(|spare| spare >= *bytes)
        } else {
            false
        };
        // What the running task has removed from `localStorage` is room too.
        if seems_not_to_fit || matches!(request, Request::Measure) {
            self.web_storage.release_writes(&mut profile.shed, token.0);
        }
        // Other writers may have finished, or deleted something, since they and the meter were last read.
        let must_wait = (seems_not_to_fit || request.is_about_usage()) && {
            profile.shed.commit();
            seems_not_to_fit || profile.is_busy_with(key)
        };
        match requests::question_for(&mut profile.shed, key, request, self.prompts.has_standing_answer()) {
            Ok(None) if must_wait => {
                self.awaiting_usage.push(waiter);
                self.has_new_waiter = true;
            }
            Ok(Some(question)) => self.prompt(profile, question, waiter),
            Ok(None) => self.resume(profile, waiter, true),
            Err(refusal) => {
                self.documents.tell(*token, &Notice::Refused { id: *id, refusal });
                self.documents.unblock_if(*is_blocked, *token);
            }
        }
    }

    pub(super) fn prompt(&mut self, profile: &mut Profile, question: Question, waiter: Waiter) {
        // As the standard says, only a document can ask for persistence.
        let may_ask =
            |(asker, _): &(Token, _)| *asker == waiter.token || !matches!(question, Question::Persist { .. });
        let asker = self.documents.frames.asker_for(waiter.token).filter(may_ask);
        if let Some((waiter, allowed)) = self.prompts.ask(profile, asker, question, waiter) {
            self.resume(profile, waiter, allowed);
        }
    }

    pub fn answer_prompt(&mut self, profile: &mut Profile, id: PromptId, answer: Answer) -> Result<()> {
        let (waiters, recorded) = self.prompts.answer(profile, id, answer);
        waiters.into_iter().for_each(|waiter| self.resume(profile, waiter, answer == Answer::Allow));
        recorded
    }

    /// Withdraws the frame from its prompts, with the workers that it asked for. Those that were blocked go on.
    pub(super) fn stop_prompting(&mut self, token: Token) {
        self.documents.frames.get(token).into_iter().for_each(|frame| frame.may_prompt = false);
        self.prompts.withdraw(token).into_iter().for_each(|blocked| self.documents.unblock_if(true, blocked));
    }

    fn respond(
        &mut self,
        profile: &mut Profile,
        token: Token,
        key: &StorageKey,
        request: Request,
        allowed: bool,
    ) -> Outcome {
        let Some((frame, place)) = self.documents.frames.peek(token).and_then(|it| Some((it, it.place()?)))
        else {
            return requests::without_storage(&request);
        };
        let names = |path: Vec<DomString>| path.iter().map(ToString::to_string).collect();
        let lock = match request {
            Request::Lock { path, purpose } => {
                self.file_locks.share(profile.files(), token, place, names(path), purpose)?
            }
            Request::OpenFile { path } if frame.is_worker() => {
                let (lock, file) = self.file_locks.open(profile.files(), token, place, names(path))?;
                self.documents.processes.send_file(token.0, file.into());
                lock
            }
            request => return requests::respond(profile, (token, frame), key, request, allowed),
        };
        Ok(Response::Number(Some(lock)))
    }

    pub(super) fn resume(
        &mut self,
        profile: &mut Profile,
        Waiter { token, key, wait }: Waiter,
        allowed: bool,
    ) {
        match wait {
            Wait::Request { id, request, is_blocked } => {
                let renews_terms = matches!(request, Request::Measure);
                let outcome = self.respond(profile, token, &key, request, allowed);
                // The page must know of a bucket, or that it is gone, by the time its promise settles.
                self.catch_up(profile);
                self.documents.update_terms(profile, renews_terms.then_some(token));
                self.documents.tell(token, &notice(id, outcome));
                self.documents.unblock_if(is_blocked, token);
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
