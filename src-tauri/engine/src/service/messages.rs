//! What the tabs report, and what the frames say.

use larder_storage::{Origin, StorageKey};

use super::Hub;
use super::frames::{self, Documents, Letter, Listener, Token};
use super::hub::{TabState, TopLevel};
use super::prompts::{Question, Wait, Waiter};
use super::wire::{Message, Notice};
use crate::files::Place;
use crate::{Result, TabId};

impl Hub {
    pub(crate) fn open_tab(&mut self, tab: TabId, opener: Option<TabId>) {
        let inheritance =
            opener.and_then(|opener| self.tabs.get(&opener)).map(|opener| opener.session.clone());
        self.tabs.insert(tab, TabState { inheritance, ..Default::default() });
    }

    /// The tab now shows `url`, and none of its earlier documents.
    pub(crate) fn navigate_tab(&mut self, tab: TabId, url: &str) {
        let gone: Vec<_> =
            self.frames.open().filter(|(_, frame)| frame.tab == tab).map(|(token, _)| token).collect();
        gone.into_iter().for_each(|token| self.leave(token));
        if let Some(state) = self.tabs.get_mut(&tab) {
            let inherits = url.starts_with("about:");
            state.top_level =
                if inherits { TopLevel::Inherited } else { TopLevel::Known(Origin::parse(url).ok()) };
        }
        let shown = self.tabs.values().filter_map(TabState::top_level).cloned();
        self.shed.show(shown.map(StorageKey::first_party).collect());
    }

    pub(crate) fn close_tab(&mut self, tab: TabId) {
        self.navigate_tab(tab, "");
        self.tabs.remove(&tab);
    }

    /// Binds `token` to a storage key, for good. `origin` is the header that the engine set.
    pub(crate) fn greet(&mut self, tab: TabId, token: Token, origin: &str) {
        let (Some(state), None) = (self.tabs.get_mut(&tab), self.frames.get(token)) else { return };
        let origin = Origin::parse(origin).ok();
        if let TopLevel::Inherited = state.top_level {
            state.top_level = TopLevel::Known(origin.clone());
        }
        let place = origin.zip(state.top_level().cloned()).map(|(origin, top)| Place { top, origin });
        self.frames.add(token, tab, place.as_ref().map(Place::key));
        if let Some(place) = place {
            let key = place.key();
            self.shed.enter(&key);
            log(self.follow(place));
            self.update_terms_of_others(&key);
        }
        self.update_terms([token]);
        if let Some(key) = self.frames.get(token).and_then(|frame| frame.key_if_allowed()) {
            self.offer_areas(token, tab, &key);
        }
        if let Some(vanished) = self.frames.vanished_from(tab) {
            self.leave(vanished);
        }
    }

    pub(crate) fn listen(&mut self, token: Token, listener: Listener) {
        if let Some(frame) = self.frames.get(token) {
            frame.listen(listener);
        }
    }

    pub(crate) fn are_listening(&self, tab: TabId, whom: Documents) -> bool {
        self.frames.are_listening(tab, whom)
    }

    /// Handles a message. A frame that is blocked on it passes `caller`.
    pub(crate) fn receive(&mut self, token: Token, message: &str, caller: Option<Listener>) {
        let Some(frame) = self.frames.get(token) else { return };
        let tab = frame.tab;
        let (must_ask, own_key) = (frame.terms.as_ref().is_some_and(|terms| terms.ask), frame.key.clone());
        let mut answer = None;
        match (serde_json::from_str(message), frame.key_if_allowed()) {
            (Err(error), _) => tracing::warn!("a frame sent a bad message: {error}"),
            (Ok(Message::Load(area)), Some(key)) => answer = self.load(token, &key, area),
            (Ok(Message::Peek { area, key: item }), Some(key)) => answer = self.peek(token, &key, area, item),
            (Ok(Message::LoadPeeked(area)), Some(key)) => answer = self.load_peeked(token, &key, area),
            (Ok(Message::Write(batch)), Some(key)) => self.write(tab, token, &key, batch),
            (Ok(Message::Ask { id, request }), key) => self.ask(token, id, key, request),
            (Ok(Message::Query { id, request }), key) => {
                // The answer may overtake new terms, and a page that is told a quota must be held to it.
                let needs_terms = std::mem::take(&mut frame.has_new_terms);
                let letter = self.query(id, key, request);
                match &caller {
                    Some(caller) if !needs_terms => return drop(caller.try_send(frames::bundle(&[letter]))),
                    _ => answer = Some(letter),
                }
            }
            (Ok(Message::Consent), Some(key)) if must_ask => {
                let wait = caller.map_or(Wait::Nothing, Wait::Call);
                return self.prompt(Question::Store, Waiter { token, key, wait });
            }
            (Ok(Message::Measure), _) => {
                self.measure();
                self.shed.commit();
                self.spread_events();
            }
            (Ok(Message::Refused { space, bytes }), Some(key)) => log(self.refused(token, key, space, bytes)),
            (Ok(Message::WorkersEnded), _) => log(own_key.map_or(Ok(()), |key| self.workers_ended(&key))),
            (Ok(Message::Touched), Some(key)) => log(self.shed.touch(&key).map_err(Into::into)),
            (Ok(Message::Registering), Some(key)) => {
                let top_level = self.tabs.get(&tab).and_then(TabState::top_level).cloned();
                self.erasing.used.registering.extend(top_level.into_iter().chain([key.origin]));
            }
            (Ok(Message::Controlled), _) => frame.controlled = true,
            (Ok(Message::InheritSession), _) => self.inherit_session(tab),
            (Ok(Message::Leave), _) => self.leave(token),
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

    fn leave(&mut self, token: Token) {
        let Some(key) = self.frames.get(token).and_then(|frame| frame.leave().then(|| frame.key.clone())?)
        else {
            return;
        };
        self.withdraw_requests(token);
        // Its last writes count as use only while it is still open.
        self.measure();
        self.shed.leave(&key);
        self.update_terms_of_others(&key);
    }
}

fn log(outcome: Result<()>) {
    if let Err(error) = outcome {
        tracing::warn!("{error}");
    }
}
