//! What leaves the storage thread: answers to those who asked, and events for the app.

use larder_storage::Event;

use crate::{Prompt, Result, TabId};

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

#[derive(Clone)]
pub struct Outbox(async_channel::Sender<HubEvent>);

impl Outbox {
    pub fn new() -> (Self, async_channel::Receiver<HubEvent>) {
        let (sender, receiver) = async_channel::unbounded();
        (Self(sender), receiver)
    }

    pub fn emit(&self, event: HubEvent) {
        // Nobody listens when a command runs without a window.
        let _ = self.0.try_send(event);
    }

    pub fn report(&self, outcome: Result<()>) {
        if let Err(error) = outcome {
            tracing::error!("{error}");
            self.emit(HubEvent::Trouble(error.to_string()));
        }
    }
}

/// The way back to whoever made a request. [`Service::ask`](super::Service::ask) makes one.
pub struct Reply<T>(Box<dyn FnOnce(Result<T>) + Send>);

impl<T> Reply<T> {
    pub(crate) fn to(receiver: impl FnOnce(Result<T>) + Send + 'static) -> Self {
        Self(Box::new(receiver))
    }

    pub(crate) fn send(self, outcome: Result<T, impl Into<crate::Error>>) {
        self.0(outcome.map_err(Into::into));
    }

    pub(crate) fn ok(self, answer: T) {
        self.0(Ok(answer));
    }
}
