//! The requests of one web process that have been read and not yet handled.
//!
//! A task's writes are held here until the task ends, so that other tabs and the disk get them all at once. They are
//! taken earlier only if somebody needs them, or if they are many.

use std::collections::VecDeque;

use larder_bridge::{AreaKind, FrameId, PageId, Request, Text};

/// Past this many bytes, a running task's writes are no longer held back.
const HOLDING_LIMIT: usize = 8 << 20;

/// What a request counts for besides its strings. This keeps what is held back to 8,192 writes, which take only
/// milliseconds to apply.
const OVERHEAD: usize = 1024;

#[derive(Clone)]
pub struct WriteBatch {
    pub frame: FrameId,
    pub area: AreaKind,
    /// The URL for the writes' `storage` events.
    pub url: Text,
    pub writes: Vec<(Option<Text>, Option<Text>)>,
}

pub enum Item {
    WriteBatch(WriteBatch),
    Other(Request),
}

/// Requests that are to be handled together, in this order.
pub struct Group {
    pub items: Vec<Item>,
    /// Whether the group ends a task, so that no more of that task's writes will follow.
    pub ends_task: bool,
}

#[derive(Default)]
pub struct Backlog {
    items: VecDeque<Item>,
    /// The latest batch header, with no writes. Writes that follow belong to its frame and area.
    heading: Option<WriteBatch>,
    bytes: usize,
}

impl Backlog {
    pub fn push(&mut self, request: Request) {
        let length = |text: &Option<Text>| text.as_ref().map_or(0, |text| text.0.len());
        self.bytes += OVERHEAD;
        match request {
            Request::Batch { frame, area, url } => {
                self.bytes += url.0.len();
                self.heading = Some(WriteBatch { frame, area, url, writes: Vec::new() });
                self.items.extend(self.heading.clone().map(Item::WriteBatch));
            }
            Request::Write(key, value) => {
                self.bytes += length(&key) + length(&value);
                if !matches!(self.items.back(), Some(Item::WriteBatch(_))) {
                    self.items.extend(self.heading.clone().map(Item::WriteBatch));
                }
                if let Some(Item::WriteBatch(batch)) = self.items.back_mut() {
                    batch.writes.push((key, value));
                }
            }
            other => {
                self.bytes += if let Request::Post(_, message) = &other { message.0.len() } else { 0 };
                self.items.push_back(Item::Other(other));
            }
        }
    }

    /// The frames whose writes are held.
    fn writers(&self) -> impl Iterator<Item = FrameId> {
        self.items
            .iter()
            .filter_map(|item| if let Item::WriteBatch(batch) = item { Some(batch.frame) } else { None })
    }

    /// The first page that a request names and that is not known yet. Nothing after that request can be handled.
    pub fn awaited_page(&self, is_known: impl Fn(PageId) -> bool) -> Option<PageId> {
        self.items.iter().filter_map(Item::page).find(|page| !is_known(*page))
    }

    /// Takes the next group that can be handled. A running task's writes are taken only if a frame that `is_needed`
    /// made some of them, or if they exceed [`HOLDING_LIMIT`].
    pub fn take(
        &mut self,
        is_needed: impl Fn(FrameId) -> bool,
        is_known: impl Fn(PageId) -> bool,
    ) -> Option<Group> {
        self.take_group(false, &is_known).or_else(|| {
            let is_due = self.bytes > HOLDING_LIMIT || self.writers().any(is_needed);
            is_due.then(|| self.take_group(true, &is_known))?
        })
    }

    fn take_group(&mut self, takes_all: bool, is_known: impl Fn(PageId) -> bool) -> Option<Group> {
        let (mut count, mut is_in_task, mut ends_task) = (0, false, false);
        for (position, item) in
            self.items.iter().enumerate().take_while(|(_, it)| it.page().is_none_or(&is_known))
        {
            is_in_task |= matches!(item, Item::WriteBatch(_));
            ends_task = matches!(item, Item::Other(Request::EndOfTask));
            let is_last = ends_task || item.blocks();
            if is_last || takes_all || !is_in_task {
                count = position + 1;
            }
            if is_last {
                break;
            }
        }
        let mut items: Vec<_> = self.items.drain(..count).collect();
        if self.items.is_empty() {
            self.bytes = 0;
        }
        items.sort_by_key(Item::rank);
        (count > 0).then_some(Group { items, ends_task })
    }
}

impl Item {
    fn page(&self) -> Option<PageId> {
        match self {
            Self::Other(Request::Greet(greeting)) => Some(greeting.page),
            Self::Other(Request::Inherit { page, .. }) => Some(*page),
            _ => None,
        }
    }

    /// The sort key within a group. A request that may commit must not come between two writes of a task, and a frame
    /// leaves only after its messages. Unloading keeps its place among the greetings, since it concerns only the
    /// documents that came before it.
    fn rank(&self) -> u8 {
        match self {
            _ if self.blocks() => 3,
            Self::Other(Request::Post(..) | Request::Leave(_)) => 2,
            Self::Other(Request::Greet(_) | Request::GreetWorker { .. } | Request::Unloading(_)) => 0,
            _ => 1,
        }
    }

    fn blocks(&self) -> bool {
        matches!(self, Self::Other(Request::Call(..) | Request::Ping | Request::Sync { .. }))
    }
}
