//! The storage thread's loop. It hands each message to the component that handles it, and commits when a commit is due.

use std::io::Read;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::mpsc::{self, TryRecvError};
use std::time::{Duration, Instant};

use crate::messages::{Command, Deleted, Deletion, Error, FromTab, Query, Removed, Reply, Task};
use crate::pages::{Listener, Pages};
use crate::profile::Profile;

/// How long a write waits for others to share its commit. With the sync itself, this must stay well
/// under the 100 ms in which a write is promised to be on disk.
const COMMIT_DELAY: Duration = Duration::from_millis(10);

/// What a running engine gives the storage thread.
pub struct Attachment {
    pub tasks: async_channel::Sender<Task>,
    pub listener: Listener,
}

pub enum Message {
    Query(Query),
    Command(Command),
    Delete(Vec<Deletion>, Reply<Deleted>),
    Tab(FromTab),
    EngineStarted(Attachment, Reply<Arc<OwnedFd>>),
    FilesChanged(Reply<()>),
    /// The engine has carried out the removal with this number.
    Removed(u64, Removed, Reply<()>),
    SelfTestFinished,
    /// Every page has unloaded, and Larder is about to exit.
    Exiting(Reply<Deleted>),
    /// The sender is dropped once the profile is closed.
    Stop(mpsc::Sender<()>),
}

pub struct EventLoop {
    profile: Profile,
    pages: Pages,
    commit_at: Option<Instant>,
}

impl EventLoop {
    pub fn new(profile: Profile, pages: Pages) -> Self {
        Self { profile, pages, commit_at: None }
    }

    /// `waker` is a non-blocking socket that receives a byte for each message in `queue`.
    pub fn serve(mut self, queue: mpsc::Receiver<Message>, mut waker: UnixStream) {
        loop {
            let deadline = self.commit_at.into_iter().chain(self.profile.next_deadline()).min();
            self.pages.wait(Some(waker.as_fd()), deadline);
            let _ = waker.read(&mut [0; 512]);
            let first = match queue.try_recv() {
                Err(TryRecvError::Disconnected) => return,
                first => first.ok(),
            };
            // Later messages wait for the next round, so that a stream of them cannot keep pages waiting.
            for message in Vec::from_iter(first.into_iter().chain(queue.try_iter())) {
                // Requests that pages made before the message was sent are handled first.
                self.pages.read(&mut self.profile, |_| false);
                self.pages.catch_up(&mut self.profile);
                if let Some(_until_closed) = self.handle(message) {
                    return drop(self);
                }
                self.catch_up();
            }
            self.profile.do_what_is_due();
            self.pages.serve(&mut self.profile);
            self.catch_up();
        }
    }

    /// Returns the message's sender if the message is [`Message::Stop`].
    fn handle(&mut self, message: Message) -> Option<mpsc::Sender<()>> {
        let (profile, pages) = (&mut self.profile, &mut self.pages);
        match message {
            Message::Query(query) => query.answer(profile, pages),
            Message::Command(command) => command.perform(profile, pages),
            Message::Delete(deletions, reply) => profile.delete(deletions, reply),
            Message::Tab(report) => pages.hear(profile, report),
            Message::EngineStarted(Attachment { tasks, listener }, reply) => {
                pages.documents.processes.listen(listener);
                pages.documents.processes.hook_workers(profile.hooks_workers());
                reply.send(profile.attach_engine(tasks).map_err(Error::Meter))
            }
            Message::FilesChanged(reply) => {
                profile.measure();
                reply.ok(());
            }
            Message::Removed(number, removed, reply) => {
                profile.removed(number, removed);
                reply.ok(());
            }
            Message::SelfTestFinished => {
                pages.documents.processes.hook_workers(profile.hooks_workers());
                profile.self_test_finished();
            }
            Message::Exiting(reply) => profile.prepare_to_exit(reply),
            Message::Stop(until_closed) => return Some(until_closed),
        }
        None
    }

    fn catch_up(&mut self) {
        if self.commit_at.take_if(|deadline| *deadline <= Instant::now()).is_some() {
            self.pages.prepare_commit(&mut self.profile);
            self.profile.shed.commit();
        }
        self.pages.catch_up(&mut self.profile);
        self.pages.documents.processes.flush();
        if self.pages.documents.processes.owe_receipts() || self.profile.shed.needs_commit() {
            self.commit_at.get_or_insert_with(|| Instant::now() + COMMIT_DELAY);
            self.pages.documents.processes.expect_writes(true);
        }
    }
}

impl From<Query> for Message {
    fn from(query: Query) -> Self {
        Self::Query(query)
    }
}

impl From<Command> for Message {
    fn from(command: Command) -> Self {
        Self::Command(command)
    }
}

impl From<FromTab> for Message {
    fn from(report: FromTab) -> Self {
        Self::Tab(report)
    }
}
