//! The open documents with their tabs and processes, and how each is reached.

use std::collections::HashMap;

use larder_bridge::Greeting;
use larder_storage::{Origin, StorageKey};

use super::frames::{Frame, Frames, Keys, Token};
use super::processes::{ProcessId, Processes};
use super::tabs::Tabs;
use super::wire::Notice;
use crate::limits::Terms;
use crate::messages::Place;
use crate::profile::Profile;

#[derive(Default)]
pub struct Documents {
    pub processes: Processes,
    pub tabs: Tabs,
    pub frames: Frames,
}

impl Documents {
    pub fn greet(&mut self, profile: &mut Profile, id: ProcessId, greeting: Greeting) {
        let Greeting { frame, page, origin, top, replicas } = greeting;
        let Some(tab) = self.tabs.of(page) else { return };
        let Some(frame) = self.add(profile, (id, frame), &origin, &top) else { return };
        (frame.tab, frame.page, frame.replicas) = (Some(tab), Some(page), replicas);
        frame.keys.iter().flat_map(Keys::distinct).for_each(|key| profile.shed.enter(key));
    }

    /// Adds a worker, or what [`Self::greet`] then makes a document. Only a document keeps its site from being evicted,
    /// since a worker may be asleep in the back-forward cache.
    pub fn add(
        &mut self,
        profile: &mut Profile,
        token: Token,
        origin: &str,
        top: &str,
    ) -> Option<&mut Frame> {
        if self.frames.get(token).is_some() {
            return None;
        }
        let top = Origin::parse(top).ok().map(|top| top.without_path());
        let keys = Origin::parse(origin).ok().zip(top.clone()).map(|(origin, top)| {
            let place = Place { origin: origin.without_path(), top };
            let keys = Keys { web_storage: StorageKey::new(origin, &place.top.site()), rest: place.key() };
            profile.follow(place).unwrap_or_else(|error| tracing::warn!("{error}"));
            keys
        });
        let (tab, page, replicas, terms) = Default::default();
        self.frames.add(token, Frame { tab, page, keys, top, replicas, terms, may_prompt: true });
        self.frames.get(token)
    }

    pub fn leave(&mut self, profile: &mut Profile, token: Token) {
        let Some(Frame { keys: Some(keys), tab, .. }) = self.frames.remove(token) else { return };
        // Measure first: the frame's last writes count as a use of the site only while the frame is open.
        profile.measure();
        profile.limits.reservations.forget(token);
        keys.distinct().filter(|_| tab.is_some()).for_each(|key| profile.shed.leave(key));
    }

    /// Returns the frame, after telling it its terms if it has none yet.
    pub fn with_terms(&mut self, profile: &Profile, token: Token) -> Option<&mut Frame> {
        if self.frames.get(token)?.terms.is_none() {
            self.update_terms(profile, [token]);
        }
        self.frames.get(token)
    }

    /// Tells these frames their terms, where those have changed.
    pub fn update_terms(&mut self, profile: &Profile, tokens: impl IntoIterator<Item = Token>) {
        let mut by_keys = HashMap::new();
        for token in tokens {
            let Some(keys) = self.frames.get(token).map(|frame| frame.keys.clone()) else { continue };
            let terms = by_keys.entry(keys).or_insert_with_key(|keys| {
                match keys.as_ref().map(|keys| profile.terms(&keys.web_storage, &keys.rest)) {
                    Some(Ok(terms)) => terms,
                    Some(Err(error)) => {
                        tracing::error!("{error}");
                        Terms::denied("The browser could not read this site's storage.")
                    }
                    None => Terms::denied("Storage is not available to a document with an opaque origin."),
                }
            });
            let Some(frame) = self.frames.get(token) else { continue };
            // An idle worker reads no notices, so it is not told of each change to a limit that it has no use for.
            let terms =
                Terms { local_limit: if frame.is_worker() { 0 } else { terms.local_limit }, ..terms.clone() };
            if frame.terms.replace(terms.clone()).as_ref() != Some(&terms) {
                self.tell(token, &Notice::Terms { terms: &terms });
            }
        }
    }

    pub fn open_origins(&self) -> Vec<Origin> {
        self.frames
            .all()
            .filter(|(_, it)| !it.is_worker())
            .filter_map(|(_, frame)| frame.top.clone())
            .collect()
    }

    /// Whether every open document of the key has heard all that it was told. A worker reads its notices before each use
    /// of storage.
    pub fn are_up_to_date(&self, key: &StorageKey) -> bool {
        let has_key = |frame: &Frame| {
            !frame.is_worker() && frame.keys.iter().flat_map(Keys::distinct).any(|it| it == key)
        };
        self.frames.tokens(has_key).into_iter().all(|(process, _)| self.processes.is_caught_up(process))
    }

    pub fn unblock_if(&mut self, is_blocked: bool, (process, _): Token) {
        if is_blocked {
            self.processes.send(process, &larder_bridge::Notice::Done);
        }
    }

    pub fn tell(&mut self, (process, frame): Token, notice: &Notice) {
        self.processes.send(process, &larder_bridge::Notice::Frame(frame, notice.to_json().as_str().into()));
    }

    pub fn tell_all(&mut self, key: &StorageKey, notice: &Notice) {
        self.frames
            .tokens(|frame| frame.key() == Some(key))
            .into_iter()
            .for_each(|token| self.tell(token, notice));
    }
}
