//! What can be deleted: whole buckets, or one piece of a bucket that the user has picked.

use std::path::PathBuf;

use larder_storage::{Clearing, Origin, ShelfContents, Site, Space, StorageKey, Victim};
use serde::Serialize;
use tempfile::TempDir;
use ts_rs::TS;

use super::cookie::CookieId;
use super::error::{Error, Result};
use super::place::Place;

/// Every reason for which Larder deletes.
pub enum Deletion {
    /// What the user clears, or a named bucket that its site deletes.
    Clear(Clearing),
    /// For `Clear-Site-Data`: all of a key's buckets and its session storage. Its permission stays.
    SiteStorage(StorageKey),
    /// All of a key's buckets, when they hold only what it wrote against the user's rule.
    Forbidden(StorageKey),
    Cookies(Site),
    HttpCache(Origin),
    /// Files left by a write that was under way when its bucket was deleted.
    Leftovers(StorageKey, Space),
    /// The buckets that have expired.
    Expired,
    /// Expired buckets, idle sites, and whatever must be evicted to relieve storage pressure.
    Due,
    /// Frees this many bytes as pressure would.
    Evict(u64),
    /// The origin's best-effort buckets, though a page may have them open.
    EvictOrigin(Origin),
    /// An origin's shelf, to make room for an import.
    Import(Box<Unpacked>),
    /// The sites that the user's rules clear on exit.
    OnExit,
}

#[derive(Debug, Default)]
pub struct Deleted {
    /// What a clearing or an import took. `None` if there was no such bucket, or nothing to replace.
    pub bytes: Option<u64>,
    /// What an eviction took, or would have if there were no `shortfall`.
    pub victims: Vec<Victim>,
    pub shortfall: u64,
}

impl Deleted {
    pub(crate) fn add(&mut self, other: Self) {
        self.bytes = self.bytes.into_iter().chain(other.bytes).reduce(u64::saturating_add);
        self.victims.extend(other.victims);
        self.shortfall += other.shortfall;
    }
}

/// An archive that has passed every check, in a folder that goes when this is dropped.
pub struct Unpacked {
    pub(crate) folder: TempDir,
    pub(crate) contents: ShelfContents,
    pub(crate) replace: bool,
}

pub enum Piece {
    /// A file or a folder of the origin private file system, of which the engine keeps nothing in memory.
    Path(Place, PathBuf),
    /// The folder of one cache's responses, behind the engine's back.
    Responses(Place, PathBuf),
    /// The files of caches that a hidden page has deleted.
    DeletedCaches(Place),
    /// What a hidden page deletes from its origin's top-level place.
    Errand(Place, Doomed),
    Cookie(CookieId),
}

#[derive(Clone, Debug, Serialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase")]
#[ts(export_to = "errand.ts")]
pub enum Doomed {
    /// By its name in the engine.
    Database {
        name: String,
    },
    Cache {
        name: String,
    },
    BucketCache {
        space: Space,
        cache: u32,
    },
}

impl Piece {
    /// A name that is not Unicode was read with a replacement character, and could then match another database or
    /// cache.
    pub fn named(place: Place, name: String, doomed: impl FnOnce(String) -> Doomed) -> Result<Self> {
        match name.contains(char::REPLACEMENT_CHARACTER) {
            true => Err(Error::Unsupported(
                "its name cannot be read exactly, so only clearing the site deletes it",
            )),
            false => Ok(Self::Errand(place, doomed(name))),
        }
    }

    pub fn place(&self) -> Option<&Place> {
        match self {
            Self::Path(place, _)
            | Self::Responses(place, _)
            | Self::DeletedCaches(place)
            | Self::Errand(place, _) => Some(place),
            Self::Cookie(_) => None,
        }
    }
}
