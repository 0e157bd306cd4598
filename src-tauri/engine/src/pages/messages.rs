//! What the frames say.

use super::frames::{self, Letter, Listener, Token};
use super::prompts::{Question, Wait, Waiter};
use super::wire::{Message, Notice};
use super::{Pages, log};
use crate::profile::Profile;

impl Pages {
    /// Handles a message. A frame that is blocked on it passes `caller`.
    pub(super) fn receive(
        &mut self,
        profile: &mut Profile,
        token: Token,
        message: &str,
        caller: Option<Listener>,
    ) {
        let Some(frame) = self.frames.get(token) else { return };
        let tab = frame.tab;
        let (must_ask, own_key) = (frame.terms.as_ref().is_some_and(|terms| terms.ask), frame.key.clone());
        let mut answer = None;
        match (serde_json::from_str(message), frame.key_if_allowed()) {
            (Err(error), _) => tracing::warn!("a frame sent a bad message: {error}"),
            (Ok(Message::Load(area)), Some(key)) => answer = self.load(&mut profile.shed, token, &key, area),
            (Ok(Message::Peek { area, key: item }), Some(key)) => {
                answer = self.peek(&mut profile.shed, token, &key, area, item)
            }
            (Ok(Message::LoadPeeked(area)), Some(key)) => {
                answer = self.load_peeked(&mut profile.shed, token, &key, area)
            }
            (Ok(Message::Write(batch)), Some(key)) => self.write(profile, tab, token, &key, batch),
            (Ok(Message::Ask { id, request }), key) => self.ask(profile, token, id, key, request),
            (Ok(Message::Query { id, request }), key) => {
                // The answer may overtake new terms, and a page that is told a quota must be held to it.
                let needs_terms = std::mem::take(&mut frame.has_new_terms);
                let letter = self.query(profile, id, key, request);
                match &caller {
                    Some(caller) if !needs_terms => return drop(caller.try_send(frames::bundle(&[letter]))),
                    _ => answer = Some(letter),
                }
            }
            (Ok(Message::Consent), Some(key)) if must_ask => {
                let wait = caller.map_or(Wait::Nothing, Wait::Call);
                return self.prompt(profile, Question::Store, Waiter { token, key, wait });
            }
            (Ok(Message::Measure), _) => {
                profile.measure();
                profile.shed.commit();
                self.catch_up(profile);
            }
            (Ok(Message::Refused { space, bytes }), Some(key)) => {
                log(self.refused(profile, token, key, space, bytes))
            }
            (Ok(Message::WorkersEnded), _) => {
                log(own_key.map_or(Ok(()), |key| self.workers_ended(profile, &key)))
            }
            (Ok(Message::Touched), Some(key)) => log(profile.shed.touch(&key).map_err(Into::into)),
            (Ok(Message::Registering), Some(key)) => self
                .tabs
                .place(tab, key.origin)
                .into_iter()
                .for_each(|place| profile.eraser.note_registering(place)),
            (Ok(Message::Controlled), _) => frame.controlled = true,
            (Ok(Message::InheritSession), _) => self.tabs.inherit_session(tab),
            (Ok(Message::Leave), _) => self.leave(profile, token),
            (Ok(_), _) => {}
        }
        match (caller, answer) {
            (Some(caller), answer) => self.finish_call(token, answer, &caller),
            (None, Some(answer)) => {
                self.frames.get(token).into_iter().for_each(|frame| frame.send(answer.clone()))
            }
            (None, None) => {}
        }
    }

    /// A blocked frame gets its terms and the answer, but not the notices that wait for it: another tab's write
    /// must not show in the middle of a task.
    pub(super) fn finish_call(&mut self, token: Token, answer: Option<Letter>, caller: &Listener) {
        let terms = self.frames.get(token).and_then(|frame| frame.terms.as_ref());
        let letters: Vec<_> =
            terms.map(|terms| Notice::Terms { terms }.into()).into_iter().chain(answer).collect();
        // The caller is gone only if its tab is.
        let _ = caller.try_send(frames::bundle(&letters));
    }
}
