//! One storage area, as the documents of a process share it.

use std::collections::VecDeque;

use super::{Delivery, Document};
use crate::{AreaKind, Change, FrameId, PageId, Replica, Slot, Text, Update};

/// How many bytes of updates may queue while the process is blocked. Past this, the area is loaded anew.
const INCOMING_LIMIT: usize = 32 << 20;

/// Documents with the same identity have the same storage key, and for `sessionStorage` the same tab.
#[derive(PartialEq)]
pub struct Identity {
    pub kind: AreaKind,
    page: Option<PageId>,
    origin: String,
    top: String,
}

impl Identity {
    pub fn of(document: &Document, kind: AreaKind) -> Self {
        let page = (kind == AreaKind::Session).then_some(document.page);
        Self { kind, page, origin: document.origin.clone(), top: document.top.clone() }
    }
}

enum Incoming {
    Update(Update),
    Applied(u64),
}

pub struct Area {
    pub identity: Identity,
    pub frames: Vec<FrameId>,
    /// `None` until a document first uses the area, and again when the replica is known to be wrong.
    pub replica: Option<Replica>,
    /// Changes whenever the items do.
    pub revision: u64,
    pub slot: Slot,
    /// The replica has every write up to this value of the counter in `slot`.
    pub seen: u64,
    /// Whether a script has used the area in this turn. Other replicas' writes then wait in `incoming`.
    pub is_in_use: bool,
    incoming: VecDeque<Incoming>,
    incoming_bytes: usize,
}

impl Area {
    pub fn new(identity: Identity) -> Self {
        let (frames, replica, revision, slot, seen, is_in_use, incoming, incoming_bytes) = Default::default();
        Self { identity, frames, replica, revision, slot, seen, is_in_use, incoming, incoming_bytes }
    }

    pub fn receive(&mut self, update: Update) {
        if self.incoming_bytes > INCOMING_LIMIT {
            (self.incoming, self.incoming_bytes) = ([Incoming::Update(Update::Stale)].into(), 0);
        }
        if let Update::Changed { url, changes } = &update {
            let texts =
                changes.iter().flat_map(|Change(key, old, new)| [key, old, new]).flatten().chain([url]);
            self.incoming_bytes += size_of_val(&changes[..]) + texts.map(|text| text.0.len()).sum::<usize>();
        }
        self.incoming.push_back(Incoming::Update(update));
    }

    pub fn receive_receipt(&mut self, applied: u64) {
        self.incoming.push_back(Incoming::Applied(applied));
    }

    /// Applies the queued updates to the replica, and adds their `storage` events to `deliveries`.
    pub fn catch_up(&mut self, deliveries: &mut VecDeque<Delivery>) {
        self.incoming_bytes = 0;
        while let Some(incoming) = self.incoming.pop_front() {
            match incoming {
                Incoming::Applied(applied) => self.replica.iter_mut().for_each(|it| it.acknowledge(applied)),
                Incoming::Update(Update::Seen(count)) => self.seen = self.seen.max(count),
                Incoming::Update(Update::Stale) => self.replace(None),
                Incoming::Update(Update::Load(slot)) => {
                    self.slot = slot;
                    self.replace(Some(Replica::default()));
                }
                Incoming::Update(Update::Items(items)) => _ = self.replica.as_mut().map(|it| it.add(items)),
                Incoming::Update(Update::Changed { url, changes }) => {
                    self.revision += 1;
                    for change in changes {
                        self.replica.iter_mut().for_each(|it| it.merge(&change));
                        self.broadcast(None, &change, &url, deliveries);
                    }
                }
            }
        }
    }

    /// [Broadcasts](https://html.spec.whatwg.org/multipage/webstorage.html#concept-storage-broadcast) within this
    /// process.
    pub fn broadcast(
        &self,
        writer: Option<FrameId>,
        change: &Change,
        url: &Text,
        deliveries: &mut VecDeque<Delivery>,
    ) {
        let others = self.frames.iter().copied().filter(|frame| Some(*frame) != writer);
        let area = self.identity.kind;
        deliveries.extend(others.map(|frame| Delivery::Event {
            frame,
            area,
            change: change.clone(),
            url: url.clone(),
        }));
    }

    fn replace(&mut self, replica: Option<Replica>) {
        self.replica = replica;
        self.revision += 1;
    }
}
