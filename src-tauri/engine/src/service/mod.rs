//! The storage thread. It orders every write, and keeps the disk's waits off the window's thread.

mod frames;
mod hub;
mod prompts;
mod requests;
mod web_storage;
pub(crate) mod wire;

use std::ops::ControlFlow;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

pub(crate) use frames::Token;
pub use hub::{Hub, HubEvent};
pub use prompts::{Answer, Prompt, PromptId, Question};

use crate::{Error, Result};

/// How long a write waits for others to share its commit. With the sync itself, this must stay well
/// under the 100 ms in which a write is promised to be on disk.
const COMMIT_DELAY: Duration = Duration::from_millis(10);

enum Job {
    Run(Box<dyn FnOnce(&mut Hub) + Send>),
    /// The sender is dropped once the profile is closed.
    Stop(mpsc::Sender<()>),
}

/// A handle to the [`Hub`]. Jobs run one at a time, in the order they were given.
#[derive(Clone)]
pub struct Service {
    jobs: mpsc::Sender<Job>,
}

impl Service {
    pub fn start(hub: Hub) -> Result<Self> {
        let (jobs, queue) = mpsc::channel();
        std::thread::Builder::new()
            .name("storage".into())
            .spawn(|| serve(hub, queue))
            .map_err(Error::Thread)?;
        Ok(Self { jobs })
    }

    pub fn send(&self, job: impl FnOnce(&mut Hub) + Send + 'static) {
        // After `stop`, there is nobody left to tell.
        let _ = self.jobs.send(Job::Run(Box::new(job)));
    }

    /// Queues `job` at once, whether or not its result is awaited.
    pub fn call<T, F>(&self, job: F) -> impl Future<Output = Result<T>> + Send + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce(&mut Hub) -> Result<T> + Send + 'static,
    {
        let (sender, result) = async_channel::bounded(1);
        self.send(move |hub| drop(sender.try_send(job(hub))));
        async move { result.recv().await.unwrap_or(Err(Error::Stopped)) }
    }

    /// Finishes the queued jobs, commits, and closes the profile.
    pub fn stop(&self) {
        let (sender, closed) = mpsc::channel();
        if self.jobs.send(Job::Stop(sender)).is_ok() {
            let _ = closed.recv();
        }
    }
}

fn serve(mut hub: Hub, queue: mpsc::Receiver<Job>) {
    let mut commit_at: Option<Instant> = None;
    let stopper = loop {
        let job = match commit_at {
            Some(deadline) => queue.recv_timeout(deadline.saturating_duration_since(Instant::now())),
            None => queue.recv().map_err(Into::into),
        };
        if let ControlFlow::Break(stopper) = run(&mut hub, job) {
            break stopper;
        }
        if commit_at.take_if(|deadline| *deadline <= Instant::now()).is_some() {
            hub.shed().commit();
        }
        hub.spread_events();
        if hub.shed().needs_commit() {
            commit_at.get_or_insert_with(|| Instant::now() + COMMIT_DELAY);
        }
    };
    drop(hub);
    drop(stopper);
}

fn run(hub: &mut Hub, job: Result<Job, RecvTimeoutError>) -> ControlFlow<Option<mpsc::Sender<()>>> {
    match job {
        Ok(Job::Run(job)) => job(hub),
        Ok(Job::Stop(stopper)) => return ControlFlow::Break(Some(stopper)),
        Err(RecvTimeoutError::Disconnected) => return ControlFlow::Break(None),
        Err(RecvTimeoutError::Timeout) => {}
    }
    ControlFlow::Continue(())
}
