//! The storage thread. It orders every write, so that the main thread never waits for the disk.

mod commands;
mod event_loop;
mod queries;

use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use larder_storage::{Erasure, Grant, Shed};
use rustix::event::{PollFd, PollFlags, poll};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::event_loop::Attachment;
use self::event_loop::{EventLoop, Message};
use crate::files::{Files, http_cache};
use crate::messages::{
    Answer, Command, Deleted, Deletion, Error, Incident, Outbox, Query, Removal, Removed, Reply, Result,
    ServiceEvent, Target, Version,
};
use crate::pages::Pages;
use crate::profile::Profile;
use crate::safeguard::SelfTest;

/// The least time between two readings of the meter that no page asked for.
const METER_INTERVAL: Duration = Duration::from_millis(250);

/// The answer to a request that has been queued.
pub type Answered<T> = futures_util::future::BoxFuture<'static, Result<T>>;

/// A handle to the storage thread, which takes requests one at a time, in the order in which they were made.
/// A request is queued at once, whether or not its answer is awaited.
#[derive(Clone)]
pub struct Service {
    messages: mpsc::Sender<Message>,
    /// Wakes the thread, which waits on sockets.
    waker: Arc<UnixStream>,
    files: Files,
    engine: Version,
    self_test: Option<SelfTest>,
    outbox: Outbox,
}

pub struct Setup {
    /// The shed's folder.
    pub profile: PathBuf,
    /// The version of the engine that would run on the profile.
    pub engine: Version,
    /// If there is one, persistence prompts are answered with it instead of shown.
    pub standing_answer: Option<Answer>,
    /// Without one, the engine is trusted.
    pub self_test: Option<SelfTest>,
}

impl Service {
    /// Finishes what the last run left undone in the profile.
    pub fn start(shed: Shed, setup: Setup) -> Result<(Self, async_channel::Receiver<ServiceEvent>)> {
        let Setup { profile, engine, standing_answer, self_test } = setup;
        let (files, (outbox, events), (messages, queue)) =
            (Files::open(&profile)?, Outbox::new(), mpsc::channel());
        let profile = Profile::open(shed, files.clone(), self_test.clone(), outbox.clone());
        let event_loop = EventLoop::new(profile, Pages::new(standing_answer, outbox.clone()));
        let start = || {
            let (waker, heard) = UnixStream::pair()?;
            [&waker, &heard].iter().try_for_each(|end| end.set_nonblocking(true))?;
            std::thread::Builder::new()
                .name("storage".into())
                .spawn(|| event_loop.serve(queue, heard))
                .map(|_| waker.into())
        };
        Ok((
            Self { messages, waker: start().map_err(Error::Thread)?, files, engine, self_test, outbox },
            events,
        ))
    }

    /// Makes a [`Query`] or a [`Command`], as in `service.ask(|reply| Query::Site(key, reply))`.
    pub fn ask<T: Send + 'static, R: Into<Message>>(
        &self,
        request: impl FnOnce(Reply<T>) -> R,
    ) -> Answered<T> {
        let (sender, outcome) = async_channel::bounded(1);
        self.send(request(Reply::to(move |outcome| drop(sender.try_send(outcome)))));
        Box::pin(async move { outcome.recv().await.unwrap_or(Err(Error::Stopped)) })
    }

    /// Answers when the files are gone. If one deletion fails, the others still go ahead.
    pub fn delete(&self, deletions: impl Into<Vec<Deletion>>) -> Answered<Deleted> {
        self.ask(|reply| Message::Delete(deletions.into(), reply))
    }

    /// A value that the app keeps with the profile.
    pub async fn preference<T: DeserializeOwned>(&self, name: &'static str) -> Result<Option<T>> {
        let value = self.ask(|reply| Query::Preference(name, reply)).await?;
        value.map(serde_json::from_value).transpose().map_err(|cause| Error::Preference { name, cause })
    }

    pub fn set_preference(&self, name: &'static str, value: &impl Serialize) -> Answered<()> {
        match serde_json::to_value(value) {
            Ok(value) => self.ask(|reply| Command::SetPreference(name, value, reply)),
            Err(cause) => Box::pin(std::future::ready(Err(Error::Preference { name, cause }))),
        }
    }

    /// Call this once every page has unloaded. It clears the sites that are to be cleared on exit, and finishes every
    /// deletion.
    pub async fn prepare_to_exit(&self) -> Result<()> {
        self.ask(Message::Exiting).await.map(drop)
    }

    /// Finishes the queued requests, commits, and closes the profile.
    pub fn stop(&self) {
        let (sender, closed) = mpsc::channel();
        self.send(Message::Stop(sender));
        let _ = closed.recv();
        self.outbox.dismiss_followers();
    }

    /// Every refusal, eviction, prompt and decision from now until the service stops.
    pub fn follow(&self) -> async_channel::Receiver<Incident> {
        self.outbox.follow()
    }

    pub fn self_test(&self) -> Option<&SelfTest> {
        self.self_test.as_ref()
    }

    /// Blocks until the thread has answered.
    pub fn grants(&self) -> Result<Vec<Grant>> {
        let (sender, answer) = mpsc::channel();
        self.send(Query::Grants(Reply::to(move |grants| drop(sender.send(grants)))));
        answer.recv().unwrap_or(Err(Error::Stopped))
    }

    /// Reports how a [`Task::Remove`](crate::Task::Remove) went. Answers when the eraser has taken its own last step.
    pub async fn removed(&self, number: u64, removal: Removal, mut removed: Removed) -> Result<()> {
        if removal.of_http.iter().any(Erasure::takes_responses) {
            removed.failures.note(Target::Http, self.erase_responses(removal.of_http).await);
        }
        self.ask(|reply| Message::Removed(number, removed, reply)).await
    }

    /// This reads every response in the HTTP cache, so it has a thread of its own.
    async fn erase_responses(&self, erasures: Vec<Erasure>) -> Result<()> {
        let (files, (sender, outcome)) = (self.files.clone(), async_channel::bounded(1));
        let erase = move || sender.try_send(http_cache::erase(&files, &erasures)).is_ok();
        std::thread::Builder::new().name("http-cache".into()).spawn(erase).map_err(Error::Thread)?;
        outcome.recv().await.unwrap_or(Err(Error::Stopped))
    }

    pub(crate) fn engine(&self) -> Version {
        self.engine
    }

    pub fn files(&self) -> &Files {
        &self.files
    }

    pub fn send(&self, message: impl Into<Message>) {
        // Sending fails only after `stop`, when no thread is left to receive the message.
        let _ = self.messages.send(message.into());
        let _ = (&*self.waker).write(&[0]);
    }

    /// Makes the storage thread read the meter whenever the engine's files change. While no file changes, no thread
    /// wakes.
    pub fn attach_engine(&self, attachment: Attachment) {
        let service = self.clone();
        let start_watching = move |changes: Result<Arc<OwnedFd>>| {
            let outbox = service.outbox.clone();
            let thread = std::thread::Builder::new().name("meter".into());
            outbox.report(
                changes
                    .and_then(|it| thread.spawn(move || service.watch(&it)).map(drop).map_err(Error::Meter)),
            );
        };
        self.send(Message::EngineStarted(attachment, Reply::to(start_watching)));
        if let Some(test) = &self.self_test {
            let service = self.clone();
            test.on_verdict(move || service.send(Message::SelfTestFinished));
        }
    }

    fn watch(&self, changes: &OwnedFd) {
        loop {
            let _ = poll(&mut [PollFd::new(changes, PollFlags::IN)], None);
            let (done, measured) = mpsc::channel();
            self.send(Message::FilesChanged(Reply::to(move |outcome| drop(done.send(outcome)))));
            if measured.recv().is_err() {
                return;
            }
            std::thread::sleep(METER_INTERVAL);
        }
    }
}
