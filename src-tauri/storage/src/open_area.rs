//! A `localStorage` area in memory, and what the ledger lacks of it.

use std::collections::BTreeSet;

use heed::RwTxn;

use crate::large_area::Rewrite;
use crate::ledger::{Digest, Ledger, SLICE, Tables, digest_of};
use crate::{Applied, Area, Change, Result, StorageKey, Timestamp, Write};

pub(crate) struct OpenArea {
    pub area: Area,
    /// Where the items begin that are not loaded yet.
    unread: Option<Digest>,
    /// Whether loading has failed. It is then tried again only when the area is used.
    is_unreadable: bool,
    /// How many items the area had at the last commit.
    saved_count: usize,
    unsaved: Unsaved,
    /// A large change that is being saved. `unsaved` has what came after it.
    pub rewrite: Option<Rewrite>,
    /// Whether `unsaved` has the writes of a task that is still running, and so must not be committed.
    pub is_held: bool,
}

/// What has changed since the last commit.
enum Unsaved {
    Items {
        is_cleared: bool,
        written: BTreeSet<Digest>,
    },
    /// More than one transaction should take.
    Many,
}

impl Unsaved {
    fn nothing() -> Self {
        Self::Items { is_cleared: false, written: BTreeSet::new() }
    }
}

impl OpenArea {
    pub fn unloaded() -> Self {
        let (area, saved_count, rewrite, is_held, is_unreadable) = Default::default();
        Self {
            area,
            unread: Some(Digest::default()),
            saved_count,
            unsaved: Unsaved::nothing(),
            rewrite,
            is_held,
            is_unreadable,
        }
    }

    pub fn is_loaded(&self) -> bool {
        self.unread.is_none()
    }

    pub fn is_loading(&self) -> bool {
        !self.is_loaded() && !self.is_unreadable
    }

    pub fn load_slice(&mut self, ledger: &Ledger, key: &StorageKey) -> Result<()> {
        let Some(from) = self.unread else { return Ok(()) };
        let next = ledger.read(|tables, txn| {
            tables
                .bucket(txn, key, None)?
                .map_or(Ok(None), |it| tables.read_items(txn, it.id, from, &mut self.area))
        });
        self.is_unreadable = next.is_err();
        self.unread = next?;
        self.saved_count = self.area.items().len();
        Ok(())
    }

    pub fn apply(&mut self, writes: Vec<Write>, limit: u64) -> Applied {
        let applied = self.area.apply(writes, limit);
        for Change(item, ..) in &applied.changes {
            match (item, &mut self.unsaved) {
                (Some(item), Unsaved::Items { written, .. }) if written.len() < 2 * SLICE => {
                    _ = written.insert(digest_of(item))
                }
                (None, unsaved) if self.saved_count <= 2 * SLICE => {
                    *unsaved = Unsaved::Items { is_cleared: true, written: BTreeSet::new() }
                }
                (_, unsaved) => *unsaved = Unsaved::Many,
            }
        }
        applied
    }

    pub fn has_changed(&self) -> bool {
        !matches!(&self.unsaved, Unsaved::Items { is_cleared: false, written } if written.is_empty())
    }

    pub fn is_saved(&self) -> bool {
        !self.has_changed() && self.rewrite.is_none()
    }

    pub fn is_due(&self) -> bool {
        self.has_changed() && !self.is_held && self.rewrite.is_none()
    }

    pub fn rewrite_if_large(&mut self) {
        if self.is_due() && matches!(self.unsaved, Unsaved::Many) {
            self.rewrite = Some(Rewrite::of(self.area.clone()));
            self.committed();
        }
    }

    /// The items and the usage that counts them change in the same transaction.
    pub fn save(&self, tables: &Tables, txn: &mut RwTxn, key: &StorageKey, now: Timestamp) -> Result<()> {
        let Unsaved::Items { is_cleared, written } = &self.unsaved else { return Ok(()) };
        let bucket = tables.default_bucket(txn, key, now)?;
        if *is_cleared {
            tables.clear_items(txn, bucket.id)?;
        }
        for digest in written {
            tables.put_item(txn, bucket.id, digest, self.area.item(digest))?;
        }
        tables.put_bucket(txn, &bucket.with_items(&self.area, now))
    }

    /// Undoes the held writes. Returns false if that takes loading the area again.
    pub fn discard_held(&mut self) -> bool {
        let Some(rewrite) = &self.rewrite else { return false };
        (self.area, self.is_held) = (rewrite.area.clone(), false);
        self.committed();
        true
    }

    pub fn committed(&mut self) {
        (self.unsaved, self.saved_count) = (Unsaved::nothing(), self.area.items().len());
    }
}
