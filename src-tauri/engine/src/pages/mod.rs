//! The open pages, as the storage thread knows them: their tabs and frames, what they ask, and what they are told.

mod frames;
mod messages;
mod overruns;
mod prompting;
mod prompts;
mod reports;
mod requests;
mod tabs;
mod terms;
mod web_storage;
pub mod wire;

use std::collections::BTreeSet;

use larder_storage::{Event, Happening, StorageKey};

use self::frames::Frames;
pub use self::frames::{Documents, Token};
use self::overruns::{Overruns, Sanction};
use self::prompts::Prompts;
pub use self::prompts::{Answer, Prompt, PromptId, Question};
pub use self::reports::{FromTab, ResponseKind};
use self::tabs::Tabs;
use self::wire::{AreaKind, Notice};
use crate::Result;
use crate::eraser::{Deletion, LetGo};
use crate::profile::{Change, Growth, Profile};
use crate::service::{HubEvent, Outbox};

pub struct Pages {
    tabs: Tabs,
    frames: Frames,
    prompts: Prompts,
    overruns: Overruns,
    /// Whether a writer has yet to hear that its batch arrived. It does at the next commit, once for all its batches.
    owes_receipts: bool,
    outbox: Outbox,
}

impl Pages {
    pub fn new(standing_answer: Option<Answer>, outbox: Outbox) -> Self {
        Self {
            tabs: Tabs::default(),
            frames: Frames::default(),
            prompts: Prompts::new(standing_answer, outbox.clone()),
            overruns: Overruns::default(),
            owes_receipts: false,
            outbox,
        }
    }

    pub fn owes_receipts(&self) -> bool {
        self.owes_receipts
    }

    pub fn send_receipts(&mut self) {
        if std::mem::take(&mut self.owes_receipts) {
            self.frames.open().for_each(|(_, frame)| frame.deliver());
        }
    }

    /// Tells the frames and the app what has changed in the profile.
    pub fn catch_up(&mut self, profile: &mut Profile) {
        let mut changes = profile.take_changes();
        if changes.is_empty() {
            return;
        }
        while !changes.is_empty() {
            changes.into_iter().for_each(|change| self.pass_on(profile, change));
            changes = profile.take_changes();
        }
        let open: Vec<_> = self.frames.open().map(|(token, _)| token).collect();
        self.update_terms(profile, open);
    }

    fn pass_on(&mut self, profile: &mut Profile, change: Change) {
        match change {
            Change::Shed(event) => {
                match &event {
                    Event::AreaReplaced(key) => {
                        self.frames.tell(key, Notice::Stale { area: AreaKind::Local })
                    }
                    Event::PermissionChanged(origin) => {
                        let key = StorageKey::first_party(origin.clone());
                        if let Ok(state) = profile.shed.permission(&key) {
                            self.frames.tell(&key, Notice::Permission { state });
                        }
                    }
                    Event::RulesChanged => self.overruns = Overruns::default(),
                    _ => {}
                }
                self.outbox.emit(HubEvent::Storage(event));
            }
            Change::LetGo(LetGo::Sessions(scope)) => {
                for key in self.tabs.clear_sessions(&scope) {
                    self.frames.tell(&key, Notice::Stale { area: AreaKind::Session });
                }
            }
            Change::LetGo(LetGo::Connections(key)) => self.frames.tell(&key, Notice::CloseDatabases),
            Change::Grew(growth) => log(self.police(profile, &growth)),
        }
    }

    fn police(&mut self, profile: &mut Profile, growth: &Growth) -> Result<()> {
        let key = &growth.key;
        let Some(sanction) = self.overruns.judge(growth, &profile.shed.allowance(key)?) else {
            return Ok(());
        };
        self.frames.tell(key, Notice::EndWorkers);
        if sanction == Sanction::Halt {
            let tabs: BTreeSet<_> = self.frames.with_key(key).map(|(_, frame)| frame.tab).collect();
            self.outbox.emit(HubEvent::Halt(tabs.into_iter().collect()));
            log(profile.eraser.end_service_workers(&mut profile.shed, key));
            self.workers_ended(profile, key)?;
            self.overruns.forget(key);
        }
        Ok(())
    }

    fn workers_ended(&mut self, profile: &mut Profile, key: &StorageKey) -> Result<()> {
        let constraint = profile.shed.allowance(key)?.constraint;
        if self.overruns.has_only_forbidden_data(key, constraint) {
            profile.begin_deleting(Deletion::Forbidden(key.clone()))?;
        }
        Ok(profile.shed.log_limit_reached(key, Happening::Stopped { constraint })?)
    }
}

fn log(outcome: Result<()>) {
    if let Err(error) = outcome {
        tracing::warn!("{error}");
    }
}
