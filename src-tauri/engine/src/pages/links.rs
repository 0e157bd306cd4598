//! Takes the web processes' requests, a process at a time.

use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use larder_bridge::{Greeting, Notice, Request};
use larder_storage::{Origin, StorageKey};

use super::backlog::{Group, Item};
use super::frames::{Frame, Keys, Token};
use super::processes::ProcessId;
use super::{Pages, log};
use crate::files::Place;
use crate::profile::Profile;

/// How long a process waits for the main thread to say which tab a page belongs to. After this, the page has no
/// storage.
const CLAIM_PATIENCE: Duration = Duration::from_secs(30);

impl Pages {
    /// Sends what is to be sent, and returns when there is work: here, or on `other`, or at the deadline.
    pub fn wait(&mut self, other: Option<BorrowedFd>, deadline: Option<Instant>) {
        let of_stall = self.processes.earliest_stall().map(|since| since + CLAIM_PATIENCE);
        let now = (!self.syncs.is_empty()).then(Instant::now);
        self.processes.flush();
        self.processes.wait(other, [deadline, of_stall, now].into_iter().flatten().min());
    }

    /// Handles all that the processes have sent. A sync is answered only by the next call, which has read every process
    /// since that sync was made.
    pub fn serve(&mut self, profile: &mut Profile) {
        let due = std::mem::take(&mut self.syncs);
        self.read(profile, |frame| due.iter().any(|sync| frame.area_key() == Some(&sync.key)));
        due.into_iter().for_each(|sync| self.answer_sync(&mut profile.shed, sync));
        for (id, process) in self.processes.remove_ended() {
            let frames: Vec<_> =
                self.frames.all().map(|(token, _)| token).filter(|token| token.0 == id).collect();
            frames.into_iter().for_each(|token| self.leave(profile, token));
            // The process's last task never ended. That task's writes are dropped, except those that another tab may
            // have read.
            for key in &process.holding {
                match profile.shed.documents_open(key) {
                    0 => profile.shed.discard_held_local_storage(key),
                    _ => profile.shed.release_local_storage(key),
                }
            }
        }
    }

    /// Handles the requests of tasks that have ended, and of those still running in which a frame that `is_needed`
    /// wrote.
    pub fn read(&mut self, profile: &mut Profile, is_needed: impl Fn(&Frame) -> bool) {
        for id in self.processes.ids() {
            // A stalled process is read no further, so that its backlog stays small.
            if self.processes.get(id).is_some_and(|it| it.stalled_since.is_some()) {
                self.work_off(profile, id, &is_needed);
            }
            if let Some(process) = self.processes.get(id).filter(|it| it.stalled_since.is_none()) {
                process.receive();
                self.work_off(profile, id, &is_needed);
            }
        }
    }

    fn work_off(&mut self, profile: &mut Profile, id: ProcessId, is_needed: &impl Fn(&Frame) -> bool) {
        while let Some(process) = self.processes.get(id) {
            let is_needed = |frame| self.frames.peek((id, frame)).is_none_or(is_needed);
            if let Some(group) = process.backlog.take(is_needed, |page| self.tabs.knows(page)) {
                self.handle(profile, id, group);
                continue;
            }
            let awaited = process.backlog.awaited_page(|page| self.tabs.knows(page));
            process.stalled_since = awaited.map(|_| process.stalled_since.unwrap_or_else(Instant::now));
            match awaited.zip(process.stalled_since) {
                Some((page, since)) if since.elapsed() >= CLAIM_PATIENCE => self.tabs.claim(page, None),
                _ => return,
            }
        }
    }

    fn handle(&mut self, profile: &mut Profile, id: ProcessId, Group { items, ends_task }: Group) {
        for item in items {
            match item {
                Item::WriteBatch(batch) => self.write(profile, id, batch, ends_task),
                Item::Other(request) => self.handle_request(profile, id, request),
            }
        }
    }

    fn handle_request(&mut self, profile: &mut Profile, id: ProcessId, request: Request) {
        match request {
            Request::Greet(greeting) => self.greet(profile, id, greeting),
            Request::Unloading(page) => {
                for token in self.frames.tokens(|frame| frame.page == page) {
                    self.stop_prompting(token);
                }
            }
            Request::Leave(frame) => self.leave(profile, (id, frame)),
            Request::Inherit { page, opener } => _ = self.tabs.inherit_session(page, opener),
            Request::Post(frame, message) => self.receive(profile, (id, frame), &message, false),
            Request::Call(frame, message) => self.receive(profile, (id, frame), &message, true),
            Request::Ping => self.processes.send(id, &Notice::Done),
            Request::Sync { frame, area, load } => self.begin_sync(profile, (id, frame), area, load),
            Request::Seen { frame, area, count } => self.pass_on_seen((id, frame), area, count),
            Request::EndOfTask => self.release_writes(&mut profile.shed, id),
            // The backlog has made batches of these.
            Request::Batch { .. } | Request::Write(..) => {}
        }
    }

    fn greet(&mut self, profile: &mut Profile, id: ProcessId, greeting: Greeting) {
        let (token, Greeting { page, origin, top, replicas, .. }) = ((id, greeting.frame), greeting);
        let Some(tab) = self.tabs.of(page).filter(|_| self.frames.get(token).is_none()) else { return };
        let top = Origin::parse(&top).ok().map(|top| top.without_path());
        let keys = Origin::parse(&origin).ok().zip(top.clone()).map(|(origin, top)| {
            let place = Place { origin: origin.without_path(), top };
            let keys = Keys { web_storage: StorageKey::new(origin, &place.top.site()), rest: place.key() };
            keys.distinct().for_each(|key| profile.shed.enter(key));
            log(profile.follow(place));
            keys
        });
        let frame = Frame {
            tab,
            page,
            keys,
            top,
            replicas,
            terms: None,
            may_prompt: true,
            has_workers: false,
            loan: 0,
        };
        self.frames.add(token, frame);
    }

    fn leave(&mut self, profile: &mut Profile, token: Token) {
        self.stop_prompting(token);
        self.lend(profile, token, 0);
        let Some(keys) = self.frames.remove(token).and_then(|frame| frame.keys) else { return };
        // Measure first: the frame's last writes count as a use of the site only while the frame is open.
        profile.measure();
        keys.distinct().for_each(|key| profile.shed.leave(key));
    }
}
