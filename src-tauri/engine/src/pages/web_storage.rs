//! Keeps the pages' copies of `localStorage` and `sessionStorage` in step. `ui/page/web-storage/replica.ts` is the copy.

use larder_storage::{AREA_LIMIT, Area, DEFAULT_SPACE, DomString, Shed, StorageKey, Write};

use super::Pages;
use super::frames::{Letter, Token};
use super::wire::{AreaKind, Batch, Notice};
use crate::TabId;
use crate::profile::Profile;

/// An area of up to this many code units takes about as long to send as one item does.
const SMALL_AREA: u64 = 32 << 10;

/// One this small is sent to every frame, though most share the copy of another or never use it.
const TINY_AREA: u64 = 4 << 10;

impl Pages {
    pub(super) fn load(
        &mut self,
        shed: &mut Shed,
        token: Token,
        key: &StorageKey,
        kind: AreaKind,
    ) -> Option<Letter> {
        let frame = self.frames.get(token)?;
        frame.loaded.insert(kind);
        let tab = frame.tab;
        Some(snapshot(self.area(shed, tab, key, kind)?, kind))
    }

    pub(super) fn peek(
        &mut self,
        shed: &mut Shed,
        token: Token,
        key: &StorageKey,
        kind: AreaKind,
        item: Option<DomString>,
    ) -> Option<Letter> {
        // An item must not be newer than a snapshot that is still on its way.
        let frame = self.frames.get(token)?;
        let is_late = frame.loaded.contains(&kind) && !frame.peeked.contains_key(&kind);
        let area = self.peeked_area(shed, token, key, kind)?;
        if is_late || area.size() <= SMALL_AREA {
            return Some(snapshot(&area, kind));
        }
        let answer = Notice::Item { area: kind, value: item.and_then(|item| area.get(&item)) }.into();
        self.frames.get(token)?.peeked.insert(kind, area);
        Some(answer)
    }

    pub(super) fn load_peeked(
        &mut self,
        shed: &mut Shed,
        token: Token,
        key: &StorageKey,
        kind: AreaKind,
    ) -> Option<Letter> {
        Some(snapshot(&self.peeked_area(shed, token, key, kind)?, kind))
    }

    /// Puts a new frame's areas in its mailbox, if they are so small that asking for them would cost more.
    pub(super) fn offer_areas(&mut self, shed: &mut Shed, token: Token, tab: TabId, key: &StorageKey) {
        let may_inherit = self.tabs.may_inherit_session(tab);
        for kind in [AreaKind::Local].into_iter().chain((!may_inherit).then_some(AreaKind::Session)) {
            if self.area(shed, tab, key, kind).is_some_and(|area| area.size() <= TINY_AREA)
                && let Some((letter, frame)) = self.load(shed, token, key, kind).zip(self.frames.get(token))
            {
                frame.send_later(letter);
            }
        }
    }

    /// Takes the version that is held for the frame, or else gives the current one.
    fn peeked_area(
        &mut self,
        shed: &mut Shed,
        token: Token,
        key: &StorageKey,
        kind: AreaKind,
    ) -> Option<Area> {
        let frame = self.frames.get(token)?;
        let (tab, held) = (frame.tab, frame.peeked.remove(&kind));
        held.or_else(|| self.area(shed, tab, key, kind).cloned())
    }

    fn area<'a>(
        &'a mut self,
        shed: &'a mut Shed,
        tab: TabId,
        key: &StorageKey,
        kind: AreaKind,
    ) -> Option<&'a Area> {
        match kind {
            AreaKind::Local => shed.local_storage(key).inspect_err(|error| tracing::error!("{error}")).ok(),
            AreaKind::Session => Some(self.tabs.session(tab)?.area(key)),
        }
    }

    /// Applies a batch and [broadcasts](https://html.spec.whatwg.org/multipage/webstorage.html#concept-storage-broadcast) it.
    pub(super) fn write(
        &mut self,
        profile: &mut Profile,
        tab: TabId,
        writer: Token,
        key: &StorageKey,
        batch: Batch,
    ) {
        let Batch { area, receipt, url, keys, values } = batch;
        let writes = keys.into_iter().zip(values).map(|(key, value)| Write(key, value)).collect();
        let applied = match area {
            AreaKind::Local => profile
                .shed
                .write_local_storage(key, writes)
                .inspect_err(|error| tracing::error!("{error}"))
                .ok(),
            AreaKind::Session => self.tabs.session(tab).map(|session| session.write(key, writes)),
        };
        let Some(applied) = applied else { return self.frames.tell(key, Notice::Stale { area }) };

        let (previous, version) = (applied.previous, applied.version);
        let letter =
            |changes| Letter::from(Notice::Changed { area, previous, version, receipt, url: &url, changes });
        let mut for_others = None;
        self.owes_receipts = true;
        for (token, frame) in self.frames.with_key(key) {
            if area == AreaKind::Session && frame.tab != tab {
                continue;
            }
            match token == writer {
                true => frame.send_later(letter(&[])),
                false => frame.send(for_others.get_or_insert_with(|| letter(&applied.changes)).clone()),
            }
            // Two tabs raced for the last of the room, and this one's copy holds a write that lost.
            if applied.refused && frame.tab == tab {
                frame.send(Notice::Stale { area });
            }
        }
        // The page's terms were out of date, so it got no error. The user at least must know.
        if applied.refused
            && area == AreaKind::Local
            && profile.shed.allowance(key).is_ok_and(|it| it.room < AREA_LIMIT)
        {
            let logged = self.refused(profile, writer, key.clone(), DEFAULT_SPACE, 0);
            logged.unwrap_or_else(|error| tracing::warn!("{error}"));
        }
    }
}

fn snapshot(area: &Area, kind: AreaKind) -> Letter {
    let (keys, values) = area.items().unzip();
    Notice::Snapshot { area: kind, version: area.version(), size: area.size(), keys, values }.into()
}
