//! A web process's copy of a storage area. Its own writes show in it at once.
//!
//! The storage thread puts all writes in one order, and sends each to every other replica. A write of ours that it has
//! not acknowledged yet will be ordered after any write that arrives, so another replica's write to the same key is
//! skipped. That is all it takes for racing tabs to end up agreeing.

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use crate::{Change, Text};

#[derive(Default)]
pub struct Replica {
    items: IndexMap<Text, Text, RandomState>,
    /// The code units of all keys and values.
    size: u64,
    /// For each key with an unacknowledged write, the number of its latest write. `None` stands for `clear()`.
    pending: HashMap<Option<Text>, u64>,
}

impl Replica {
    /// The keys must be new.
    pub(crate) fn add(&mut self, items: Vec<(Text, Text)>) {
        self.size += items.iter().map(|(key, value)| key.code_units() + value.code_units()).sum::<u64>();
        self.items.extend(items);
    }

    pub fn get(&self, key: &Text) -> Option<&Text> {
        self.items.get(key)
    }

    pub fn key(&self, index: usize) -> Option<&Text> {
        self.items.get_index(index).map(|(key, _)| key)
    }

    pub fn length(&self) -> usize {
        self.items.len()
    }

    pub(crate) fn size(&self) -> u64 {
        self.size
    }

    /// What a write would change, if anything, and the size that the area would then have.
    pub(crate) fn preview(&self, key: Option<Text>, value: Option<Text>) -> Option<(Change, u64)> {
        let Some(key) = key else { return (!self.items.is_empty()).then_some((Change(None, None, None), 0)) };
        let old = self.items.get(&key);
        let units = |value: Option<&Text>| value.map_or(0, |value| key.code_units() + value.code_units());
        let size = (old != value.as_ref()).then(|| self.size - units(old) + units(value.as_ref()))?;
        Some((Change(Some(key), old.cloned(), value), size))
    }

    /// Makes a change that was previewed, as the process's write with this number.
    pub(crate) fn write(&mut self, change: &Change, size: u64, number: u64) {
        self.pending.insert(change.0.clone(), number);
        self.put(change, size);
    }

    /// Takes another replica's write.
    pub(crate) fn merge(&mut self, Change(key, _, value): &Change) {
        let is_pending = |key: &Option<Text>| self.pending.contains_key(key);
        if is_pending(&None) || is_pending(key) {
            return;
        }
        if key.is_none() {
            let kept = self.items.drain(..).filter(|(key, _)| is_pending(&Some(key.clone()))).collect();
            self.size = 0;
            self.add(kept);
        } else if let Some((change, size)) = self.preview(key.clone(), value.clone()) {
            self.put(&change, size);
        }
    }

    /// Notes that the storage thread has ordered the process's first `applied` writes.
    pub(crate) fn acknowledge(&mut self, applied: u64) {
        self.pending.retain(|_, number| *number > applied);
        if self.pending.is_empty() {
            self.pending.shrink_to(16);
        }
    }

    /// The last item takes the place of one that is removed, so that `key(i)` takes constant time.
    fn put(&mut self, change: &Change, size: u64) {
        self.size = size;
        match change {
            Change(Some(key), _, Some(value)) => drop(self.items.insert(key.clone(), value.clone())),
            Change(Some(key), _, None) => drop(self.items.swap_remove(key)),
            Change(None, ..) => self.items = IndexMap::default(),
        }
    }
}
