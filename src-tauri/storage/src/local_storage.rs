//! `localStorage`: the one bottle whose content is in the ledger.
//!
//! Writes change an area in memory at once, and [`Shed::commit`] saves all of them together. A large area is loaded, and
//! a large change is saved, by repeated calls of [`Shed::work_a_little`].

use crate::open_area::OpenArea;
use crate::{AREA_LIMIT, Applied, Area, Endpoint, Event, Result, Shed, StorageKey, Write};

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

    /// Begins to read the key's area ahead of a page that is on its way, and keeps it until the next such call.
    pub fn preload(&mut self, key: &StorageKey) -> Result<()> {
        self.preloaded = Some(key.clone());
        self.close_unused_areas();
        self.begin_loading(key).map(drop)
    }

    /// Returns whether [`Shed::local_storage`] would now answer at once.
    pub fn begin_loading(&mut self, key: &StorageKey) -> Result<bool> {
        if !self.areas.contains_key(key) {
            self.areas.entry(key.clone()).or_insert_with(OpenArea::unloaded).load_slice(&self.ledger, key)?;
        }
        Ok(!self.areas.get(key).is_some_and(OpenArea::is_loading))
    }

    /// The size that the key's area may reach: 5 MiB, or less where the key has little `room` left.
    pub fn local_storage_limit(&self, key: &StorageKey, room: u64) -> Result<u64> {
        if room >= AREA_LIMIT {
            return Ok(AREA_LIMIT);
        }
        Ok((room + self.saved_size(key)?).min(AREA_LIMIT))
    }

    /// Applies a batch of writes. They are on disk after the next [`Shed::commit`].
    pub fn write_local_storage(&mut self, key: &StorageKey, writes: Vec<Write>) -> Result<Applied> {
        let limit = self.local_storage_limit(key, self.allowance(key)?.room)?;
        Ok(self.open_area(key)?.apply(writes, limit))
    }

    /// Keeps the writes that follow out of every commit until [`Shed::release_local_storage`], since their task has not
    /// ended. Earlier writes are committed now.
    pub fn hold_local_storage(&mut self, key: &StorageKey) -> Result<()> {
        let open = self.open_area(key)?;
        if open.has_changed() && !open.is_held {
            self.finish_saving(key);
            self.commit();
        }
        self.open_area(key).map(|open| open.is_held = true)
    }

    pub fn release_local_storage(&mut self, key: &StorageKey) {
        self.areas.get_mut(key).into_iter().for_each(|open| open.is_held = false);
    }

    pub fn discard_held_local_storage(&mut self, key: &StorageKey) {
        self.areas.retain(|other, open| other != key || !open.is_held || open.discard_held());
    }

    /// The area's size while it has writes that are not in the ledger.
    pub(crate) fn unsaved_size(&self, key: &StorageKey) -> Option<u64> {
        self.areas.get(key).filter(|open| !open.is_saved()).map(|open| open.area.size())
    }

    /// By how much the key's area has grown since it was last saved.
    pub fn unsaved_growth(&self, key: &StorageKey) -> Result<u64> {
        let Some(size) = self.unsaved_size(key) else { return Ok(0) };
        Ok(size.saturating_sub(self.saved_size(key)?))
    }

    fn saved_size(&self, key: &StorageKey) -> Result<u64> {
        let bucket = self.ledger.read(|tables, txn| tables.bucket(txn, key, None))?;
        Ok(bucket.map_or(0, |bucket| bucket.usage.get(Endpoint::LocalStorage)))
    }

    pub fn needs_commit(&self) -> bool {
        !self.visits.is_empty() || self.areas.values().any(OpenArea::is_due)
    }

    /// Saves every unsaved write that is not held, in one transaction, except that a large change is only begun. If
    /// saving fails, the areas go back to what the disk holds, and [`Event::WriteFailed`] says why.
    pub fn commit(&mut self) {
        if let Err(error) = self.save_visits() {
            tracing::warn!("cannot record a visit: {error}");
        }
        self.areas.values_mut().for_each(OpenArea::rewrite_if_large);
        let due: Vec<_> = self.areas.iter_mut().filter(|(_, open)| open.is_due()).collect();
        if due.is_empty() {
            return;
        }
        let now = self.host.now();
        let saved = self
            .ledger
            .write(|tables, txn| due.iter().try_for_each(|(key, open)| open.save(tables, txn, key, now)));
        let keys = Vec::from_iter(due.into_iter().map(|(key, open)| {
            open.committed();
            key.clone()
        }));
        keys.into_iter().for_each(|key| self.note_saving(key, &saved));
        self.close_unused_areas();
    }

    /// Like [`Shed::commit`], but also finishes the large changes to these keys' areas.
    pub fn commit_fully(&mut self, is_wanted: impl Fn(&StorageKey) -> bool) {
        self.commit();
        while let Some(key) = self.areas.keys().find(|key| is_wanted(key) && self.is_saving(key)).cloned() {
            self.finish_saving(&key);
            self.commit();
        }
    }

    fn finish_saving(&mut self, key: &StorageKey) {
        while self.is_saving(key) {
            self.work_a_little();
        }
    }

    /// Whether a large change to the key's area is being saved.
    pub fn is_saving(&self, key: &StorageKey) -> bool {
        self.areas.get(key).is_some_and(|open| open.rewrite.is_some())
    }

    pub fn has_work(&self) -> bool {
        self.may_have_ownerless || self.areas.values().any(|open| open.is_loading() || open.rewrite.is_some())
    }

    /// Loads or saves one more slice of each large area, and deletes a slice of ownerless items.
    pub fn work_a_little(&mut self) {
        for (key, open) in self.areas.iter_mut().filter(|(_, open)| open.is_loading()) {
            // An area that cannot be read fails again when it is used, and is reported then.
            let _ = open.load_slice(&self.ledger, key);
        }
        if self.areas.values().any(|open| open.rewrite.is_some()) {
            self.save_slices();
        }
        if self.may_have_ownerless {
            let deleted = self.delete_ownerless_slice();
            self.may_have_ownerless = deleted.inspect_err(|error| tracing::warn!("{error}")).unwrap_or(false);
        }
    }

    /// Returns whether there was anything to delete.
    pub(crate) fn delete_ownerless_slice(&mut self) -> Result<bool> {
        let is_being_written =
            |id| self.areas.values().flat_map(|open| &open.rewrite).any(|it| it.id == Some(id));
        let all = self.ledger.read(|tables, txn| tables.ownerless(txn))?;
        let Some(id) = all.into_iter().find(|id| !is_being_written(*id)) else { return Ok(false) };
        self.ledger.write(|tables, txn| tables.delete_ownerless(txn, id)).map(|()| true)
    }

    fn save_slices(&mut self) {
        let (now, mut ended) = (self.host.now(), Vec::new());
        for (key, open) in &mut self.areas {
            let outcome = open.rewrite.as_mut().map(|rewrite| rewrite.step(&mut self.ledger, key, now));
            if let Some(outcome) = outcome.filter(|it| !matches!(it, Ok(false))) {
                open.rewrite = None;
                ended.push((key.clone(), outcome.map(drop)));
            }
        }
        self.may_have_ownerless = true;
        ended.into_iter().for_each(|(key, outcome)| self.note_saving(key, &outcome));
        self.close_unused_areas();
    }

    fn note_saving(&mut self, key: StorageKey, outcome: &Result<()>) {
        let Err(error) = outcome else { return self.events.push(Event::Changed(key)) };
        self.areas.remove(&key);
        self.events
            .extend([Event::AreaReplaced(key.clone()), Event::WriteFailed { key, cause: error.to_string() }]);
    }

    pub(crate) fn close_unused_areas(&mut self) {
        self.areas.retain(|key, open| {
            !open.is_saved() || self.users.contains_key(key) || self.preloaded.as_ref() == Some(key)
        });
    }

    fn open_area(&mut self, key: &StorageKey) -> Result<&mut OpenArea> {
        let open = self.areas.entry(key.clone()).or_insert_with(OpenArea::unloaded);
        while !open.is_loaded() {
            open.load_slice(&self.ledger, key)?;
        }
        Ok(open)
    }
}
