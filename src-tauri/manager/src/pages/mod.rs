//! The open pages and their workers, as the storage thread knows them.
//!
//! [`Documents`], [`WebStorage`], [`FileLocks`] and [`Prompts`] each own their state. [`Pages`] only routes between them and the profile:
//! what web processes send (`links`, `page_api`), what the main thread reports (`reports`), and what has changed in the
//! profile (here).

mod backlog;
mod documents;
mod file_locks;
mod frames;
mod links;
mod listener;
mod page_api;
mod processes;
mod prompts;
mod reports;
mod requests;
#[cfg(any(test, fuzzing))]
pub mod rig;
mod tabs;
#[cfg(test)]
mod tests;
pub mod web_storage;
pub mod wire;

use std::collections::BTreeSet;

use larder_bridge::AreaKind;
use larder_storage::{Event, Happening, StorageKey};

use self::documents::Documents;
use self::file_locks::FileLocks;
pub use self::listener::Listener;
use self::prompts::{Prompts, Waiter};
use self::web_storage::{WebStorage, invalidate_all};
use self::wire::Notice;
use crate::eraser::LetGo;
use crate::limits::Sanction;
use crate::messages::{Answer, Incident, Outbox, ServiceEvent};
use crate::profile::{Profile, ProfileChange};

pub struct Pages {
    pub documents: Documents,
    web_storage: WebStorage,
    prompts: Prompts,
    file_locks: FileLocks,
    /// Requests that wait until every process has been read again, and while the profile
    /// [is busy with](Profile::is_busy_with) their key.
    awaiting_usage: Vec<Waiter>,
    /// Whether one of those has come since the processes were last read.
    has_new_waiter: bool,
    outbox: Outbox,
}

impl Pages {
    pub fn new(standing_answer: Option<Answer>, outbox: Outbox) -> Self {
        let (documents, web_storage, file_locks, awaiting_usage, has_new_waiter) = Default::default();
        Self {
            documents,
            web_storage,
            file_locks,
            awaiting_usage,
            has_new_waiter,
            prompts: Prompts::new(standing_answer, outbox.clone()),
            outbox,
        }
    }

    /// Reads the writes that came without waking the thread, and tells their writers that they have arrived.
    pub fn prepare_commit(&mut self, profile: &mut Profile) {
        self.documents.processes.expect_writes(false);
        self.read(profile, |_| false);
        self.documents.processes.send_receipts();
        self.documents.processes.flush();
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
        self.documents.update_terms(profile, self.documents.frames.tokens(|frame| frame.terms.is_some()));
    }

    fn pass_on(&mut self, profile: &mut Profile, change: ProfileChange) {
        let Self { documents, outbox, .. } = self;
        match change {
            ProfileChange::Shed(event) => {
                match &event {
                    Event::AreaReplaced(key) => invalidate_all(documents, key, AreaKind::Local),
                    Event::PermissionChanged(origin) => {
                        let key = StorageKey::first_party(origin.clone());
                        if let Ok(state) = profile.shed.permission(&key) {
                            documents.tell_all(&key, &Notice::Permission { state });
                        }
                    }
                    // The log leaves out repeated refusals, so `record_refusal` announces each one itself.
                    Event::Logged(entry) if !matches!(entry.what, Happening::Refused { .. }) => {
                        outbox.announce(Incident::Activity(entry.key.clone(), entry.what.clone()))
                    }
                    _ => {}
                }
                outbox.emit(ServiceEvent::Storage(event));
            }
            ProfileChange::LetGo(LetGo::Sessions(scope)) => {
                for key in documents.tabs.clear_sessions(&scope) {
                    invalidate_all(documents, &key, AreaKind::Session);
                }
            }
            ProfileChange::LetGo(LetGo::Connections(key, name)) => {
                documents.tell_all(&key, &Notice::CloseDatabases { name })
            }
            ProfileChange::Overran(key, sanction) => {
                let windows =
                    documents.frames.tokens(|frame| !frame.is_worker() && frame.key() == Some(&key));
                windows.into_iter().for_each(|token| documents.tell(token, &Notice::EndWorkers));
                if sanction == Sanction::Halt {
                    let tabs = documents
                        .frames
                        .all()
                        .filter(|(_, it)| it.key() == Some(&key))
                        .filter_map(|(_, it)| it.tab);
                    outbox.emit(ServiceEvent::Halt(BTreeSet::from_iter(tabs).into_iter().collect()));
                    log(profile.eraser.end_service_workers(&mut profile.shed, &key));
                    log(profile.workers_ended(&key));
                    profile.limits.overruns.forget(&key);
                }
            }
        }
    }
}

fn log(outcome: Result<(), impl std::fmt::Display>) {
    if let Err(error) = outcome {
        tracing::warn!("{error}");
    }
}
