//! A database's [write-ahead log](https://sqlite.org/fileformat.html#the_write_ahead_log), read without a lock.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

const LOG_HEADER: u64 = 32;
const FRAME_HEADER: u64 = 24;

/// What the end of a log says.
#[derive(Default)]
pub struct Tail {
    /// The database's header as of the last commit, if the log holds one.
    pub header: Option<[u8; 40]>,
    /// The bytes after the last commit. Their transaction is either running or was rolled back.
    pub uncommitted: u64,
}

pub fn path_of(database: &Path) -> PathBuf {
    database.with_extension("sqlite3-wal")
}

pub fn is_index(file: &Path) -> bool {
    file.extension().is_some_and(|it| it == "sqlite3-shm")
}

pub fn index_of(database: &Path) -> PathBuf {
    database.with_extension("sqlite3-shm")
}

/// Reads every frame after the last commit, so its cost grows with a running or rolled-back transaction.
pub fn tail(database: &Path) -> Option<Tail> {
    let log = File::open(path_of(database)).ok()?;
    let header: [u8; LOG_HEADER as usize] = read_at(&log, 0)?;
    let (page_size, salt) = (number(&header, 8), &header[16..24]);
    let length = log.metadata().ok()?.len();
    // No frame that has another salt is committed, nor any after it. It is left from before the log was last reset, or
    // belongs to a running transaction that has rewritten one of its own pages.
    let frame =
        |index| read_at::<64>(&log, offset_of(index, page_size)).filter(|frame| frame[8..16] == *salt);
    let (mut valid, mut beyond) = (0, length.div_ceil(FRAME_HEADER + page_size));
    while valid < beyond {
        let middle = valid.midpoint(beyond);
        (valid, beyond) = if frame(middle).is_some() { (middle + 1, beyond) } else { (valid, middle) };
    }

    let last_commit = (0..valid).rev().find(|index| frame(*index).is_some_and(|it| number(&it, 4) != 0));
    let committed = last_commit.map_or(0, |index| index + 1);
    let first_page = (0..committed).rev().filter_map(frame).find(|frame| number(frame, 0) == 1);
    Some(Tail {
        header: first_page.and_then(|frame| frame[FRAME_HEADER as usize..].try_into().ok()),
        uncommitted: length.saturating_sub(offset_of(committed, page_size)),
    })
}

fn offset_of(frame: u64, page_size: u64) -> u64 {
    LOG_HEADER + frame * (FRAME_HEADER + page_size)
}

pub(super) fn read_at<const N: usize>(file: &File, offset: u64) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact_at(&mut bytes, offset).ok().map(|()| bytes)
}

pub(super) fn number(bytes: &[u8], at: usize) -> u64 {
    bytes[at..at + 4].iter().fold(0, |number, byte| number << 8 | u64::from(*byte))
}
