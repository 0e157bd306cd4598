//! The web processes that are linked to the storage thread. A worker has a link of its own, and so counts as one here.

use std::collections::BTreeMap;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::time::{Duration, Instant};

use larder_bridge::{Counters, Link, Notice, ReplicaId, Slot, Text, Update};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::backlog::Backlog;
use super::listener::Listener;

/// A connection that could not be accepted, as for lack of descriptors, is tried again after this long.
const REST: Duration = Duration::from_secs(1);

pub type ProcessId = u64;

pub struct Process {
    link: Link,
    pub backlog: Backlog,
    /// How many of its writes have been handled, and how many it has been told of.
    pub applied: u64,
    acknowledged: u64,
    /// Since when a request has waited for the main thread to say which tab its page belongs to.
    pub stalled_since: Option<Instant>,
    /// Whether the process's last writes were to an area that has no other replica.
    pub writes_alone: bool,
    pub has_ended: bool,
}

#[derive(Default)]
pub struct Processes {
    listener: Option<Listener>,
    all: BTreeMap<ProcessId, Process>,
    last_id: ProcessId,
    resting_until: Option<Instant>,
}

impl Process {
    /// Moves the process's requests from its ring to its backlog.
    pub fn receive(&mut self) {
        if let Err(error) = self.link.receive(|request| self.backlog.push(request)) {
            tracing::warn!("a web process sent a bad message, and has no storage from now on: {error}");
            self.has_ended = true;
        }
    }

    fn send_receipt(&mut self) {
        if self.acknowledged != self.applied {
            self.acknowledged = self.applied;
            self.link.send(&Notice::Applied(self.applied));
        }
    }
}

impl Processes {
    pub fn listen(&mut self, listener: Listener) {
        self.listener = Some(listener);
    }

    /// Whether the workers that start from now on get the page API.
    pub fn hook_workers(&self, is_wanted: bool) {
        if let Some(Err(error)) = self.listener.as_ref().map(|it| it.hook_workers(is_wanted)) {
            tracing::error!("{error}");
        }
    }

    pub fn counters(&self) -> Option<&Counters> {
        self.listener.as_ref().map(|listener| &listener.counters)
    }

    pub fn ids(&self) -> Vec<ProcessId> {
        self.all.keys().copied().collect()
    }

    pub fn get(&mut self, id: ProcessId) -> Option<&mut Process> {
        self.all.get_mut(&id)
    }

    pub fn remove_ended(&mut self) -> Vec<ProcessId> {
        self.all.extract_if(.., |_, process| process.has_ended).map(|(id, _)| id).collect()
    }

    /// Whether the process has read every notice that was sent to it, or is gone.
    pub fn is_caught_up(&self, id: ProcessId) -> bool {
        self.all.get(&id).is_none_or(|process| process.link.is_caught_up())
    }

    pub fn earliest_stall(&self) -> Option<Instant> {
        self.all.values().filter_map(|process| process.stalled_since).min()
    }

    pub fn send(&mut self, id: ProcessId, notice: &Notice) {
        self.get(id).into_iter().for_each(|process| process.link.send(notice));
    }

    pub fn send_file(&mut self, id: ProcessId, file: OwnedFd) {
        if let Some(process) = self.get(id) {
            process.link.send_file(file);
        }
    }

    /// Sends an update, after acknowledging the process's own writes that are ordered before it.
    pub fn update(&mut self, id: ProcessId, replica: ReplicaId, update: Update) {
        self.get(id).into_iter().for_each(Process::send_receipt);
        self.send(id, &Notice::Replica(replica, update));
    }

    /// Like [`Self::update`], for all of an area's items.
    pub fn load(
        &mut self,
        id: ProcessId,
        replica: ReplicaId,
        slot: Slot,
        slices: impl Iterator<Item = Vec<(Text, Text)>> + Send + 'static,
    ) {
        let Some(process) = self.get(id) else { return };
        let items = slices.map(move |items| Notice::Replica(replica, Update::Items(items)));
        process.send_receipt();
        process.link.send_series(&Notice::Replica(replica, Update::Load(slot)), items);
    }

    /// Whether a writer has yet to hear that its writes arrived. A writer is not woken with a receipt after every task.
    pub fn owe_receipts(&self) -> bool {
        self.all.values().any(|process| process.acknowledged != process.applied)
    }

    pub fn send_receipts(&mut self) {
        self.all.values_mut().for_each(Process::send_receipt);
    }

    /// While a commit is due anyway, a process whose writes nobody else waits for need not wake the thread after every
    /// task.
    pub fn expect_writes(&mut self, is_commit_due: bool) {
        self.all.values().for_each(|it| it.link.promise_to_receive(is_commit_due && it.writes_alone));
    }

    pub fn flush(&mut self) {
        self.all.values_mut().for_each(|process| process.link.flush());
    }

    /// Returns when a process or `other` wakes the thread, or at the deadline.
    pub fn wait(&mut self, other: Option<BorrowedFd>, deadline: Option<Instant>) {
        self.resting_until.take_if(|time| *time <= Instant::now());
        let deadline = deadline.into_iter().chain(self.resting_until).min();
        let links = self.all.values().map(|process| process.link.to_poll());
        let accepting = if self.resting_until.is_none() { PollFlags::IN } else { PollFlags::empty() };
        let listener = self.listener.iter().map(|listener| PollFd::new(&listener.socket, accepting));
        let other = other.map(|other| PollFd::from_borrowed_fd(other, PollFlags::IN));
        let mut polled: Vec<_> = links.chain(listener).chain(other).collect();
        let timeout =
            deadline.and_then(|it| Timespec::try_from(it.saturating_duration_since(Instant::now())).ok());
        // If a signal interrupts the poll, nothing is ready.
        let _ = poll(&mut polled, timeout.as_ref());

        let ready: Vec<_> = polled.iter().map(|it| !it.revents().is_empty()).collect();
        let mut ready = ready.into_iter();
        for process in self.all.values_mut() {
            process.has_ended |= ready.next() == Some(true) && !process.link.acknowledge_waking();
        }
        if ready.next() == Some(true) {
            self.accept();
        }
    }

    fn accept(&mut self) {
        let Some(Listener { socket, counters, .. }) = &self.listener else { return };
        match socket.accept().and_then(|(socket, _)| Link::accept(socket, counters)) {
            Ok(link) => {
                let (backlog, applied, acknowledged, stalled_since, writes_alone, has_ended) =
                    Default::default();
                self.last_id += 1;
                let process =
                    Process { link, backlog, applied, acknowledged, stalled_since, writes_alone, has_ended };
                self.all.insert(self.last_id, process);
            }
            Err(error) => {
                tracing::error!("cannot link a web process: {error}");
                self.resting_until = Some(Instant::now() + REST);
            }
        }
    }
}
