//! What the page API says, and is told.

use larder_bridge::Text;
use larder_storage::StorageKey;

use super::frames::Token;
use super::prompts::{Question, Wait, Waiter};
use super::wire::{Message, Notice};
use super::{Pages, log};
use crate::files::Place;
use crate::profile::Profile;

impl Pages {
    pub(super) fn receive(&mut self, profile: &mut Profile, token: Token, message: &Text, is_blocked: bool) {
        let Some(frame) = self.with_terms(profile, token) else { return self.unblock_if(is_blocked, token) };
        let (must_ask, own_key) = (frame.terms.as_ref().is_some_and(|terms| terms.ask), frame.key().cloned());
        match (serde_json::from_slice(&message.0), frame.keys_if_allowed().map(|keys| keys.rest)) {
            (Err(error), _) => tracing::warn!("a frame sent a bad message: {error}"),
            (Ok(Message::Ask { id, request }), key) => self.ask(profile, token, id, key, request),
            (Ok(Message::Consent), Some(key)) if must_ask && is_blocked => {
                return self.prompt(profile, Question::Store, Waiter { token, key, wait: Wait::Call });
            }
            (Ok(Message::Measure), _) => {
                self.release_writes(&mut profile.shed, token.0);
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
            (Ok(Message::Registering), Some(key)) => {
                _ = frame
                    .top
                    .clone()
                    .map(|top| profile.eraser.note_registering(Place { top, origin: key.origin }))
            }
            (Ok(Message::Controlled), _) => frame.is_controlled = true,
            (Ok(_), _) => {}
        }
        self.unblock_if(is_blocked, token);
    }

    pub(super) fn unblock_if(&mut self, is_blocked: bool, (process, _): Token) {
        if is_blocked {
            self.processes.send(process, &larder_bridge::Notice::Done);
        }
    }

    pub(super) fn tell(&mut self, (process, frame): Token, notice: &Notice) {
        self.processes.send(process, &larder_bridge::Notice::Frame(frame, notice.to_json().as_str().into()));
    }

    pub(super) fn tell_all(&mut self, key: &StorageKey, notice: &Notice) {
        self.frames
            .tokens(|frame| frame.key() == Some(key))
            .into_iter()
            .for_each(|token| self.tell(token, notice));
    }
}
