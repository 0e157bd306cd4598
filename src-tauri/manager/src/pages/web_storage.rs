//! Puts all writes to `localStorage` and `sessionStorage` in one order, and keeps the processes' replicas in step.

use std::collections::{BTreeSet, HashMap, HashSet};

use larder_bridge::{AreaKind, Change, Notice, ReplicaId, Slot, Text, Update};
use larder_storage::{AREA_LIMIT, Applied, DomString, Shed, StorageKey, Write};

use super::backlog::WriteBatch;
use super::documents::Documents;
use super::frames::Token;
use super::processes::ProcessId;
use crate::messages::{Error, Result, TabId};

type Replicas = BTreeSet<(ProcessId, ReplicaId)>;

#[derive(Default)]
pub struct WebStorage {
    syncs: Vec<Sync>,
    /// For each process, the keys whose `localStorage` has some of the running task's writes, and is not committed until
    /// the rest arrive.
    held: HashMap<ProcessId, HashSet<StorageKey>>,
}

/// A frame that is blocked until its replica has every write up to `count`.
pub struct Sync {
    pub key: StorageKey,
    token: Token,
    area: AreaKind,
    load: bool,
    slot: Slot,
    count: u64,
}

impl Sync {
    pub fn answer(self, documents: &mut Documents, shed: &mut Shed) {
        let Self { key, token, area, load, slot, count } = self;
        let Documents { frames, tabs, processes } = documents;
        let to_load = frames.get(token).filter(|_| load).and_then(|frame| {
            let items = match area {
                AreaKind::Local => {
                    shed.local_storage(&key).inspect_err(|error| tracing::error!("{error}")).ok()?
                }
                AreaKind::Session => tabs.session(frame.tab?)?.area(&key),
            };
            Some((frame.replica(area), items.slices()))
        });
        if let Some((replica, slices)) = to_load {
            let convert = |slice: Vec<_>| slice.iter().map(|(key, value)| (text(key), text(value))).collect();
            processes.load(token.0, replica, slot, slices.map(convert));
        }
        update(documents, token, area, Update::Seen(count));
        documents.processes.send(token.0, &Notice::Done);
    }
}

impl WebStorage {
    /// Queues a frame's request to bring its replica up to date. As for [`Self::write`], the caller must already have
    /// sent the frame its terms.
    pub fn begin_sync(&mut self, documents: &mut Documents, token: Token, area: AreaKind, load: bool) {
        match area_of(documents, token).zip(documents.processes.counters()) {
            Some(((key, tab), counters)) => {
                let slot = counters.slot_of(identity(&key, tab, area));
                self.syncs.push(Sync { key, token, area, load, slot, count: counters.read(slot) });
            }
            None => {
                update(documents, token, area, Update::Stale);
                documents.processes.send(token.0, &Notice::Done);
            }
        }
    }

    pub fn has_syncs(&self) -> bool {
        !self.syncs.is_empty()
    }

    /// Leaves those whose area is still being loaded. A failure to load is reported when the sync is answered.
    pub fn take_syncs(&mut self, shed: &mut Shed) -> Vec<Sync> {
        let is_ready = |sync: &mut Sync| {
            !sync.load || sync.area == AreaKind::Session || shed.begin_loading(&sync.key).unwrap_or(true)
        };
        self.syncs.extract_if(.., is_ready).collect()
    }

    /// Applies a batch and
    /// [broadcasts](https://html.spec.whatwg.org/multipage/webstorage.html#concept-storage-broadcast) it. Returns the
    /// writer's key if a write to `localStorage` was dropped because the site has no room.
    pub fn write(
        &mut self,
        documents: &mut Documents,
        shed: &mut Shed,
        process: ProcessId,
        batch: WriteBatch,
        ends_task: bool,
    ) -> Option<StorageKey> {
        let (writer, area, url) = ((process, batch.frame), batch.area, batch.url.clone());
        documents.processes.get(process).into_iter().for_each(|it| it.applied += batch.writes.len() as u64);
        let applied = self.apply(documents, shed, writer, batch, ends_task);
        // The writer's replica holds a write that was rejected here, for example because another tab took the last of
        // the quota first. Make it reload the area.
        if applied.as_ref().is_none_or(|applied| applied.refused) {
            invalidate(documents, writer, area);
        }
        let others = other_replicas(documents, writer, area);
        documents.processes.get(process).into_iter().for_each(|it| it.writes_alone = others.is_empty());
        let applied = applied?;
        if !applied.changes.is_empty() && !others.is_empty() {
            broadcast(documents, others, url, &applied);
        }
        let (key, _) = (applied.refused && area == AreaKind::Local).then(|| area_of(documents, writer))??;
        shed.allowance(&key).is_ok_and(|it| it.room < AREA_LIMIT).then_some(key)
    }

    /// Lets the writes that the process's task has made so far be committed.
    pub fn release_writes(&mut self, shed: &mut Shed, process: ProcessId) {
        self.held.remove(&process).iter().flatten().for_each(|key| shed.release_local_storage(key));
    }

    /// The process's last task never ended. That task's writes are dropped, except those that another tab may have read.
    pub fn process_ended(&mut self, shed: &mut Shed, process: ProcessId) {
        self.syncs.retain(|sync| sync.token.0 != process);
        for key in self.held.remove(&process).iter().flatten() {
            match shed.documents_open(key) {
                0 => shed.discard_held_local_storage(key),
                _ => shed.release_local_storage(key),
            }
        }
    }

    fn apply(
        &mut self,
        documents: &mut Documents,
        shed: &mut Shed,
        writer: Token,
        batch: WriteBatch,
        ends_task: bool,
    ) -> Option<Applied> {
        let (key, tab) = area_of(documents, writer)?;
        let string =
            |text: Option<Text>| text.map_or(Some(None), |text| DomString::from_wtf8(text.0).map(Some));
        let writes = batch.writes.into_iter().map(|(key, value)| Some(Write(string(key)?, string(value)?)));
        let writes = writes.collect::<Option<_>>()?;
        if batch.area == AreaKind::Session {
            return Some(documents.tabs.session(tab)?.write(&key, writes));
        }
        if ends_task {
            shed.release_local_storage(&key);
        } else {
            shed.hold_local_storage(&key).unwrap_or_else(|error| tracing::warn!("{error}"));
            self.held.entry(writer.0).or_default().insert(key.clone());
        }
        shed.write_local_storage(&key, writes).inspect_err(|error| tracing::error!("{error}")).ok()
    }
}

/// Tells the other replicas that they too have every write up to `count`, which spares them a sync.
pub fn pass_on_seen(documents: &mut Documents, writer: Token, area: AreaKind, count: u64) {
    for (process, replica) in other_replicas(documents, writer, area) {
        documents.processes.update(process, replica, Update::Seen(count));
    }
}

/// A write from Larder's own UI, to the key's `sessionStorage` in a tab or else to its `localStorage`.
pub fn write_for_user(
    documents: &mut Documents,
    shed: &mut Shed,
    key: &StorageKey,
    tab: Option<TabId>,
    write: Write,
) -> Result<()> {
    if write.1.is_none() {
        shed.ensure_may_delete()?;
    }
    let applied = match tab {
        Some(tab) => documents.tabs.session(tab).ok_or(Error::Gone)?.write(key, vec![write]),
        None => shed.write_local_storage(key, vec![write])?,
    };
    if applied.refused {
        return Err(Error::NoRoom);
    }
    shed.commit();
    let area = if tab.is_some() { AreaKind::Session } else { AreaKind::Local };
    broadcast(documents, replicas(documents, key, area, tab), key.origin.as_str().into(), &applied);
    if let Some(counters) = documents.processes.counters() {
        counters.add_one(counters.slot_of(identity(key, tab.unwrap_or_default(), area)));
    }
    Ok(())
}

/// Makes every replica of the area reload, after a change by other means than a write.
pub fn invalidate_all(documents: &mut Documents, key: &StorageKey, area: AreaKind) {
    for token in documents.frames.tokens(|frame| frame.area_key() == Some(key)) {
        invalidate(documents, token, area);
    }
}

fn invalidate(documents: &mut Documents, token: Token, area: AreaKind) {
    update(documents, token, area, Update::Stale);
    // The frame's next task then syncs, even if it comes before the notice is read.
    if let Some((frame, counters)) = documents.frames.get(token).zip(documents.processes.counters()) {
        _ = frame
            .area_key()
            .zip(frame.tab)
            .map(|(key, tab)| counters.add_one(counters.slot_of(identity(key, tab, area))));
    }
}

fn broadcast(documents: &mut Documents, replicas: Replicas, url: Text, applied: &Applied) {
    let convert = |string: &Option<DomString>| string.as_ref().map(text);
    let changes = applied.changes.iter().map(|it| Change(convert(&it.0), convert(&it.1), convert(&it.2)));
    let update = Update::Changed { url, changes: changes.collect() };
    replicas
        .into_iter()
        .for_each(|(process, replica)| documents.processes.update(process, replica, update.clone()));
}

/// `None` if the frame has no storage.
fn area_of(documents: &Documents, token: Token) -> Option<(StorageKey, TabId)> {
    let frame = documents.frames.peek(token)?;
    Some((frame.keys_if_allowed()?.web_storage, frame.tab?))
}

fn update(documents: &mut Documents, token: Token, area: AreaKind, update: Update) {
    if let Some(frame) = documents.frames.get(token) {
        documents.processes.update(token.0, frame.replica(area), update);
    }
}

/// The replicas of the frame's area, apart from the frame's own.
fn other_replicas(documents: &Documents, token: Token, area: AreaKind) -> Replicas {
    let Some((frame, key)) = documents.frames.peek(token).and_then(|it| Some((it, it.area_key()?))) else {
        return Replicas::new();
    };
    let mut replicas = replicas(documents, key, area, frame.tab);
    replicas.remove(&(token.0, frame.replica(area)));
    replicas
}

/// `tab` matters only for `sessionStorage`.
fn replicas(documents: &Documents, key: &StorageKey, area: AreaKind, tab: Option<TabId>) -> Replicas {
    let sharing = documents.frames.all().filter(|(_, it)| it.area_key() == Some(key));
    let sharing = sharing.filter(|(_, it)| area == AreaKind::Local || it.tab == tab);
    sharing.map(|((process, _), it)| (process, it.replica(area))).collect()
}

fn identity(key: &StorageKey, tab: TabId, area: AreaKind) -> (&StorageKey, Option<TabId>) {
    (key, (area == AreaKind::Session).then_some(tab))
}

fn text(string: &DomString) -> Text {
    Text(string.wtf8())
}
