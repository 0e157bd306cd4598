//! The documents and workers that are open, and whose storage each has. Both are *frames* here.

use std::collections::BTreeMap;

use larder_bridge::{AreaKind, FrameId, PageId, ReplicaId};
use larder_storage::{Origin, StorageKey};

use super::processes::ProcessId;
use crate::limits::Terms;
use crate::messages::{Place, TabId};

/// Names a frame. A process can name only its own.
pub type Token = (ProcessId, FrameId);

pub struct Frame {
    /// `None` for a worker, as is `page`.
    pub tab: Option<TabId>,
    pub page: Option<PageId>,
    /// `None` for an opaque origin, or under one.
    pub keys: Option<Keys>,
    /// The engine's origin of its top-level document.
    pub top: Option<Origin>,
    /// Indexed by [`AreaKind`].
    pub replicas: [ReplicaId; 2],
    /// The terms that the frame was last told. `None` until it first uses storage.
    pub terms: Option<Terms>,
    /// False once the frame is unloading, or the user has moved on while it was blocked on a prompt.
    pub may_prompt: bool,
}

/// A frame's storage keys. The two differ only for a local file, since the engine has one origin for all local files.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Keys {
    pub web_storage: StorageKey,
    pub rest: StorageKey,
}

impl Keys {
    pub fn distinct(&self) -> impl Iterator<Item = &StorageKey> {
        [&self.rest].into_iter().chain(Some(&self.web_storage).filter(|key| **key != self.rest))
    }
}

impl Frame {
    pub fn key(&self) -> Option<&StorageKey> {
        self.keys.as_ref().map(|keys| &keys.rest)
    }

    pub fn place(&self) -> Option<Place> {
        Some(Place { top: self.top.clone()?, origin: self.key()?.origin.clone() })
    }

    pub fn is_in(&self, place: &Place) -> bool {
        self.top.as_ref() == Some(&place.top) && self.key().is_some_and(|key| key.origin == place.origin)
    }

    pub fn is_worker(&self) -> bool {
        self.tab.is_none()
    }

    /// The key of its Web Storage, which a worker does not have.
    pub fn area_key(&self) -> Option<&StorageKey> {
        self.keys.as_ref().filter(|_| !self.is_worker()).map(|keys| &keys.web_storage)
    }

    /// `None` if it has no storage.
    pub fn keys_if_allowed(&self) -> Option<Keys> {
        self.keys.clone().filter(|_| self.terms.as_ref().is_some_and(|terms| terms.denial.is_none()))
    }

    pub fn replica(&self, area: AreaKind) -> ReplicaId {
        self.replicas[area as usize]
    }
}

#[derive(Default)]
pub struct Frames {
    open: BTreeMap<Token, Frame>,
}

impl Frames {
    pub fn add(&mut self, token: Token, frame: Frame) {
        self.open.insert(token, frame);
    }

    pub fn get(&mut self, token: Token) -> Option<&mut Frame> {
        self.open.get_mut(&token)
    }

    pub fn peek(&self, token: Token) -> Option<&Frame> {
        self.open.get(&token)
    }

    pub fn remove(&mut self, token: Token) -> Option<Frame> {
        self.open.remove(&token)
    }

    pub fn all(&self) -> impl DoubleEndedIterator<Item = (Token, &Frame)> {
        self.open.iter().map(|(token, frame)| (*token, frame))
    }

    /// The document that would show a prompt for this frame, and its tab. For a worker, that is any in its place.
    pub fn asker_for(&self, token: Token) -> Option<(Token, TabId)> {
        let frame = self.peek(token)?;
        let place = frame.place().filter(|_| frame.is_worker());
        let stands_for_it =
            |other: &(Token, &Frame)| place.as_ref().map_or(other.0 == token, |it| other.1.is_in(it));
        self.all()
            .rev()
            .filter(stands_for_it)
            .find_map(|(token, it)| Some((token, it.tab.filter(|_| it.may_prompt)?)))
    }

    pub fn tokens(&self, is_wanted: impl Fn(&Frame) -> bool) -> Vec<Token> {
        self.all().filter(|(_, frame)| is_wanted(frame)).map(|(token, _)| token).collect()
    }
}
