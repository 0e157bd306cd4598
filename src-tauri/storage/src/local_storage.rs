//! `localStorage`: the one bottle whose content is in the ledger.
//!
//! Writes change an area in memory at once, and [`Shed::commit`] saves all of them together.

use std::collections::HashSet;
use std::collections::hash_map::Entry;

use heed::RwTxn;

use crate::ledger::Tables;
use crate::{
    AREA_LIMIT, Applied, Area, Change, DomString, Endpoint, Event, Result, Shed, StorageKey, Timestamp, Write,
};

pub(crate) struct OpenArea {
    area: Area,
    /// Whether it was cleared since the last commit.
    cleared: bool,
    /// The keys written since the last commit.
    written: HashSet<DomString>,
    is_held: bool,
}

impl OpenArea {
    fn is_dirty(&self) -> bool {
        self.cleared || !self.written.is_empty()
    }

    fn is_due(&self) -> bool {
        self.is_dirty() && !self.is_held
    }

    /// The items and the usage that counts them change in the same transaction.
    fn save(&self, tables: &Tables, txn: &mut RwTxn, key: &StorageKey, now: Timestamp) -> Result<()> {
        let mut bucket = tables.default_bucket(txn, key, now)?;
        if self.cleared {
            tables.clear_items(txn, bucket.id)?;
        }
        for item in &self.written {
            tables.put_item(txn, bucket.id, item, self.area.get(item))?;
        }
        bucket.usage.set(Endpoint::LocalStorage, self.area.size());
        bucket.last_used = now;
        tables.put_bucket(txn, &bucket)
    }
}

impl Shed {
    pub fn local_storage(&mut self, key: &StorageKey) -> Result<&Area> {
        Ok(&self.open_area(key)?.area)
    }

    /// Copies the key's area, and does not keep it loaded unless a page has it open.
    pub fn copy_of_local_storage(&mut self, key: &StorageKey) -> Result<Area> {
        let copy = self.local_storage(key)?.clone();
        self.close_unused_areas();
        Ok(copy)
    }

    /// Reads the key's area ahead of a page that is on its way, and keeps it until the next such call.
    pub fn preload(&mut self, key: &StorageKey) -> Result<()> {
        self.preloaded = Some(key.clone());
        self.close_unused_areas();
        self.open_area(key).map(drop)
    }

    /// The size that the key's area may reach: 5 MiB, or less where the key has little `room` left.
    pub fn local_storage_limit(&self, key: &StorageKey, room: u64) -> Result<u64> {
        if room >= AREA_LIMIT {
            return Ok(AREA_LIMIT);
        }
        let bucket = self.ledger.read(|tables, txn| tables.bucket(txn, key, None))?;
        Ok((room + bucket.map_or(0, |bucket| bucket.usage.get(Endpoint::LocalStorage))).min(AREA_LIMIT))
    }

    /// Applies a batch of writes. They are on disk after the next [`Shed::commit`].
    pub fn write_local_storage(&mut self, key: &StorageKey, writes: Vec<Write>) -> Result<Applied> {
        let limit = self.local_storage_limit(key, self.allowance(key)?.room)?;
        let open = self.open_area(key)?;
        let applied = open.area.apply(writes, limit);
        for Change(item, ..) in &applied.changes {
            match item {
                Some(item) => drop(open.written.insert(item.clone())),
                None => (open.cleared, open.written) = (true, HashSet::new()),
            }
        }
        Ok(applied)
    }

    /// Keeps the writes that follow out of every commit until [`Shed::release_local_storage`], since their task has not
    /// ended. Earlier writes are committed now.
    pub fn hold_local_storage(&mut self, key: &StorageKey) -> Result<()> {
        if self.open_area(key)?.is_due() {
            self.commit();
        }
        self.open_area(key).map(|open| open.is_held = true)
    }

    pub fn release_local_storage(&mut self, key: &StorageKey) {
        self.areas.get_mut(key).into_iter().for_each(|open| open.is_held = false);
    }

    pub fn discard_held_local_storage(&mut self, key: &StorageKey) {
        self.areas.retain(|other, open| other != key || !open.is_held);
    }

    /// The area's size while its writes are held back, and so are not in the ledger.
    pub(crate) fn held_size(&self, key: &StorageKey) -> Option<u64> {
        self.areas.get(key).filter(|open| open.is_held).map(|open| open.area.size())
    }

    pub fn needs_commit(&self) -> bool {
        !self.visits.is_empty() || self.areas.values().any(OpenArea::is_due)
    }

    /// Saves every unsaved write that is not held, in one transaction. If that fails, the areas go back to what the
    /// disk holds, and [`Event::WriteFailed`] says why.
    pub fn commit(&mut self) {
        if let Err(error) = self.save_visits() {
            tracing::warn!("cannot record a visit: {error}");
        }
        let dirty: Vec<_> = self.areas.extract_if(|_, open| open.is_due()).collect();
        if dirty.is_empty() {
            return;
        }
        let now = self.host.now();
        let saved = self
            .ledger
            .write(|tables, txn| dirty.iter().try_for_each(|(key, open)| open.save(tables, txn, key, now)));
        for (key, OpenArea { area, .. }) in dirty {
            if let Err(error) = &saved {
                let failure = Event::WriteFailed { key: key.clone(), cause: error.to_string() };
                self.events.extend([Event::AreaReplaced(key), failure]);
            } else {
                self.events.push(Event::Changed(key.clone()));
                self.areas.insert(key, area.into());
            }
        }
        self.close_unused_areas();
    }

    pub(crate) fn close_unused_areas(&mut self) {
        self.areas.retain(|key, open| {
            open.is_dirty() || self.users.contains_key(key) || self.preloaded.as_ref() == Some(key)
        });
    }

    fn open_area(&mut self, key: &StorageKey) -> Result<&mut OpenArea> {
        Ok(match self.areas.entry(key.clone()) {
            Entry::Occupied(open) => open.into_mut(),
            Entry::Vacant(place) => place.insert(self.ledger.read(|tables, txn| {
                let area = tables.bucket(txn, key, None)?.map(|bucket| tables.area(txn, bucket.id));
                Ok(area.transpose()?.unwrap_or_default().into())
            })?),
        })
    }
}

impl From<Area> for OpenArea {
    fn from(area: Area) -> Self {
        Self { area, cleared: false, written: HashSet::new(), is_held: false }
    }
}
