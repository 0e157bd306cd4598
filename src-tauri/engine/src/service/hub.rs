//! The shed together with the engine's files, and the tabs and frames that use both.

use std::collections::{HashMap, HashSet};
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use larder_storage::{Event, Origin, SessionShed, Shed, Space, StorageKey};

use super::erasing::Erasing;
use super::frames::{Frames, Letter};
use super::late_responses::LateResponses;
use super::metering::Overrun;
use super::prompts::{Answer, Prompt, Prompts};
use super::wire::{AreaKind, Notice};
use crate::files::{self, Files};
use crate::meter::Meter;
use crate::release::Chore;
use crate::self_test::{EngineSafeguard, SelfTest};
use crate::{Result, TabId};

/// Set while the engine may write. If it is found set, the ledger may have missed the last writes.
const RUNNING: &str = "engine-running";

/// What the app should show or do.
#[derive(Clone, Debug)]
pub enum HubEvent {
    /// All the prompts that now wait for an answer.
    Prompts(Vec<Prompt>),
    Storage(Event),
    /// These tabs must be stopped: their site writes past its limit.
    Halt(Vec<TabId>),
    /// Something failed that nobody was waiting for.
    Trouble(String),
}

pub struct Hub {
    pub(crate) shed: Shed,
    pub(crate) files: Files,
    self_test: Option<SelfTest>,
    /// Whether the ledger has caught up with the files. Until then, nothing is evicted.
    pub(super) is_sound: bool,
    pub(super) meter: Meter,
    pub(super) frames: Frames,
    pub(super) tabs: HashMap<TabId, TabState>,
    pub(super) prompts: Prompts,
    pub(super) erasing: Erasing,
    pub(super) late_responses: LateResponses,
    pub(super) overruns: HashMap<StorageKey, Overrun>,
    /// The deleted buckets whose leftovers were erased, so that a failure is not tried for ever.
    pub(super) swept_spaces: HashSet<Space>,
    /// The way to the engine. `None` while a command works on the profile alone.
    pub(super) chores: Option<async_channel::Sender<Chore>>,
    /// Whether the shed has had events since the service last looked.
    pub(super) changed: bool,
    /// Whether a writer has yet to hear that its batch arrived. It does at the next commit, once for all its batches.
    pub(super) owes_receipts: bool,
    events: async_channel::Sender<HubEvent>,
}

#[derive(Default)]
pub(super) struct TabState {
    pub top_level: TopLevel,
    pub session: SessionShed,
    /// The session storage of the tab that opened this one, as it was then.
    pub inheritance: Option<SessionShed>,
}

#[derive(Default)]
pub(super) enum TopLevel {
    /// `about:blank`, which has its creator's origin. The tab's first greeting tells which.
    #[default]
    Inherited,
    /// `None` is an opaque origin.
    Known(Option<Origin>),
}

impl TabState {
    pub fn top_level(&self) -> Option<&Origin> {
        match &self.top_level {
            TopLevel::Known(origin) => origin.as_ref(),
            TopLevel::Inherited => None,
        }
    }
}

impl Hub {
    /// Finishes what the last run left undone. The engine must not be running on the profile yet.
    /// With `standing_answer`, persistence prompts are answered instead of shown.
    pub fn new(
        shed: Shed,
        profile: &Path,
        standing_answer: Option<Answer>,
    ) -> Result<(Self, async_channel::Receiver<HubEvent>)> {
        Self::with_self_test(shed, profile, standing_answer, None)
    }

    /// Like [`Hub::new`], for a profile whose data matters: the engine's self-test decides what may be deleted.
    pub fn with_self_test(
        mut shed: Shed,
        profile: &Path,
        standing_answer: Option<Answer>,
        self_test: Option<SelfTest>,
    ) -> Result<(Self, async_channel::Receiver<HubEvent>)> {
        let (events, receiver) = async_channel::unbounded();
        let files = Files::open(profile)?;
        let safeguard =
            EngineSafeguard { files: files.clone(), self_test: self_test.clone(), recovering: true };
        shed.set_safeguard(safeguard.clone());
        let (frames, tabs, prompts, erasing, overruns, swept_spaces, chores, is_sound) = Default::default();
        let meter = Meter::new(files.clone());
        let mut hub = Self {
            shed,
            files,
            self_test,
            is_sound,
            meter,
            frames,
            tabs,
            prompts,
            erasing,
            overruns,
            swept_spaces,
            chores,
            late_responses: LateResponses::default(),
            changed: false,
            owes_receipts: false,
            events,
        };
        hub.prompts.standing_answer = standing_answer;
        // The user's data matters more than this housekeeping, so a profile opens even if it fails.
        let recovered = hub.recover();
        hub.report(recovered);
        hub.shed.set_safeguard(EngineSafeguard { recovering: false, ..safeguard });
        Ok((hub, receiver))
    }

    fn recover(&mut self) -> Result<()> {
        files::children(&self.files.profile.join(files::TEMPORARY))
            .try_for_each(|path| files::remove(&path))?;
        self.files.verify()?;
        self.erase();
        match self.shed.preference(RUNNING)? {
            Some(false) => {}
            Some(true) => {
                self.check(true)?;
                self.shed.clear_on_exit()?;
                self.shed.set_preference(RUNNING, &false)?;
            }
            None => {
                self.rebuild()?;
                self.shed.set_preference(RUNNING, &false)?;
            }
        }
        self.is_sound = true;
        self.shed.expire()?;
        self.erase();
        // The ledger's file may still be owed its rewrite.
        Ok(self.shed.scrub()?)
    }

    /// From now on the engine may hold files open and write to them.
    pub(crate) fn attach_engine(
        &mut self,
        chores: async_channel::Sender<Chore>,
    ) -> std::io::Result<[Arc<OwnedFd>; 2]> {
        self.chores = Some(chores);
        // A ledger without the mark is still owed its rebuilding.
        let started = self.shed.preference::<bool>(RUNNING).and_then(|mark| match mark {
            Some(_) => self.shed.set_preference(RUNNING, &true),
            None => Ok(()),
        });
        self.report(started.map_err(Into::into));
        if self.files.verify().is_err() {
            self.shed.safeguard_changed();
        }
        self.maintain();
        self.meter.start()
    }

    pub fn shed(&mut self) -> &mut Shed {
        &mut self.shed
    }

    pub(crate) fn is_browsing(&self) -> bool {
        self.chores.is_some()
    }

    pub fn self_test(&self) -> Option<SelfTest> {
        self.self_test.clone()
    }

    /// Evicts what has waited for the verdict, or tells the user why nothing is.
    pub(super) fn self_test_finished(&mut self) {
        self.shed.safeguard_changed();
        if let Some(objection) = self.shed.overview().objection {
            tracing::error!("{objection}");
            self.emit(HubEvent::Trouble(objection));
        }
    }

    /// Clears the sites that are to be cleared on exit. If that fails, the next start does it.
    pub fn prepare_to_exit(&mut self) -> Result<()> {
        self.measure();
        self.erasing.exiting = true;
        Ok(self.shed.clear_on_exit().inspect_err(|_| self.is_sound = false)?)
    }

    pub(super) fn needs_commit(&self) -> bool {
        self.owes_receipts || self.shed.needs_commit()
    }

    pub(super) fn commit(&mut self) {
        if std::mem::take(&mut self.owes_receipts) {
            self.frames.open().for_each(|(_, frame)| frame.deliver());
        }
        self.shed.commit();
    }

    /// When a bucket will next expire.
    pub(super) fn next_expiry(&self) -> Option<Duration> {
        self.shed.next_expiry().ok()?.map(Duration::from_millis)
    }

    /// Evicts what is due. A command that works on the profile alone leaves that to the browser.
    pub(super) fn maintain(&mut self) {
        if self.is_browsing()
            && self.is_sound
            && let Err(error) = self.shed.maintain()
        {
            tracing::error!("cannot evict: {error}");
        }
    }

    /// Passes the shed's events on, and does what follows from them, until there are no more.
    pub(super) fn spread_events(&mut self) {
        let mut any = false;
        loop {
            let events = self.shed.take_events();
            if events.is_empty() {
                break;
            }
            any = true;
            if events.contains(&Event::ErasureBegun) {
                self.erase();
            }
            events.into_iter().for_each(|event| self.spread(event));
            self.maintain();
        }
        if any {
            let open: Vec<_> = self.frames.open().map(|(token, _)| token).collect();
            self.update_terms(open);
            self.changed = true;
        }
    }

    fn spread(&mut self, event: Event) {
        match &event {
            Event::AreaReplaced(key) => self.tell(key, Notice::Stale { area: AreaKind::Local }),
            Event::PermissionChanged(origin) => {
                let key = StorageKey::first_party(origin.clone());
                if let Ok(state) = self.shed.permission(&key) {
                    self.tell(&key, Notice::Permission { state });
                }
                self.mark_persisted(&key);
            }
            Event::RulesChanged => self.overruns.clear(),
            Event::Changed(key) => self.mark_persisted(key),
            _ => {}
        }
        self.emit(HubEvent::Storage(event));
    }

    fn mark_persisted(&self, key: &StorageKey) {
        let mark = |persisted| self.files.mark_persisted(&key.origin, persisted);
        if key.is_first_party()
            && let Ok(Err(error)) = self.shed.persisted(key).map(mark)
        {
            tracing::warn!("{error}");
        }
    }

    pub(super) fn tell(&mut self, key: &StorageKey, notice: Notice) {
        let letter = Letter::from(notice);
        for (_, frame) in self.frames.with_key(key) {
            frame.send(letter.clone());
        }
    }

    pub(super) fn order(&self, chore: Chore) {
        // Fails only while the app is quitting. An erasure is then finished at the next start.
        let _ = self.chores.as_ref().map(|chores| chores.try_send(chore));
    }

    pub(super) fn emit(&self, event: HubEvent) {
        // Nobody listens when a command runs without a window.
        let _ = self.events.try_send(event);
    }

    pub(crate) fn report(&self, outcome: Result<()>) {
        if let Err(error) = outcome {
            tracing::error!("{error}");
            self.emit(HubEvent::Trouble(error.to_string()));
        }
    }
}

impl Drop for Hub {
    fn drop(&mut self) {
        if self.is_browsing() {
            self.measure();
            self.sweep_late_responses(true);
        }
        // A recovery that failed is tried again at the next start.
        if self.is_browsing() && self.is_sound {
            let closed = self.shed.set_preference(RUNNING, &false);
            self.report(closed.map_err(Into::into));
        }
    }
}
