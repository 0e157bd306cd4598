//! The documents that are open: who each is, and the notices on their way to it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use larder_storage::{Area, StorageKey};

use super::wire::{AreaKind, Notice, Terms};
use crate::TabId;

/// A frame announces that it is leaving before its page's own `pagehide` handlers run.
/// Their writes are accepted for this long.
const LAST_WORDS: Duration = Duration::from_secs(30);

/// What may wait for a frame that is not listening, in bytes. Past it, the frame misses storage events
/// and loads its areas anew.
const MAILBOX_LIMIT: usize = 32 << 20;

/// Twice what the engine lets a page have.
const FRAME_LIMIT: usize = 2000;

/// 128 random bits that name a document after its greeting. Only its isolated world knows them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Token(u128);

impl Token {
    /// Splits a message into the token that starts it, and the rest.
    pub fn split(text: &str) -> Option<(Self, &str)> {
        let (hex, rest) = text.split_at_checked(32)?;
        Some((Self(u128::from_str_radix(hex, 16).ok()?), rest))
    }
}

/// Which of a tab's documents are meant.
#[derive(Clone, Copy)]
pub enum Documents {
    TopLevel,
    All,
}

/// Gets one JSON array of notices.
pub type Listener = async_channel::Sender<String>;

pub struct Frame {
    pub tab: TabId,
    /// `None` for an opaque origin.
    pub key: Option<StorageKey>,
    /// The terms that it was last told.
    pub terms: Option<Terms>,
    /// Whether they changed since its last query.
    pub has_new_terms: bool,
    /// The user moved on while it was blocked on a prompt. It may not block again.
    pub interrupted: bool,
    /// Whether a service worker answers its requests.
    pub controlled: bool,
    /// The areas as it first peeked at them in this task.
    pub peeked: HashMap<AreaKind, Area>,
    /// The areas that it has asked to load.
    pub loaded: HashSet<AreaKind>,
    greeted_at: Instant,
    left_at: Option<Instant>,
    mailbox: Vec<Letter>,
    mailbox_bytes: usize,
    listener: Option<Listener>,
}

/// A notice as JSON, shared by all the frames that get it.
#[derive(Clone)]
pub struct Letter {
    json: Arc<String>,
    /// Whether a reload of the areas makes up for losing it.
    replaceable: bool,
}

impl From<Notice<'_>> for Letter {
    fn from(notice: Notice) -> Self {
        let replaceable =
            matches!(notice, Notice::Snapshot { .. } | Notice::Changed { .. } | Notice::Stale { .. });
        Self { json: notice.to_json().into(), replaceable }
    }
}

pub fn bundle(letters: &[Letter]) -> String {
    let separators = std::iter::once("").chain(std::iter::repeat(","));
    let items = separators.zip(letters).flat_map(|(separator, letter)| [separator, &letter.json]);
    ["["].into_iter().chain(items).chain(["]"]).collect::<Vec<_>>().concat()
}

impl Frame {
    pub fn is_open(&self) -> bool {
        self.left_at.is_none()
    }

    /// Its key, unless it has no storage.
    pub fn key_if_allowed(&self) -> Option<StorageKey> {
        self.key.clone().filter(|_| self.terms.as_ref().is_some_and(|terms| terms.denial.is_none()))
    }

    pub fn may_prompt(&self) -> bool {
        self.is_open() && !self.interrupted
    }

    pub fn send(&mut self, letter: impl Into<Letter>) {
        self.send_later(letter.into());
        self.deliver();
    }

    /// The letter goes with the next one that is sent, or at the next [`Frame::deliver`].
    pub fn send_later(&mut self, letter: Letter) {
        if !self.is_open() {
            return;
        }
        if self.mailbox_bytes > MAILBOX_LIMIT {
            self.mailbox.retain(|letter| !letter.replaceable);
            self.mailbox
                .extend([AreaKind::Local, AreaKind::Session].map(|area| Notice::Stale { area }.into()));
            self.mailbox_bytes = 0;
        }
        self.mailbox_bytes += letter.json.len();
        self.mailbox.push(letter);
    }

    pub fn listen(&mut self, listener: Listener) {
        self.peeked.clear();
        self.listener = self.is_open().then_some(listener);
        self.deliver();
    }

    pub fn deliver(&mut self) {
        if let Some(listener) = self.listener.take_if(|_| !self.mailbox.is_empty()) {
            // The listener is gone only if the tab is.
            let _ = listener.try_send(bundle(&std::mem::take(&mut self.mailbox)));
            self.mailbox_bytes = 0;
        }
    }

    /// Says whether it was still open.
    pub fn leave(&mut self) -> bool {
        (self.listener, self.mailbox, self.peeked) = Default::default();
        let was_open = self.is_open();
        self.left_at.get_or_insert_with(Instant::now);
        was_open
    }
}

#[derive(Default)]
pub struct Frames(HashMap<Token, Frame>);

impl Frames {
    pub fn add(&mut self, token: Token, tab: TabId, key: Option<StorageKey>) {
        self.0.retain(|_, frame| frame.left_at.is_none_or(|time| time.elapsed() < LAST_WORDS));
        let (terms, interrupted, peeked, loaded, left_at, mailbox, mailbox_bytes, listener) =
            Default::default();
        self.0.insert(
            token,
            Frame {
                tab,
                key,
                terms,
                interrupted,
                has_new_terms: false,
                controlled: false,
                peeked,
                loaded,
                greeted_at: Instant::now(),
                left_at,
                mailbox,
                mailbox_bytes,
                listener,
            },
        );
    }

    pub fn get(&mut self, token: Token) -> Option<&mut Frame> {
        self.0.get_mut(&token)
    }

    pub fn open(&mut self) -> impl Iterator<Item = (Token, &mut Frame)> {
        self.0.iter_mut().filter(|(_, frame)| frame.is_open()).map(|(token, frame)| (*token, frame))
    }

    /// A frame that is removed before it has loaded goes without a word. Once a tab seems to have more frames than
    /// the engine allows, this names the oldest of them after the top one.
    pub fn vanished_from(&self, tab: TabId) -> Option<Token> {
        let mut in_tab: Vec<_> =
            self.0.iter().filter(|(_, frame)| frame.tab == tab && frame.is_open()).collect();
        if in_tab.len() <= FRAME_LIMIT {
            return None;
        }
        in_tab.sort_by_key(|(_, frame)| frame.greeted_at);
        in_tab.get(1).map(|(token, _)| **token)
    }

    /// A frame listens again only after it has handled its notices, and asked for what they made it want.
    pub fn are_listening(&self, tab: TabId, whom: Documents) -> bool {
        let mut open = self.ever_in(tab).filter(|frame| frame.is_open());
        let listens = |frame: &Frame| frame.listener.is_some();
        match whom {
            Documents::TopLevel => open.min_by_key(|frame| frame.greeted_at).is_none_or(listens),
            Documents::All => open.all(listens),
        }
    }

    /// The tab's frames, with those that have just left.
    pub fn ever_in(&self, tab: TabId) -> impl Iterator<Item = &Frame> {
        self.0.values().filter(move |frame| frame.tab == tab)
    }

    pub fn tell(&mut self, key: &StorageKey, notice: Notice) {
        let letter = Letter::from(notice);
        self.with_key(key).for_each(|(_, frame)| frame.send(letter.clone()));
    }

    pub fn with_key(&mut self, key: &StorageKey) -> impl Iterator<Item = (Token, &mut Frame)> {
        self.open().filter(move |(_, frame)| frame.key.as_ref() == Some(key))
    }
}
