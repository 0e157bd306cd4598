//! The map behind a [`Storage`](https://html.spec.whatwg.org/multipage/webstorage.html#storage-2) object.

use std::sync::Arc;

use imbl::OrdMap;
use serde::{Deserialize, Serialize};

use crate::DomString;
use crate::ledger::{Digest, SLICE, digest_of};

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

/// The items are in the ledger's order, by the digests of their keys. A clone costs nothing, and no later write costs
/// more for it.
#[derive(Clone, Debug, Default)]
pub struct Area {
    items: OrdMap<Position, Arc<Entry>>,
    size: u64,
}

/// The first 128 bits of a digest. In a large area a write's cost is its cache misses, so the tree's nodes hold only
/// these and pointers.
type Position = [u64; 2];

fn position_of(digest: &Digest) -> Position {
    std::array::from_fn(|half| u64::from_be_bytes(std::array::from_fn(|byte| digest[8 * half + byte])))
}

#[derive(Debug)]
struct Entry {
    digest: Digest,
    item: (DomString, DomString),
}

impl Area {
    pub fn items(&self) -> impl ExactSizeIterator<Item = (&DomString, &DomString)> {
        self.items.values().map(|entry| (&entry.item.0, &entry.item.1))
    }

    /// The items as they are now, a few thousand at a time.
    pub fn slices(&self) -> impl Iterator<Item = Vec<(DomString, DomString)>> + use<> {
        let (area, mut from) = (self.clone(), Some(Digest::default()));
        std::iter::from_fn(move || {
            let mut rest = area.items_from(from?);
            let slice = rest.by_ref().take(SLICE).map(|(_, item)| item.clone()).collect();
            from = rest.next().map(|(digest, _)| *digest);
            Some(slice)
        })
    }

    pub fn get(&self, key: &DomString) -> Option<&DomString> {
        self.item(&digest_of(key)).map(|(_, value)| value)
    }

    /// The code units of all keys and values.
    pub fn size(&self) -> u64 {
        self.size
    }

    pub(crate) fn item(&self, digest: &Digest) -> Option<&(DomString, DomString)> {
        self.items.get(&position_of(digest)).map(|entry| &entry.item)
    }

    pub(crate) fn items_from(
        &self,
        first: Digest,
    ) -> impl Iterator<Item = (&Digest, &(DomString, DomString))> {
        self.items.range(position_of(&first)..).map(|(_, entry)| (&entry.digest, &entry.item))
    }

    /// Sets an item whatever the limit, and returns the old value. `digest` is its key's.
    pub(crate) fn add(&mut self, digest: Digest, item: (DomString, DomString)) -> Option<DomString> {
        self.size += units_of(&item);
        let old = self.items.insert(position_of(&digest), Arc::new(Entry { digest, item }))?;
        self.size -= units_of(&old.item);
        Some(old.item.1.clone())
    }

    /// Applies `writes` in order. A write that would grow the area past `limit` is dropped.
    pub(crate) fn apply(&mut self, writes: Vec<Write>, limit: u64) -> Applied {
        let limit = limit.min(AREA_LIMIT);
        let is_order_free = self.takes_in_any_order(&writes, limit);
        let mut changes = vec![None; writes.len()];
        let keyed = |Write(key, value)| (key.map(|key| (digest_of(&key), key)), value);
        let mut writes = Vec::from_iter(writes.into_iter().map(keyed).zip(&mut changes));
        if is_order_free {
            // Neighbours in the tree share most of their path. The sort is stable, so one key's writes keep their order.
            writes.sort_by_key(|((key, _), _)| key.as_ref().map(|(digest, _)| position_of(digest)));
        }
        let mut refused = false;
        for (write, change) in writes {
            *change = match write {
                (Some((digest, key)), Some(value)) => {
                    self.set(digest, key, value, limit).inspect_err(|Full| refused = true).unwrap_or(None)
                }
                (Some((digest, key)), None) => self.remove(&digest, key),
                (None, _) => self.clear(),
            };
        }
        Applied { changes: changes.into_iter().flatten().collect(), refused }
    }

    /// Writes to different keys cannot affect each other, unless one clears the area or may not fit.
    fn takes_in_any_order(&self, writes: &[Write], limit: u64) -> bool {
        let largest = writes.iter().try_fold(self.size, |size, Write(key, value)| {
            Some(size + key.as_ref()?.code_units() + value.as_ref().map_or(0, DomString::code_units))
        });
        largest.is_some_and(|size| size <= limit)
    }

    fn set(
        &mut self,
        digest: Digest,
        key: DomString,
        value: DomString,
        limit: u64,
    ) -> Result<Option<Change>, Full> {
        let item = (key.clone(), value.clone());
        // An area that is already over its limit may still take a write that does not make it larger.
        let excess = (self.size + units_of(&item)).saturating_sub(limit.max(self.size));
        if excess > 0 && excess > self.item(&digest).map_or(0, units_of) {
            return Err(Full);
        }
        let old = self.add(digest, item);
        Ok((old.as_ref() != Some(&value)).then_some(Change(Some(key), old, Some(value))))
    }

    fn remove(&mut self, digest: &Digest, key: DomString) -> Option<Change> {
        let old = self.items.remove(&position_of(digest))?;
        self.size -= units_of(&old.item);
        Some(Change(Some(key), Some(old.item.1.clone()), None))
    }

    fn clear(&mut self) -> Option<Change> {
        (!std::mem::take(self).items.is_empty()).then_some(Change(None, None, None))
    }
}

struct Full;

fn units_of((key, value): &(DomString, DomString)) -> u64 {
    key.code_units() + value.code_units()
}

/// Freeing a million items takes a tenth of a second, so a large area is freed by a thread of its own.
impl Drop for Area {
    fn drop(&mut self) {
        if self.items.len() > SLICE {
            let items = std::mem::take(&mut self.items);
            // If no thread can be started, the items are freed here.
            let _ = std::thread::Builder::new().name("free-area".into()).spawn(move || drop(items));
        }
    }
}
