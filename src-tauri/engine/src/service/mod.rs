//! The storage thread. It orders every write, and keeps the disk's waits off the window's thread.

mod clear_site_data;
mod erasing;
mod frames;
mod hub;
mod late_responses;
mod messages;
mod metering;
mod prompts;
mod requests;
mod terms;
mod web_storage;
pub(crate) mod wire;

use std::ops::ControlFlow;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags};

pub(crate) use clear_site_data::ResponseKind;
pub(crate) use frames::{Documents, Token};
pub use hub::{Hub, HubEvent};
pub use prompts::{Answer, Prompt, PromptId, Question};

use crate::release::Chore;
use crate::{Error, Result};

/// How long a write waits for others to share its commit. With the sync itself, this must stay well
/// under the 100 ms in which a write is promised to be on disk.
const COMMIT_DELAY: Duration = Duration::from_millis(10);

/// The least time between two readings of the meter that no page asked for. A worker that overruns its limit
/// is stopped within three of them.
const METER_INTERVAL: Duration = Duration::from_millis(250);

/// A sleeping machine or a clock that is set stops no timer for longer than this, and only while a bucket has an expiry.
const LONGEST_WAIT: Duration = Duration::from_secs(15 * 60);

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

    /// Like [`Service::call`], but then waits until the files of all that was deleted are gone.
    pub fn erased<T, F>(&self, job: F) -> impl Future<Output = Result<T>> + Send + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce(&mut Hub) -> Result<T> + Send + 'static,
    {
        let (waiter, finished) = async_channel::bounded(1);
        let value = self.call(|hub| job(hub).inspect(|_| hub.when_erased(waiter)));
        async move {
            let value = value.await?;
            finished.recv().await.unwrap_or(Err(Error::Stopped)).map(|()| value)
        }
    }

    /// Has the meter read whenever the engine's files change. While none does, no thread wakes.
    pub(crate) fn attach_engine(&self, chores: async_channel::Sender<Chore>) {
        let service = self.clone();
        self.send(move |hub| {
            if let Some(test) = hub.self_test() {
                let service = service.clone();
                test.on_verdict(move || service.send(Hub::self_test_finished));
            }
            let watching = hub.attach_engine(chores).and_then(|changes| {
                std::thread::Builder::new().name("meter".into()).spawn(move || service.watch(&changes))
            });
            hub.report(watching.map(drop).map_err(Error::Meter));
        });
    }

    fn watch(&self, changes: &[Arc<OwnedFd>; 2]) {
        loop {
            let _ =
                rustix::event::poll(&mut changes.each_ref().map(|it| PollFd::new(it, PollFlags::IN)), None);
            let (done, measured) = mpsc::channel();
            self.send(move |hub| {
                hub.measure();
                let _ = done.send(());
            });
            if measured.recv().is_err() {
                return;
            }
            std::thread::sleep(METER_INTERVAL);
        }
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
    let next_expiry =
        |hub: &Hub| hub.next_expiry().map(|wait| Instant::now() + wait.clamp(COMMIT_DELAY, LONGEST_WAIT));
    let mut expire_at = next_expiry(&hub);
    let stopper = loop {
        let job = match [commit_at, expire_at, hub.late_responses.next_sweep()].into_iter().flatten().min() {
            Some(deadline) => queue.recv_timeout(deadline.saturating_duration_since(Instant::now())),
            None => queue.recv().map_err(Into::into),
        };
        if let ControlFlow::Break(stopper) = run(&mut hub, job) {
            break stopper;
        }
        if commit_at.take_if(|deadline| *deadline <= Instant::now()).is_some() {
            hub.commit();
        }
        hub.sweep_late_responses(false);
        let expiry_is_due = expire_at.take_if(|deadline| *deadline <= Instant::now()).is_some();
        if expiry_is_due {
            hub.maintain();
        }
        hub.spread_events();
        if std::mem::take(&mut hub.changed) {
            expire_at = next_expiry(&hub);
        } else if expiry_is_due {
            // Nothing expired: the wait was cut short, or evicting failed.
            expire_at = next_expiry(&hub).map(|time| time.max(Instant::now() + Duration::from_secs(1)));
        }
        if hub.needs_commit() {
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
