//! The [storage shelf](https://storage.spec.whatwg.org/#storage-shelves): the buckets of one storage key.

use crate::{Bucket, Usage};

/// A shelf has no record of its own. It is the run of buckets that the ledger's index lists under
/// its key, so it comes with its first bucket and goes with its last, and reading never creates one.
#[derive(Debug, Default)]
pub(crate) struct Shelf {
    pub buckets: Vec<Bucket>,
}

impl Shelf {
    /// `None` names the default bucket.
    pub fn bucket(&self, name: Option<&str>) -> Option<&Bucket> {
        self.buckets.iter().find(|bucket| bucket.name.as_deref() == name)
    }

    /// What `navigator.storage.persisted()` answers.
    pub fn is_persistent(&self) -> bool {
        self.bucket(None).is_some_and(Bucket::is_persistent)
    }

    pub fn has_persistent_bucket(&self) -> bool {
        self.buckets.iter().any(Bucket::is_persistent)
    }

    /// The named buckets, sorted by name.
    pub fn named(&self) -> impl Iterator<Item = &Bucket> {
        self.buckets.iter().filter(|bucket| bucket.name.is_some())
    }

    /// The bytes stored, without padding.
    pub fn usage(&self) -> Usage {
        self.buckets.iter().map(|bucket| &bucket.usage).sum()
    }

    /// What pages are told.
    pub fn padded_usage(&self) -> Usage {
        self.buckets.iter().map(Bucket::padded_usage).collect::<Vec<_>>().iter().sum()
    }

    pub fn charged(&self) -> u64 {
        self.buckets.iter().map(Bucket::charged).sum()
    }
}
