//! What leaves the storage thread: answers to those who asked, and events for the app.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use larder_storage::{Event, Happening, StorageKey};

use super::error::{Error, Result};
use super::prompt::{Prompt, Question, TabId};

/// A follower that has this many incidents unread is cut off, so that it cannot fill the memory.
const MOST_UNREAD: usize = 100_000;

/// What the app should show or do.
#[derive(Clone, Debug)]
pub enum ServiceEvent {
    /// All the prompts that now wait for an answer.
    Prompts(Vec<Prompt>),
    Storage(Event),
    /// These tabs must be stopped: their site writes past its limit.
    Halt(Vec<TabId>),
    /// An operation failed, and no caller was waiting for its result.
    Trouble(String),
}

/// Something that happened to a site's storage, for [followers](crate::Service::follow) such as `larder events`.
#[derive(Clone, Debug)]
pub enum Incident {
    Activity(StorageKey, Happening),
    /// The user is being asked this question.
    Prompt(StorageKey, Question),
    /// The last incident that a follower gets if it has fallen too far behind.
    CutOff,
}

#[derive(Clone)]
pub struct Outbox {
    events: async_channel::Sender<ServiceEvent>,
    followers: Arc<Mutex<Vec<async_channel::Sender<Incident>>>>,
}

impl Outbox {
    pub fn new() -> (Self, async_channel::Receiver<ServiceEvent>) {
        let (events, receiver) = async_channel::unbounded();
        (Self { events, followers: Arc::default() }, receiver)
    }

    pub fn emit(&self, event: ServiceEvent) {
        // Nobody listens when a command runs without a window.
        let _ = self.events.try_send(event);
    }

    pub fn follow(&self) -> async_channel::Receiver<Incident> {
        let (follower, incidents) = async_channel::unbounded();
        let mut followers = self.followers();
        followers.retain(|it| !it.is_closed());
        followers.push(follower);
        incidents
    }

    pub fn announce(&self, incident: Incident) {
        self.followers().retain(|follower| {
            let keeps_up = follower.len() < MOST_UNREAD;
            follower.try_send(if keeps_up { incident.clone() } else { Incident::CutOff }).is_ok() && keeps_up
        });
    }

    /// Each follower's channel closes after the incidents that it has yet to read.
    pub fn dismiss_followers(&self) {
        self.followers().clear();
    }

    fn followers(&self) -> MutexGuard<'_, Vec<async_channel::Sender<Incident>>> {
        self.followers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn report(&self, outcome: Result<()>) {
        if let Err(error) = outcome {
            tracing::error!("{error}");
            self.emit(ServiceEvent::Trouble(error.to_string()));
        }
    }
}

/// The channel for a request's answer. [`Service::ask`](crate::Service::ask) makes one.
pub struct Reply<T>(Box<dyn FnOnce(Result<T>) + Send>);

impl<T> Reply<T> {
    pub fn to(receiver: impl FnOnce(Result<T>) + Send + 'static) -> Self {
        Self(Box::new(receiver))
    }

    pub fn send(self, outcome: Result<T, impl Into<Error>>) {
        self.0(outcome.map_err(Into::into));
    }

    pub fn ok(self, answer: T) {
        self.0(Ok(answer));
    }
}
