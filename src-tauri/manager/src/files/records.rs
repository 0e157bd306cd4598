//! The files of one response, in the Cache API or the HTTP cache: a record, and a second file if its body is large.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::decode::{self, Record};
use super::{children, name_of};

pub fn in_folder(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    children(folder).filter(|path| !is_body(path))
}

pub fn is_body(path: &Path) -> bool {
    name_of(path).ends_with("-blob")
}

pub fn body_of(record: &Path) -> PathBuf {
    record.with_file_name(format!("{}-blob", name_of(record)))
}

pub fn size_with_body(record: &Path) -> u64 {
    [record, &body_of(record)].into_iter().flat_map(fs::metadata).map(|file| file.len()).sum()
}

/// Reads as much of the record as `wanted` needs. Few URLs are long, so few records are read whole.
pub fn read<T>(record: &Path, wanted: impl Fn(Record) -> Option<T>) -> Option<T> {
    let read = |limit| {
        let mut start = Vec::with_capacity(2048);
        File::open(record).ok()?.take(limit).read_to_end(&mut start).ok()?;
        wanted(decode::record(&start)?)
    };
    read(2048).or_else(|| read(u64::MAX))
}

/// Opens the file that holds the response's body, positioned so that the rest of it is the body.
pub fn open_body(record: &Path) -> io::Result<File> {
    let Record { has_body, body_size, .. } = read(record, Some).ok_or(io::ErrorKind::NotFound)?;
    if !has_body {
        return File::open(body_of(record));
    }
    let mut file = File::open(record)?;
    file.seek(SeekFrom::End(-i64::try_from(body_size).map_err(io::Error::other)?)).map(|_| file)
}
