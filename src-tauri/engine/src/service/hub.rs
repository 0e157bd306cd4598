//! The shed together with the tabs and frames that use it.

use std::collections::HashMap;

use larder_storage::{AREA_LIMIT, Event, Origin, Scope, SessionShed, Shed, Site, StorageKey};

use super::frames::{self, Frames, Letter, Listener, Token};
use super::prompts::{Answer, Prompt, Prompts};
use super::wire::{AreaKind, Message, Notice, Terms};
use crate::{Result, TabId};

/// What the app should show.
#[derive(Clone, Debug)]
pub enum HubEvent {
    /// All the prompts that now wait for an answer.
    Prompts(Vec<Prompt>),
    Storage(Event),
}

pub struct Hub {
    pub(super) shed: Shed,
    pub(super) frames: Frames,
    pub(super) tabs: HashMap<TabId, TabState>,
    pub(super) prompts: Prompts,
    pub(super) events: async_channel::Sender<HubEvent>,
}

#[derive(Default)]
pub(super) struct TabState {
    top_level: TopLevel,
    pub session: SessionShed,
    /// The session storage of the tab that opened this one, as it was then.
    pub inheritance: Option<SessionShed>,
}

#[derive(Default)]
enum TopLevel {
    /// `about:blank`, which has its creator's origin. The tab's first greeting tells which.
    #[default]
    Inherited,
    Opaque,
    Site(Site),
}

impl From<Option<&Origin>> for TopLevel {
    fn from(origin: Option<&Origin>) -> Self {
        origin.map_or(Self::Opaque, |origin| Self::Site(origin.site()))
    }
}

impl Hub {
    /// With `standing_answer`, persistence prompts are answered instead of shown.
    pub fn new(shed: Shed, standing_answer: Option<Answer>) -> (Self, async_channel::Receiver<HubEvent>) {
        let (events, receiver) = async_channel::unbounded();
        let prompts = Prompts::new(standing_answer);
        (Self { shed, frames: Frames::default(), tabs: HashMap::new(), prompts, events }, receiver)
    }

    pub fn shed(&mut self) -> &mut Shed {
        &mut self.shed
    }

    /// Clears the shed and every tab's session storage. Returns the bytes freed.
    pub fn clear(&mut self, scope: &Scope) -> Result<u64> {
        let freed = self.shed.clear(scope)?;
        for key in self.tabs.values_mut().flat_map(|tab| tab.session.clear(scope)) {
            for (_, frame) in self.frames.with_key(&key) {
                frame.send(Notice::Stale { area: AreaKind::Session });
            }
        }
        Ok(freed)
    }

    pub(super) fn emit(&self, event: HubEvent) {
        // Nobody listens when a command runs without a window.
        let _ = self.events.try_send(event);
    }
}

/// What the tabs report.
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
        for token in gone {
            self.leave(token);
        }
        if let Some(state) = self.tabs.get_mut(&tab) {
            let inherits = url.starts_with("about:");
            state.top_level =
                if inherits { TopLevel::Inherited } else { Origin::parse(url).ok().as_ref().into() };
        }
    }

    pub(crate) fn close_tab(&mut self, tab: TabId) {
        self.navigate_tab(tab, "");
        self.tabs.remove(&tab);
    }
}

/// What the frames say.
impl Hub {
    /// Binds `token` to a storage key, for good. `origin` is the header that the engine set.
    pub(crate) fn greet(&mut self, tab: TabId, token: Token, origin: &str) {
        let (Some(state), None) = (self.tabs.get_mut(&tab), self.frames.get(token)) else { return };
        let origin = Origin::parse(origin).ok();
        if let TopLevel::Inherited = state.top_level {
            state.top_level = origin.as_ref().into();
        }
        let key = match (origin, &state.top_level) {
            (Some(origin), TopLevel::Site(top_level)) => Some(StorageKey::new(origin, top_level)),
            _ => None,
        };
        if let Some(Err(error)) = key.as_ref().map(|key| self.shed.enter(key)) {
            tracing::warn!("cannot record a visit: {error}");
        }
        self.frames.add(token, tab, key);
        self.update_terms(token);
    }

    pub(crate) fn listen(&mut self, token: Token, listener: Listener) {
        if let Some(frame) = self.frames.get(token) {
            frame.listen(listener);
        }
    }

    /// A message whose answer, if any, goes to the frame's listener.
    pub(crate) fn post(&mut self, token: Token, message: &str) {
        if let Some(answer) = self.handle(token, message)
            && let Some(frame) = self.frames.get(token)
        {
            frame.send(answer);
        }
    }

    /// A message that the frame is blocked on. It gets its terms and the answer, but not the notices that
    /// wait for it: another tab's write must not show in the middle of a task.
    pub(crate) fn call(&mut self, token: Token, message: &str) -> String {
        let answer = self.handle(token, message);
        let terms = self.frames.get(token).and_then(|frame| frame.terms.as_ref());
        frames::bundle(
            &terms.map(|terms| Notice::Terms { terms }.into()).into_iter().chain(answer).collect::<Vec<_>>(),
        )
    }

    fn handle(&mut self, token: Token, message: &str) -> Option<Letter> {
        let message = serde_json::from_str(message)
            .inspect_err(|error| tracing::warn!("a bad message: {error}"))
            .ok()?;
        let frame = self.frames.get(token)?;
        let (tab, allowed) = (frame.tab, frame.terms.as_ref().is_some_and(|terms| terms.denial.is_none()));
        let key = frame.key.clone().filter(|_| allowed);
        match message {
            Message::Load(area) => return self.snapshot(tab, &key?, area),
            Message::Ask { id, request } => return self.ask(tab, token, id, key, request),
            Message::Write(batch) => self.write(tab, token, &key?, batch),
            Message::InheritSession => self.inherit_session(tab),
            Message::Ping => {}
            Message::Leave => self.leave(token),
        }
        None
    }

    fn leave(&mut self, token: Token) {
        if let Some(frame) = self.frames.get(token)
            && frame.leave()
            && let Some(key) = &frame.key
        {
            self.shed.leave(key);
            self.withdraw_requests(token);
        }
    }
}

/// What the frames are told.
impl Hub {
    pub(super) fn spread_events(&mut self) {
        let events = self.shed.take_events();
        if events.is_empty() {
            return;
        }
        for event in events {
            match &event {
                Event::AreaReplaced(key) => self.tell(key, Notice::Stale { area: AreaKind::Local }),
                Event::PermissionChanged(origin) => {
                    let key = StorageKey::first_party(origin.clone());
                    if let Ok(state) = self.shed.permission(&key) {
                        self.tell(&key, Notice::Permission { state });
                    }
                }
                _ => {}
            }
            self.emit(HubEvent::Storage(event));
        }
        for token in self.frames.open().map(|(token, _)| token).collect::<Vec<_>>() {
            self.update_terms(token);
        }
    }

    pub(super) fn tell(&mut self, key: &StorageKey, notice: Notice) {
        let letter = Letter::from(notice);
        for (_, frame) in self.frames.with_key(key) {
            frame.send(letter.clone());
        }
    }

    fn update_terms(&mut self, token: Token) {
        let Some(frame) = self.frames.get(token) else { return };
        let denied = |denial| Terms { denial: Some(denial), local_limit: 0, session_limit: 0 };
        let terms = match frame.key.as_ref().map(|key| self.shed.local_storage_limit(key)) {
            Some(Ok(local_limit)) => Terms { denial: None, local_limit, session_limit: AREA_LIMIT },
            Some(Err(error)) => {
                tracing::error!("{error}");
                denied("The browser could not read this site's storage.")
            }
            None => denied("Storage is not available to a document with an opaque origin."),
        };
        if frame.terms.as_ref() != Some(&terms) {
            frame.send(Notice::Terms { terms: &terms });
            frame.terms = Some(terms);
        }
    }
}
