//! Keeps the pages' copies of `localStorage` and `sessionStorage` in step. `ui/page/replica.ts` is the copy.

use larder_storage::StorageKey;

use super::Hub;
use super::frames::{Letter, Token};
use super::wire::{AreaKind, Batch, Notice};
use crate::TabId;

impl Hub {
    pub(super) fn snapshot(&mut self, tab: TabId, key: &StorageKey, kind: AreaKind) -> Option<Letter> {
        let area = match kind {
            AreaKind::Local => {
                self.shed.local_storage(key).inspect_err(|error| tracing::error!("{error}")).ok()?
            }
            AreaKind::Session => self.tabs.get_mut(&tab)?.session.area(key),
        };
        let (keys, values) = area.items().unzip();
        Some(Notice::Snapshot { area: kind, version: area.version(), keys, values }.into())
    }

    /// Applies a batch and [broadcasts](https://html.spec.whatwg.org/multipage/webstorage.html#concept-storage-broadcast) it.
    pub(super) fn write(&mut self, tab: TabId, writer: Token, key: &StorageKey, batch: Batch) {
        let Batch { area, receipt, url, writes } = batch;
        let applied = match area {
            AreaKind::Local => self
                .shed
                .write_local_storage(key, writes)
                .inspect_err(|error| tracing::error!("{error}"))
                .ok(),
            AreaKind::Session => self.tabs.get_mut(&tab).map(|state| state.session.write(key, writes)),
        };
        let Some(applied) = applied else { return self.tell(key, Notice::Stale { area }) };

        let (previous, version) = (applied.previous, applied.version);
        let letter =
            |changes| Letter::from(Notice::Changed { area, previous, version, receipt, url: &url, changes });
        let mut for_others = None;
        for (token, frame) in self.frames.with_key(key) {
            if area == AreaKind::Session && frame.tab != tab {
                continue;
            }
            match token == writer {
                true => frame.send(letter(&[])),
                false => frame.send(for_others.get_or_insert_with(|| letter(&applied.changes)).clone()),
            }
            // Two tabs raced for the last of the room, and this one's copy holds a write that lost.
            if applied.refused && frame.tab == tab {
                frame.send(Notice::Stale { area });
            }
        }
    }

    /// The frame asks for this, because the engine does not say whether a window was opened with `noopener`.
    pub(super) fn inherit_session(&mut self, tab: TabId) {
        if let Some(state) = self.tabs.get_mut(&tab)
            && let Some(session) = state.inheritance.take()
        {
            state.session = session;
        }
    }
}
