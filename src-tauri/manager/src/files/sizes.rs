//! What one file of each kind counts for.

use std::ffi::OsString;
use std::fs::{File, Metadata};
use std::io::Read;
use std::path::{Path, PathBuf};

use larder_bridge::network::is_discarded;

use super::{Files, decode, indexed_db, name_of};
use crate::messages::Place;

/// An opaque response's headers would also give its size away, so they count as this much whatever they are.
const OPAQUE_HEADERS: u64 = 32_000;

/// More than the engine ever adds to a response. A damaged record could state any size, and evict other sites.
const PADDING_LIMIT: u64 = 256_000;

/// So that a million empty files are not free.
const FILE_OVERHEAD: u64 = 128;

/// A folder takes a block of the disk, even when it is empty.
pub const FOLDER_OVERHEAD: u64 = 4096;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Size {
    pub bytes: u64,
    pub padding: u64,
    /// What a database's log holds beyond its last commit, less the database's own size, all of which a transaction may rewrite.
    pub uncommitted: u64,
    /// The bytes of deleted records' blobs, which stay while a page may read them.
    pub discarded: u64,
}

/// The name of the entry that a change to this file affects, and its size unless it is gone.
pub type Sizer = fn(&Path) -> (OsString, Option<Size>);

impl Files {
    /// The folders that hold a place's data, each with the way to size its files.
    pub fn roots(&self, place: &Place) -> impl Iterator<Item = (PathBuf, Sizer)> + use<> {
        let databases = self.databases(place).map(|root| (root, of_database as Sizer));
        databases
            .into_iter()
            .chain([(self.caches(place), of_cache_record as Sizer), (self.file_system(place), of_file)])
    }
}

pub fn plain(path: &Path) -> (OsString, Option<Size>) {
    let size = path.symlink_metadata().ok().filter(Metadata::is_file);
    let size = size.map(|file| match is_discarded(&file) {
        true => Size { discarded: file.len(), ..Size::default() },
        false => Size { bytes: file.len(), ..Size::default() },
    });
    (path.file_name().unwrap_or_default().into(), size)
}

fn of_file(path: &Path) -> (OsString, Option<Size>) {
    let (name, size) = plain(path);
    (name, size.map(|size| Size { bytes: size.bytes + FILE_OVERHEAD, ..size }))
}

/// A database, its log and the log's index count as one entry.
fn of_database(path: &Path) -> (OsString, Option<Size>) {
    if !name_of(path).starts_with(indexed_db::FILE_NAME) {
        return plain(path);
    }
    let size = indexed_db::sizes(&path.with_file_name(indexed_db::FILE_NAME)).map(|it| Size {
        bytes: it.live,
        uncommitted: it.uncommitted.saturating_sub(it.live),
        ..Size::default()
    });
    (indexed_db::FILE_NAME.into(), size)
}

/// A response is a record, and a second file if its body is large. The two count as one entry. An opaque response is
/// padded up to the size that the engine drew for it when it was fetched.
fn of_cache_record(path: &Path) -> (OsString, Option<Size>) {
    let name = name_of(path).trim_end_matches("-blob");
    if name.len() != 40 {
        return plain(path);
    }
    let path = path.with_file_name(name);
    let body = plain(&path.with_file_name(format!("{name}-blob"))).1;
    let Some(own) = plain(&path).1 else { return (name.into(), body) };
    let size = own + body.unwrap_or_default();
    let as_stated = || {
        let mut start = Vec::new();
        File::open(&path).ok()?.take(512).read_to_end(&mut start).ok()?;
        let record = decode::record(&start)?;
        let stated = record.stated_size?;
        let padded = if stated == record.body_size { 0 } else { stated.saturating_add(OPAQUE_HEADERS) };
        let whole = if own.bytes < record.body_size {
            own.bytes.saturating_add(record.body_size)
        } else {
            size.bytes
        };
        Some(Size { padding: padded.saturating_sub(whole).min(PADDING_LIMIT), ..size })
    };
    (name.into(), Some(as_stated().unwrap_or(size)))
}

impl Size {
    fn combine(self, other: Self, how: fn(u64, u64) -> u64) -> Self {
        Self {
            bytes: how(self.bytes, other.bytes),
            padding: how(self.padding, other.padding),
            uncommitted: how(self.uncommitted, other.uncommitted),
            discarded: how(self.discarded, other.discarded),
        }
    }
}

impl std::ops::Add for Size {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combine(other, u64::saturating_add)
    }
}

impl std::ops::Sub for Size {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, u64::saturating_sub)
    }
}
