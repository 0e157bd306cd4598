//! Takes the web processes' requests, a process at a time.

use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use larder_bridge::{Notice, Request};
use larder_storage::DEFAULT_SPACE;

use super::backlog::{Group, Item};
use super::frames::{Frame, Token};
use super::processes::ProcessId;
use super::{Pages, web_storage};
use crate::profile::{Profile, READING_INTERVAL};

/// How long a process waits for the main thread to say which tab a page belongs to. After this, the page has no
/// storage.
const CLAIM_PATIENCE: Duration = Duration::from_secs(30);

impl Pages {
    /// Sends what is to be sent, and returns when there is work: here, or on `other`, or at the deadline.
    pub fn wait(&mut self, other: Option<BorrowedFd>, deadline: Option<Instant>) {
        let of_stall = self.documents.processes.earliest_stall().map(|since| since + CLAIM_PATIENCE);
        let now = (self.has_new_waiter || self.web_storage.has_syncs()).then(Instant::now);
        let of_usage = self.awaiting_usage.first().map(|_| Instant::now() + READING_INTERVAL);
        self.documents.processes.flush();
        self.documents.processes.wait(other, [deadline, of_stall, now, of_usage].into_iter().flatten().min());
    }

    /// Handles all that the processes have sent. A sync, or a request that waits for usage, is answered only by the next
    /// call, which has read every process since it was made.
    pub fn serve(&mut self, profile: &mut Profile) {
        let due = self.web_storage.take_syncs(&mut profile.shed);
        let ready = Vec::from_iter(self.awaiting_usage.extract_if(.., |it| !profile.is_busy_with(&it.key)));
        self.has_new_waiter = false;
        self.read(profile, |frame| {
            due.iter().any(|sync| frame.area_key() == Some(&sync.key))
                || ready.iter().any(|waiter| frame.key() == Some(&waiter.key))
        });
        due.into_iter().for_each(|sync| sync.answer(&mut self.documents, &mut profile.shed));
        for id in self.documents.processes.remove_ended() {
            let frames = Vec::from_iter(
                self.documents.frames.all().map(|(token, _)| token).filter(|token| token.0 == id),
            );
            frames.into_iter().for_each(|token| self.leave(profile, token));
            self.web_storage.process_ended(&mut profile.shed, id);
        }
        ready.into_iter().for_each(|waiter| self.resume(profile, waiter, true));
    }

    /// Handles the requests of tasks that have ended, and of those still running in which a frame that `is_needed`
    /// wrote.
    pub fn read(&mut self, profile: &mut Profile, is_needed: impl Fn(&Frame) -> bool) {
        for id in self.documents.processes.ids() {
            // A stalled process is read no further, so that its backlog stays small.
            if self.documents.processes.get(id).is_some_and(|it| it.stalled_since.is_some()) {
                self.work_off(profile, id, &is_needed);
            }
            if let Some(process) = self.documents.processes.get(id).filter(|it| it.stalled_since.is_none()) {
                process.receive();
                self.work_off(profile, id, &is_needed);
            }
        }
    }

    fn work_off(&mut self, profile: &mut Profile, id: ProcessId, is_needed: &impl Fn(&Frame) -> bool) {
        while let Some(process) = self.documents.processes.get(id) {
            let is_needed = |frame| self.documents.frames.peek((id, frame)).is_none_or(is_needed);
            if let Some(group) = process.backlog.take(is_needed, |page| self.documents.tabs.knows(page)) {
                self.handle(profile, id, group);
                continue;
            }
            let awaited = process.backlog.awaited_page(|page| self.documents.tabs.knows(page));
            process.stalled_since = awaited.map(|_| process.stalled_since.unwrap_or_else(Instant::now));
            match awaited.zip(process.stalled_since) {
                Some((page, since)) if since.elapsed() >= CLAIM_PATIENCE => {
                    self.documents.tabs.claim(page, None)
                }
                _ => return,
            }
        }
    }

    fn handle(&mut self, profile: &mut Profile, id: ProcessId, Group { items, ends_task }: Group) {
        for item in items {
            match item {
                Item::WriteBatch(batch) => {
                    let writer = (id, batch.frame);
                    self.documents.with_terms(profile, writer);
                    // A write that is dropped here for lack of space threw no error in the page, whose terms were out
                    // of date. Report the refusal, so that at least the user knows.
                    if let Some(key) =
                        self.web_storage.write(&mut self.documents, &mut profile.shed, id, batch, ends_task)
                    {
                        self.refused(profile, writer, key, DEFAULT_SPACE, 0);
                    }
                }
                Item::Other(request) => self.handle_request(profile, id, request),
            }
        }
    }

    fn handle_request(&mut self, profile: &mut Profile, id: ProcessId, request: Request) {
        match request {
            Request::Greet(greeting) => self.documents.greet(profile, id, greeting),
            Request::GreetWorker { frame, origin, top } => {
                _ = self.documents.add(profile, (id, frame), &origin, &top)
            }
            Request::Unloading(page) => {
                for token in self.documents.frames.tokens(|frame| frame.page == Some(page)) {
                    self.stop_prompting(token);
                }
            }
            Request::Leave(frame) => self.leave(profile, (id, frame)),
            Request::Inherit { page, opener } => _ = self.documents.tabs.inherit_session(page, opener),
            Request::Post(frame, message) => self.receive(profile, (id, frame), &message, false),
            Request::Call(frame, message) => self.receive(profile, (id, frame), &message, true),
            Request::Ping => self.documents.processes.send(id, &Notice::Done),
            Request::Sync { frame, area, load } => {
                self.documents.with_terms(profile, (id, frame));
                self.web_storage.begin_sync(&mut self.documents, (id, frame), area, load);
            }
            Request::Seen { frame, area, count } => {
                web_storage::pass_on_seen(&mut self.documents, (id, frame), area, count)
            }
            Request::EndOfTask => self.web_storage.release_writes(&mut profile.shed, id),
            // The backlog has made batches of these.
            Request::Batch { .. } | Request::Write(..) => {}
        }
    }

    fn leave(&mut self, profile: &mut Profile, token: Token) {
        self.stop_prompting(token);
        self.file_locks.release_all(token);
        self.documents.leave(profile, token);
    }
}
