//! What the page API says, and is told.

use larder_bridge::Text;
use larder_storage::{Happening, StorageKey};

use super::frames::Token;
use super::prompts::{Question, Wait, Waiter};
use super::wire::{Message, Notice};
use super::{Pages, log};
use crate::profile::Profile;

impl Pages {
    pub(super) fn receive(&mut self, profile: &mut Profile, token: Token, message: &Text, is_blocked: bool) {
        let message = serde_json::from_slice(&message.0);
        let Some(frame) = self.with_terms(profile, token) else { return self.unblock_if(is_blocked, token) };
        let (must_ask, own_key) = (frame.terms.as_ref().is_some_and(|terms| terms.ask), frame.key().cloned());
        match (message, frame.keys_if_allowed().map(|keys| keys.rest)) {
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
                self.refresh_terms(profile, token);
            }
            (Ok(Message::Terms), _) => self.refresh_terms(profile, token),
            (Ok(Message::Refused { space, bytes }), Some(key)) => {
                log(self.refused(profile, token, key, space, bytes))
            }
            (Ok(Message::WorkersEnded), _) => {
                log(own_key.map_or(Ok(()), |key| self.workers_ended(profile, &key)))
            }
            (Ok(Message::Registering), Some(_)) => {
                frame.place().into_iter().for_each(|place| profile.eraser.note_registering(place))
            }
            (Ok(Message::LackedSyncAccess), Some(key)) => {
                log(profile.shed.log_limit_reached(&key, Happening::LackedSyncAccess).map_err(Into::into))
            }
            (Ok(Message::Borrow(bytes)), allowed) => self.lend(profile, token, allowed.map_or(0, |_| bytes)),
            (Ok(Message::StartingWorker), _) => frame.has_workers = true,
            (Ok(_), _) => {}
        }
        self.ask_for_recounts(profile, Some(token));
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
