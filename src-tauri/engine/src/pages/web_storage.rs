//! Puts all writes to `localStorage` and `sessionStorage` in one order, and keeps the processes' replicas in step.

use std::collections::BTreeSet;

use larder_bridge::{AreaKind, Change, Notice, ReplicaId, Slot, Text, Update};
use larder_storage::{AREA_LIMIT, Applied, Area, DEFAULT_SPACE, DomString, Shed, StorageKey, Write};

use super::backlog::WriteBatch;
use super::frames::Token;
use super::processes::ProcessId;
use super::{Pages, log};
use crate::profile::Profile;
use crate::{Error, Result, TabId};

/// A frame that is blocked until its replica has every write up to `count`.
pub struct Sync {
    pub key: StorageKey,
    token: Token,
    area: AreaKind,
    load: bool,
    slot: Slot,
    count: u64,
}

impl Pages {
    pub(super) fn begin_sync(&mut self, profile: &mut Profile, token: Token, area: AreaKind, load: bool) {
        match self.area_of(profile, token).zip(self.processes.counters()) {
            Some(((key, tab), counters)) => {
                let slot = counters.slot_of(identity(&key, tab, area));
                self.syncs.push(Sync { key, token, area, load, slot, count: counters.read(slot) });
            }
            None => {
                self.update(token, area, Update::Stale);
                self.processes.send(token.0, &Notice::Done);
            }
        }
    }

    pub(super) fn answer_sync(
        &mut self,
        shed: &mut Shed,
        Sync { key, token, area, load, slot, count }: Sync,
    ) {
        let items = self.frames.get(token).filter(|_| load).and_then(|frame| match area {
            AreaKind::Local => shed.local_storage(&key).inspect_err(|error| tracing::error!("{error}")).ok(),
            AreaKind::Session => Some(self.tabs.session(frame.tab)?.area(&key)),
        });
        if let Some(items) = items.map(|it| it.items().map(|(key, value)| (text(key), text(value))).collect())
        {
            self.update(token, area, Update::Snapshot { slot, items });
        }
        self.update(token, area, Update::Seen(count));
        self.processes.send(token.0, &Notice::Done);
    }

    /// Tells the other replicas that they too have every write up to `count`, which spares them a sync.
    pub(super) fn pass_on_seen(&mut self, writer: Token, area: AreaKind, count: u64) {
        for (process, replica) in self.other_replicas(writer, area) {
            self.processes.update(process, replica, Update::Seen(count));
        }
    }

    /// Applies a batch and
    /// [broadcasts](https://html.spec.whatwg.org/multipage/webstorage.html#concept-storage-broadcast) it.
    pub(super) fn write(
        &mut self,
        profile: &mut Profile,
        process: ProcessId,
        batch: WriteBatch,
        ends_task: bool,
    ) {
        let (writer, area, url) = ((process, batch.frame), batch.area, batch.url.clone());
        self.processes.get(process).into_iter().for_each(|it| it.applied += batch.writes.len() as u64);
        let applied = self.apply(profile, writer, batch, ends_task);
        // Two tabs raced for the last of the room, say, and this one's replica holds a write that lost.
        if applied.as_ref().is_none_or(|applied| applied.refused) {
            self.invalidate(writer, area);
        }
        let others = self.other_replicas(writer, area);
        self.processes.get(process).into_iter().for_each(|it| it.writes_alone = others.is_empty());
        let Some(applied) = applied.filter(|it| !it.changes.is_empty() && !others.is_empty()) else { return };
        self.broadcast(others, url, &applied);
    }

    /// A write from Larder's own UI, to the key's `sessionStorage` in a tab or else to its `localStorage`.
    pub fn write_for_user(
        &mut self,
        shed: &mut Shed,
        key: &StorageKey,
        tab: Option<TabId>,
        write: Write,
    ) -> Result<()> {
        if write.1.is_none() {
            shed.ensure_may_delete()?;
        }
        let applied = match tab {
            Some(tab) => self.tabs.session(tab).ok_or(Error::Gone)?.write(key, vec![write]),
            None => shed.write_local_storage(key, vec![write])?,
        };
        if applied.refused {
            return Err(Error::NoRoom);
        }
        shed.commit();
        let area = if tab.is_some() { AreaKind::Session } else { AreaKind::Local };
        self.broadcast(self.replicas(key, area, tab), key.origin.as_str().into(), &applied);
        if let Some(counters) = self.processes.counters() {
            counters.add_one(counters.slot_of(identity(key, tab.unwrap_or_default(), area)));
        }
        Ok(())
    }

    pub fn session_storage(&mut self, tab: TabId, key: &StorageKey) -> Area {
        self.tabs.session(tab).map(|session| session.area(key).clone()).unwrap_or_default()
    }

    fn broadcast(&mut self, replicas: BTreeSet<(ProcessId, ReplicaId)>, url: Text, applied: &Applied) {
        let convert = |string: &Option<DomString>| string.as_ref().map(text);
        let changes = applied.changes.iter().map(|it| Change(convert(&it.0), convert(&it.1), convert(&it.2)));
        let update = Update::Changed { url, changes: changes.collect() };
        replicas
            .into_iter()
            .for_each(|(process, replica)| self.processes.update(process, replica, update.clone()));
    }

    /// Lets the writes that the process's task has made so far be committed.
    pub(super) fn release_writes(&mut self, shed: &mut Shed, process: ProcessId) {
        let held = self.processes.get(process).into_iter().flat_map(|it| it.holding.drain());
        held.for_each(|key| shed.release_local_storage(&key));
    }

    /// Makes every replica of the area reload, after a change by other means than a write.
    pub(super) fn invalidate_all(&mut self, key: &StorageKey, area: AreaKind) {
        self.frames
            .tokens(|frame| frame.area_key() == Some(key))
            .into_iter()
            .for_each(|it| self.invalidate(it, area));
    }

    fn invalidate(&mut self, token: Token, area: AreaKind) {
        self.update(token, area, Update::Stale);
        // The frame's next task then syncs, even if it comes before the notice is read.
        if let Some((frame, counters)) = self.frames.get(token).zip(self.processes.counters()) {
            _ = frame
                .area_key()
                .map(|key| counters.add_one(counters.slot_of(identity(key, frame.tab, area))));
        }
    }

    fn apply(
        &mut self,
        profile: &mut Profile,
        writer: Token,
        batch: WriteBatch,
        ends_task: bool,
    ) -> Option<Applied> {
        let (key, tab) = self.area_of(profile, writer)?;
        let string =
            |text: Option<Text>| text.map_or(Some(None), |text| DomString::from_wtf8(text.0).map(Some));
        let writes = batch.writes.into_iter().map(|(key, value)| Some(Write(string(key)?, string(value)?)));
        let writes = writes.collect::<Option<_>>()?;
        if batch.area == AreaKind::Session {
            return Some(self.tabs.session(tab)?.write(&key, writes));
        }
        if ends_task {
            profile.shed.release_local_storage(&key);
        } else {
            log(profile.shed.hold_local_storage(&key).map_err(Into::into));
            self.processes.get(writer.0)?.holding.insert(key.clone());
        }
        let applied = profile
            .shed
            .write_local_storage(&key, writes)
            .inspect_err(|error| tracing::error!("{error}"))
            .ok()?;
        // The page's terms were out of date, so it got no error. The user at least must know.
        if applied.refused && profile.shed.allowance(&key).is_ok_and(|it| it.room < AREA_LIMIT) {
            log(self.refused(profile, writer, key, DEFAULT_SPACE, 0));
        }
        Some(applied)
    }

    /// `None` if the frame has no storage.
    fn area_of(&mut self, profile: &mut Profile, token: Token) -> Option<(StorageKey, TabId)> {
        let frame = self.with_terms(profile, token)?;
        Some((frame.keys_if_allowed()?.web_storage, frame.tab))
    }

    fn update(&mut self, token: Token, area: AreaKind, update: Update) {
        if let Some(frame) = self.frames.get(token) {
            self.processes.update(token.0, frame.replica(area), update);
        }
    }

    /// The replicas of the frame's area, apart from the frame's own.
    fn other_replicas(&self, token: Token, area: AreaKind) -> BTreeSet<(ProcessId, ReplicaId)> {
        let Some((frame, key)) = self.frames.peek(token).and_then(|it| Some((it, it.area_key()?))) else {
            return BTreeSet::new();
        };
        let mut replicas = self.replicas(key, area, Some(frame.tab));
        replicas.remove(&(token.0, frame.replica(area)));
        replicas
    }

    /// `tab` matters only for `sessionStorage`.
    fn replicas(
        &self,
        key: &StorageKey,
        area: AreaKind,
        tab: Option<TabId>,
    ) -> BTreeSet<(ProcessId, ReplicaId)> {
        let sharing = self.frames.all().filter(|(_, it)| it.area_key() == Some(key));
        let sharing = sharing.filter(|(_, it)| area == AreaKind::Local || Some(it.tab) == tab);
        sharing.map(|((process, _), it)| (process, it.replica(area))).collect()
    }
}

fn identity(key: &StorageKey, tab: TabId, area: AreaKind) -> (&StorageKey, Option<TabId>) {
    (key, (area == AreaKind::Session).then_some(tab))
}

fn text(string: &DomString) -> Text {
    Text(string.wtf8())
}
