//! The map behind a [`Storage`](https://html.spec.whatwg.org/multipage/webstorage.html#storage-2) object.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::DomString;

/// What one area holds at most, in UTF-16 code units of keys and values. A unit counts as a byte of usage.
pub const AREA_LIMIT: u64 = 5 << 20;

/// A key and its new value. No value removes the key, and no key clears the area.
#[derive(Clone, Debug, Deserialize)]
pub struct Write(pub Option<DomString>, pub Option<DomString>);

/// The key, old value and new value of a `storage` event.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Change(pub Option<DomString>, pub Option<DomString>, pub Option<DomString>);

/// What became of a batch of writes.
#[derive(Clone, Debug, PartialEq)]
pub struct Applied {
    pub changes: Vec<Change>,
    /// Whether a write was dropped because it did not fit.
    pub refused: bool,
}

/// A clone costs nothing until one of the two is written to.
#[derive(Clone, Debug, Default)]
pub struct Area {
    items: Arc<IndexMap<DomString, DomString>>,
    size: u64,
}

impl Area {
    pub fn items(&self) -> impl ExactSizeIterator<Item = (&DomString, &DomString)> {
        self.items.iter()
    }

    pub fn get(&self, key: &DomString) -> Option<&DomString> {
        self.items.get(key)
    }

    /// The code units of all keys and values.
    pub fn size(&self) -> u64 {
        self.size
    }

    pub(crate) fn item_at(&self, index: usize) -> Option<(&DomString, &DomString)> {
        self.items.get_index(index)
    }

    /// Adds stored items, whose keys are all new.
    pub(crate) fn add(&mut self, items: Vec<(DomString, DomString)>) {
        self.size += items.iter().map(|(key, value)| key.code_units() + value.code_units()).sum::<u64>();
        Arc::make_mut(&mut self.items).extend(items);
    }

    /// Applies `writes` in order. A write that would grow the area past `limit` is dropped.
    pub(crate) fn apply(&mut self, writes: Vec<Write>, limit: u64) -> Applied {
        let mut applied = Applied { changes: Vec::new(), refused: false };
        for Write(key, value) in writes {
            applied.changes.extend(match (key, value) {
                (Some(key), Some(value)) => {
                    self.set(key, value, limit.min(AREA_LIMIT)).unwrap_or_else(|Full| {
                        applied.refused = true;
                        None
                    })
                }
                (Some(key), None) => self.remove(key),
                (None, _) => self.clear(),
            });
        }
        applied
    }

    fn set(&mut self, key: DomString, value: DomString, limit: u64) -> Result<Option<Change>, Full> {
        let size = match self.items.get(&key) {
            Some(old) if *old == value => return Ok(None),
            Some(old) => self.size - old.code_units() + value.code_units(),
            None => self.size + key.code_units() + value.code_units(),
        };
        if size > limit && size > self.size {
            return Err(Full);
        }
        self.size = size;
        let old = Arc::make_mut(&mut self.items).insert(key.clone(), value.clone());
        Ok(Some(Change(Some(key), old, Some(value))))
    }

    fn remove(&mut self, key: DomString) -> Option<Change> {
        let old = Arc::make_mut(&mut self.items).swap_remove(&key)?;
        self.size -= key.code_units() + old.code_units();
        Some(Change(Some(key), Some(old), None))
    }

    fn clear(&mut self) -> Option<Change> {
        self.size = 0;
        (!std::mem::take(&mut self.items).is_empty()).then_some(Change(None, None, None))
    }
}

struct Full;

impl FromIterator<(DomString, DomString)> for Area {
    fn from_iter<I: IntoIterator<Item = (DomString, DomString)>>(items: I) -> Self {
        let items = IndexMap::<_, _>::from_iter(items);
        let size = items.iter().map(|(key, value)| key.code_units() + value.code_units()).sum();
        Self { items: items.into(), size }
    }
}
