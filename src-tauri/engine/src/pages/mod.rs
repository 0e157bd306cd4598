//! The open pages, as the storage thread knows them: their tabs and frames, what they ask, and what they are told.

mod backlog;
mod ballast;
mod frames;
mod links;
mod messages;
mod overruns;
mod processes;
mod prompting;
mod prompts;
mod reports;
mod requests;
#[cfg(any(test, fuzzing))]
pub mod rig;
mod tabs;
mod terms;
#[cfg(test)]
mod tests;
mod web_storage;
pub mod wire;

use std::collections::BTreeSet;

use larder_bridge::AreaKind;
use larder_storage::{Event, Happening, Origin, StorageKey};

use self::frames::{Frame, Frames, Keys};
use self::overruns::{Overruns, Sanction};
use self::processes::Processes;
use self::prompts::Prompts;
pub use self::prompts::{Answer, Prompt, PromptId, Question};
pub use self::reports::FromTab;
use self::tabs::Tabs;
use self::wire::Notice;
use crate::Result;
use crate::eraser::{Deletion, LetGo};
use crate::profile::{Growth, Profile, ProfileChange};
use crate::service::{HubEvent, Incident, Outbox};

pub struct Pages {
    processes: Processes,
    tabs: Tabs,
    frames: Frames,
    prompts: Prompts,
    overruns: Overruns,
    syncs: Vec<web_storage::Sync>,
    outbox: Outbox,
}

impl Pages {
    pub fn new(standing_answer: Option<Answer>, outbox: Outbox) -> Self {
        Self {
            processes: Processes::default(),
            tabs: Tabs::default(),
            frames: Frames::default(),
            prompts: Prompts::new(standing_answer, outbox.clone()),
            overruns: Overruns::default(),
            syncs: Vec::new(),
            outbox,
        }
    }

    pub fn owes_receipts(&self) -> bool {
        self.processes.owe_receipts()
    }

    /// Lets a process whose writes no other replica needs skip waking this thread. [`Pages::prepare_commit`] must
    /// follow, and ends that.
    pub fn expect_commit(&mut self) {
        self.processes.expect_writes(true);
    }

    /// Reads the writes that came without waking the thread, and tells their writers that they have arrived.
    pub fn prepare_commit(&mut self, profile: &mut Profile) {
        self.processes.expect_writes(false);
        self.read(profile, |_| false);
        self.processes.send_receipts();
        self.processes.flush();
    }

    /// Sends the notices that are waiting.
    pub fn flush(&mut self, profile: &Profile) {
        self.ask_for_recounts(profile, None);
        self.processes.flush();
    }

    pub fn open_origins(&self) -> Vec<Origin> {
        self.frames.all().filter_map(|(_, frame)| frame.top.clone()).collect()
    }

    /// Whether every open document of the key has heard all that it was told.
    pub fn are_up_to_date(&self, key: &StorageKey) -> bool {
        let has_key = |frame: &Frame| frame.keys.iter().flat_map(Keys::distinct).any(|it| it == key);
        self.frames.tokens(has_key).into_iter().all(|(process, _)| self.processes.is_caught_up(process))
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
        self.update_terms(profile, self.frames.tokens(|frame| frame.terms.is_some()));
    }

    fn pass_on(&mut self, profile: &mut Profile, change: ProfileChange) {
        match change {
            ProfileChange::Shed(event) => {
                match &event {
                    Event::AreaReplaced(key) => self.invalidate_all(key, AreaKind::Local),
                    Event::PermissionChanged(origin) => {
                        let key = StorageKey::first_party(origin.clone());
                        if let Ok(state) = profile.shed.permission(&key) {
                            self.tell_all(&key, &Notice::Permission { state });
                        }
                    }
                    Event::Changed(key) => self.overruns.forget_if_within_limit(key, &profile.shed),
                    Event::RulesChanged => self.overruns = Overruns::default(),
                    // The log leaves out repeated refusals, so `refused` announces each one itself.
                    Event::Logged(entry) if !matches!(entry.what, Happening::Refused { .. }) => {
                        self.outbox.announce(Incident::Activity(entry.key.clone(), entry.what.clone()))
                    }
                    _ => {}
                }
                self.outbox.emit(HubEvent::Storage(event));
            }
            ProfileChange::LetGo(LetGo::Sessions(scope)) => {
                for key in self.tabs.clear_sessions(&scope) {
                    self.invalidate_all(&key, AreaKind::Session);
                }
            }
            ProfileChange::LetGo(LetGo::Connections(key, name)) => {
                self.tell_all(&key, &Notice::CloseDatabases { name })
            }
            ProfileChange::Grew(growth) => log(self.police(profile, &growth)),
        }
    }

    fn police(&mut self, profile: &mut Profile, growth: &Growth) -> Result<()> {
        let key = &growth.key;
        let Some(sanction) = self.overruns.judge(growth, &profile.shed.allowance(key)?) else {
            return Ok(());
        };
        self.tell_all(key, &Notice::EndWorkers);
        if sanction == Sanction::Halt {
            let tabs: BTreeSet<_> =
                self.frames.all().filter(|(_, it)| it.key() == Some(key)).map(|(_, it)| it.tab).collect();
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
