//! What one file of each kind counts for.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::files::{decode, indexed_db, name_of};

/// An opaque response's headers would also give its size away, so they count as this much whatever they are.
const OPAQUE_HEADERS: u64 = 32_000;

/// More than the engine ever adds to a response. A damaged record could state any size, and evict other sites.
const PADDING_LIMIT: u64 = 256_000;

/// So that a million empty files are not free.
const FILE_OVERHEAD: u64 = 128;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Size {
    pub bytes: u64,
    pub padding: u64,
}

/// The name of the entry that a change to this file affects, and its size unless it is gone.
pub type Sizer = fn(&Path) -> (OsString, Option<Size>);

pub fn plain(path: &Path) -> (OsString, Option<Size>) {
    let size = path.symlink_metadata().ok().map(|file| Size { bytes: file.len(), padding: 0 });
    (path.file_name().unwrap_or_default().into(), size)
}

pub fn of_file(path: &Path) -> (OsString, Option<Size>) {
    let (name, size) = plain(path);
    (name, size.map(|size| size + Size { bytes: FILE_OVERHEAD, padding: 0 }))
}

/// A database, its log and the log's index count as one entry.
pub fn of_database(path: &Path) -> (OsString, Option<Size>) {
    if !name_of(path).starts_with(indexed_db::FILE_NAME) {
        return plain(path);
    }
    let bytes = indexed_db::live_bytes(&path.with_file_name(indexed_db::FILE_NAME));
    (indexed_db::FILE_NAME.into(), bytes.map(|bytes| Size { bytes, padding: 0 }))
}

/// An opaque response is padded up to the size that the engine drew for it when it was fetched.
pub fn of_cache_record(path: &Path) -> (OsString, Option<Size>) {
    let (name, size) = plain(path);
    let padding = |size: Size| {
        let mut start = Vec::new();
        File::open(path).ok()?.take(512).read_to_end(&mut start).ok()?;
        let record = decode::record(&start)?;
        let stated = record.stated_size.filter(|stated| *stated != record.body_size)?;
        let blob = plain(&path.with_file_name(format!("{}-blob", name_of(path)))).1.unwrap_or_default();
        let body_apart = if size.bytes < record.body_size { record.body_size } else { blob.bytes };
        let padded = stated.saturating_add(OPAQUE_HEADERS);
        Some(padded.saturating_sub(size.bytes.saturating_add(body_apart)).min(PADDING_LIMIT))
    };
    let is_record = name.len() == 40;
    (name, size.map(|size| Size { padding: is_record.then(|| padding(size)).flatten().unwrap_or(0), ..size }))
}

impl std::ops::Add for Size {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            bytes: self.bytes.saturating_add(other.bytes),
            padding: self.padding.saturating_add(other.padding),
        }
    }
}

impl std::ops::Sub for Size {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self {
            bytes: self.bytes.saturating_sub(other.bytes),
            padding: self.padding.saturating_sub(other.padding),
        }
    }
}
