//! A web process's end of the link: its documents, and the areas that they share.
//!
//! The process's time is divided into *turns*: from when it wakes until it is next idle, which is one task or a few. At
//! its first use in a turn, an area gets every write that any process has made so far. It then gets none until the turn
//! is over. So a write is visible to whoever hears of it by any way at all, and never appears in the middle of a task.

mod area;

use std::collections::{BTreeMap, VecDeque};
use std::io;

use self::area::{Area, Identity};
use crate::{
    AreaKind, Change, Counters, FrameId, Greeting, Notice, PageId, Replica, ReplicaId, Request, Text,
    Transport, Update,
};

/// After this many requests that may each cost the storage thread a commit, the process waits for it to catch up.
const BACKLOG_LIMIT: u32 = 256;

/// Loading an area fails if its snapshot goes stale this many times in a row. The next use tries again.
const LOAD_ATTEMPTS: usize = 4;

/// A document's page and origins. [`Greeting`] describes the fields.
pub struct Document {
    pub page: PageId,
    pub origin: String,
    pub top: String,
}

/// Something for a document's page API.
#[derive(Debug)]
pub enum Delivery {
    /// A notice from the storage thread, in JSON.
    Notice(FrameId, Text),
    Event {
        frame: FrameId,
        area: AreaKind,
        change: Change,
        url: Text,
    },
}

pub enum Written {
    /// The write succeeded, and the area now has this revision.
    Done(u64),
    /// The write was refused, because the area would have grown to this size.
    TooLarge(u64),
}

pub struct Client<T> {
    transport: T,
    counters: Counters,
    frames: BTreeMap<FrameId, [ReplicaId; 2]>,
    areas: BTreeMap<ReplicaId, Area>,
    last_id: u64,
    writes: u64,
    /// The frames and areas that have written in this task. The last entry is that of the latest [`Request::Batch`].
    writers: Vec<(FrameId, AreaKind)>,
    /// Whether there are requests that the storage thread was not woken for.
    owes_waking: bool,
    backlog: u32,
    deliveries: VecDeque<Delivery>,
}

impl<T: Transport> Client<T> {
    pub fn new(transport: T, counters: Counters) -> Self {
        let (frames, areas, last_id, writes, writers, owes_waking, backlog, deliveries) = Default::default();
        Self {
            transport,
            counters,
            frames,
            areas,
            last_id,
            writes,
            writers,
            owes_waking,
            backlog,
            deliveries,
        }
    }

    pub fn greet(&mut self, document: Document) -> io::Result<FrameId> {
        let frame = self.next_id();
        let replicas = [AreaKind::Local, AreaKind::Session].map(|kind| {
            let identity = Identity::of(&document, kind);
            let known = self.areas.iter().find(|(_, area)| area.identity == identity).map(|(id, _)| *id);
            let id = known.unwrap_or_else(|| self.next_id());
            self.areas.entry(id).or_insert_with(|| Area::new(identity)).frames.push(frame);
            id
        });
        self.frames.insert(frame, replicas);
        let Document { page, origin, top } = document;
        self.send(&Request::Greet(Greeting { frame, page, origin, top, replicas })).map(|()| frame)
    }

    pub fn greet_worker(&mut self, origin: String, top: String) -> io::Result<FrameId> {
        let frame = self.next_id();
        self.send(&Request::GreetWorker { frame, origin, top }).map(|()| frame)
    }

    pub fn transport(&mut self) -> &mut T {
        &mut self.transport
    }

    /// An area outlasts a navigation if the new document is greeted before the old one leaves.
    pub fn leave(&mut self, frame: FrameId) -> io::Result<()> {
        self.frames.remove(&frame);
        self.areas.retain(|_, area| {
            area.frames.retain(|other| *other != frame);
            !area.frames.is_empty()
        });
        self.send(&Request::Leave(frame))
    }

    pub fn inherit_session(&mut self, page: PageId, opener: PageId) -> io::Result<()> {
        self.send(&Request::Inherit { page, opener })
    }

    pub fn begin_unloading(&mut self, page: PageId) -> io::Result<()> {
        self.send(&Request::Unloading(page))
    }

    pub fn post(&mut self, frame: FrameId, message: Text) -> io::Result<()> {
        self.send(&Request::Post(frame, message))?;
        self.backlog += 1;
        if self.backlog > BACKLOG_LIMIT {
            self.block_on(&Request::Ping)
        } else if self.writers.is_empty() {
            self.wake()
        } else {
            // The storage thread holds a message that follows a write until the task ends, so waking it gains nothing.
            Ok(())
        }
    }

    /// Sends a message and blocks until it is handled. The answer then comes from [`Client::next_delivery`].
    pub fn call(&mut self, frame: FrameId, message: Text) -> io::Result<()> {
        self.block_on(&Request::Call(frame, message))
    }

    /// The frame's area, and a number that changes whenever its items do.
    pub fn read(&mut self, frame: FrameId, kind: AreaKind) -> io::Result<(&Replica, u64)> {
        let id = self.enter(frame, kind)?;
        let area = self.areas.get(&id).ok_or_else(unavailable)?;
        Ok((area.replica.as_ref().ok_or_else(unavailable)?, area.revision))
    }

    /// No value removes the key, and no key clears the area. The area may not grow past `limit`. `url` gives the URL
    /// for the `storage` events.
    pub fn write(
        &mut self,
        (frame, kind): (FrameId, AreaKind),
        (key, value): (Option<Text>, Option<Text>),
        limit: u64,
        url: impl Fn() -> Text,
    ) -> io::Result<Written> {
        let id = self.enter(frame, kind)?;
        let area = self.areas.get_mut(&id).ok_or_else(unavailable)?;
        let replica = area.replica.as_mut().ok_or_else(unavailable)?;
        let Some((change, size)) = replica.preview(key, value) else {
            return Ok(Written::Done(area.revision));
        };
        if size > limit && size > replica.size() {
            return Ok(Written::TooLarge(size));
        }
        if self.writers.last() != Some(&(frame, kind)) {
            self.transport.send(&Request::Batch { frame, area: kind, url: url() })?;
            self.writers.retain(|writer| *writer != (frame, kind));
            self.writers.push((frame, kind));
        }
        self.transport.send(&Request::Write(change.0.clone(), change.2.clone()))?;
        self.writes += 1;
        replica.write(&change, size, self.writes);
        area.revision += 1;
        if self.counters.add_one(area.slot) == area.seen {
            area.seen += 1;
        }
        if area.frames.len() > 1 {
            area.broadcast(Some(frame), &change, &url(), &mut self.deliveries);
        }
        Ok(Written::Done(area.revision))
    }

    /// Marks the end of a task, so that its writes are committed together.
    pub fn end_task(&mut self) -> io::Result<()> {
        if self.writers.is_empty() {
            return Ok(());
        }
        for (frame, kind) in std::mem::take(&mut self.writers) {
            if let Some(area) = self.frames.get(&frame).and_then(|ids| self.areas.get(&ids[kind as usize])) {
                self.transport.send(&Request::Seen { frame, area: kind, count: area.seen })?;
            }
        }
        self.transport.send(&Request::EndOfTask)?;
        if self.owes_waking || !self.transport.is_expected() { self.wake() } else { Ok(()) }
    }

    /// To be called when no script is running.
    pub fn end_turn(&mut self) -> io::Result<()> {
        for area in self.areas.values_mut() {
            area.is_in_use = false;
            area.catch_up(&mut self.deliveries);
        }
        self.end_task()?;
        if self.owes_waking { self.wake() } else { Ok(()) }
    }

    /// Reads the notices that have arrived. They take effect at the end of the turn.
    pub fn receive(&mut self) -> io::Result<()> {
        self.read_notices(false).map(drop)
    }

    pub fn next_delivery(&mut self) -> Option<Delivery> {
        self.deliveries.pop_front()
    }

    /// Brings the area up to date, unless it was used before in this turn.
    fn enter(&mut self, frame: FrameId, kind: AreaKind) -> io::Result<ReplicaId> {
        let id = self.frames.get(&frame).ok_or_else(unavailable)?[kind as usize];
        let area = self.areas.get(&id).ok_or_else(unavailable)?;
        if area.is_in_use {
            return Ok(id);
        }
        let count = self.counters.read(area.slot);
        if count > area.seen {
            self.receive()?;
        }
        for attempt in 0..=LOAD_ATTEMPTS {
            let area = self.areas.get_mut(&id).ok_or_else(unavailable)?;
            area.catch_up(&mut self.deliveries);
            let load = area.replica.is_none();
            if !load && (attempt > 0 || area.seen >= count) {
                area.is_in_use = true;
                return Ok(id);
            }
            if attempt < LOAD_ATTEMPTS {
                self.block_on(&Request::Sync { frame, area: kind, load })?;
            }
        }
        Err(unavailable())
    }

    fn block_on(&mut self, request: &Request) -> io::Result<()> {
        self.transport.send(request)?;
        self.wake()?;
        while !self.read_notices(true)? {}
        self.backlog = 0;
        Ok(())
    }

    /// Returns whether a [`Notice::Done`] was among the notices, which ends a blocking request.
    fn read_notices(&mut self, block: bool) -> io::Result<bool> {
        let (mut notices, mut is_done) = (Vec::new(), false);
        self.transport.receive(block, &mut notices)?;
        for notice in notices {
            match notice {
                Notice::Frame(frame, json) => self.deliveries.push_back(Delivery::Notice(frame, json)),
                Notice::Replica(id, update) => _ = self.areas.get_mut(&id).map(|area| area.receive(update)),
                Notice::Applied(count) => {
                    self.areas.values_mut().for_each(|area| area.receive_receipt(count))
                }
                Notice::Missed => self.areas.values_mut().for_each(|area| area.receive(Update::Stale)),
                Notice::Done => is_done = true,
            }
        }
        Ok(is_done)
    }

    fn send(&mut self, request: &Request) -> io::Result<()> {
        self.owes_waking = true;
        self.transport.send(request)
    }

    fn wake(&mut self) -> io::Result<()> {
        self.owes_waking = false;
        self.transport.wake()
    }

    fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }
}

fn unavailable() -> io::Error {
    io::Error::other("the document has no storage")
}
