//! A database's [write-ahead log](https://sqlite.org/fileformat.html#the_write_ahead_log), read without a lock.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rustix::process::{Flock, FlockType, fcntl_getlk};

const LOG_HEADER: u64 = 32;
const FRAME_HEADER: u64 = 24;

/// The byte of the log's index that SQLite locks for as long as a transaction may write.
const WRITE_LOCK: u64 = 120;

/// What the end of a log says.
#[derive(Default)]
pub struct Tail {
    /// The database's header as of the last commit, if the log holds one.
    pub header: Option<[u8; 40]>,
    /// The bytes of data after the last commit. Their transaction is either running or was rolled back.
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
    // A frame with another salt is left from before the log was last reset, and so are all after it.
    let frame =
        |index| read_at::<64>(&log, offset_of(index, page_size)).filter(|frame| frame[8..16] == *salt);
    let (mut valid, mut beyond) = (0, log.metadata().ok()?.len().div_ceil(FRAME_HEADER + page_size));
    while valid < beyond {
        let middle = valid.midpoint(beyond);
        (valid, beyond) = if frame(middle).is_some() { (middle + 1, beyond) } else { (valid, middle) };
    }

    let (mut tail, mut is_committed) = (Tail::default(), false);
    for frame in (0..valid).rev().filter_map(frame) {
        let (page, start) = (number(&frame, 0), &frame[FRAME_HEADER as usize..]);
        is_committed |= number(&frame, 4) != 0;
        if is_committed && page == 1 {
            tail.header = start.try_into().ok();
            break;
        }
        if !is_committed && has_data(&frame) {
            tail.uncommitted += page_size;
        }
    }
    Some(tail)
}

/// SQLite overwrites the pages of deleted records with zeros.
fn has_data(frame: &[u8; 64]) -> bool {
    frame[FRAME_HEADER as usize..].iter().any(|byte| *byte != 0)
}

/// Tells a running transaction's frames from those of one that was rolled back, by the
/// [log's index](https://sqlite.org/walformat.html#the_wal_index_file_format).
///
/// Closing a file gives up all the locks that this process has on it, an export's too. So an index is kept open until
/// the engine has deleted it.
#[derive(Default)]
pub struct Writers(HashMap<PathBuf, Index>);

struct Index {
    file: File,
    /// When the log had last been written, as of the last time that no transaction was running.
    idle_as_of: Option<SystemTime>,
    /// The header as of the last [`Index::is_overwriting`]. Every commit changes it.
    header: Option<[u8; 20]>,
}

/// The frames that the index lists after the last commit.
struct Uncommitted {
    frames: Range<u64>,
    page_size: u64,
}

impl Writers {
    /// The bytes that a running transaction has put in the log.
    pub fn written(&mut self, database: &Path) -> Option<u64> {
        Some(self.running(database)?.uncommitted()?.bytes())
    }

    /// Whether a running transaction is storing data over the frames of one that was rolled back, so that [`tail`] would
    /// find nothing new. `uncommitted` is what it found last. If the answer is no, the caller must read the tail again.
    pub fn is_overwriting(&mut self, database: &Path, uncommitted: u64) -> bool {
        uncommitted > 0 && self.running(database).is_some_and(|it| it.is_overwriting(database, uncommitted))
    }

    /// The index of a database, if a transaction is running there and has written to the log.
    fn running(&mut self, database: &Path) -> Option<&mut Index> {
        self.0.retain(|_, index| index.file.metadata().is_ok_and(|it| it.nlink() > 0));
        let index = match self.0.entry(index_of(database)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(Index::open(database)?),
        };
        let written_at = path_of(database).metadata().and_then(|log| log.modified()).ok();
        let lock = Flock { start: WRITE_LOCK, length: 1, ..FlockType::ReadLock.into() };
        if fcntl_getlk(&index.file, &lock).ok()?.is_none() {
            index.idle_as_of = written_at;
        }
        (index.idle_as_of != written_at).then_some(index)
    }
}

impl Index {
    fn open(database: &Path) -> Option<Self> {
        Some(Self { file: File::open(index_of(database)).ok()?, idle_as_of: None, header: None })
    }

    /// The index lists each frame's page, in blocks of which the first begins with the header. A rollback removes its
    /// frames from the index.
    fn uncommitted(&self) -> Option<Uncommitted> {
        const HEADER_ENTRIES: u64 = 34;
        const BLOCK_ENTRIES: u64 = 4096;
        let header: [u8; 20] = read_at(&self.file, 0)?;
        let page_size = u16::from_ne_bytes(*header[14..].first_chunk()?).into();
        let first = u64::from(u32::from_ne_bytes(*header.last_chunk()?));
        let (mut entry, mut block) = (first + HEADER_ENTRIES, [0; 4 * BLOCK_ENTRIES as usize]);
        while self.file.read_exact_at(&mut block, entry / BLOCK_ENTRIES * 8 * BLOCK_ENTRIES).is_ok() {
            let rest = &block.as_chunks::<4>().0[(entry % BLOCK_ENTRIES) as usize..];
            let listed = rest.iter().take_while(|page| **page != [0; 4]).count();
            entry += listed as u64;
            if listed < rest.len() {
                break;
            }
        }
        Some(Uncommitted { frames: first..entry - HEADER_ENTRIES, page_size })
    }

    /// False for a transaction that deletes: its commit shows in the log before it shows in the index, and the site
    /// must get the freed space at once.
    fn is_overwriting(&mut self, database: &Path, rolled_back: u64) -> bool {
        let header = read_at(&self.file, 0);
        let has_committed = std::mem::replace(&mut self.header, header) != header;
        let running = self.uncommitted().filter(|it| !has_committed && it.bytes() < rolled_back);
        running.and_then(|it| it.last_frame(database)).is_some_and(|frame| has_data(&frame))
    }
}

impl Uncommitted {
    fn bytes(&self) -> u64 {
        (self.frames.end - self.frames.start) * self.page_size
    }

    fn last_frame(mut self, database: &Path) -> Option<[u8; 64]> {
        read_at(&File::open(path_of(database)).ok()?, offset_of(self.frames.next_back()?, self.page_size))
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tail_is_read_again_unless_data_overwrites_what_was_rolled_back() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.sqlite3");
        let writer = rusqlite::Connection::open(&path).unwrap();
        let setup = "PRAGMA journal_mode = WAL; PRAGMA cache_size = 10; PRAGMA secure_delete = ON;
                     CREATE TABLE t (v); INSERT INTO t VALUES (randomblob(1000000))";
        writer.execute_batch(setup).unwrap();
        let (mut index, mut known) = (Index::open(&path).unwrap(), 0);
        for (step, expected) in [
            ("BEGIN; INSERT INTO t VALUES (randomblob(5000000))", false),
            ("ROLLBACK", false),
            ("BEGIN; INSERT INTO t VALUES (randomblob(1000000))", true),
            ("INSERT INTO t VALUES (randomblob(1000000))", true),
            ("INSERT INTO t VALUES (randomblob(4000000))", false),
            ("ROLLBACK; BEGIN; DELETE FROM t", false),
            ("ROLLBACK; INSERT INTO t VALUES (1); BEGIN; INSERT INTO t VALUES (randomblob(500000))", false),
            ("INSERT INTO t VALUES (randomblob(500000))", true),
            ("COMMIT", false),
        ] {
            writer.execute_batch(step).unwrap();
            assert_eq!(index.is_overwriting(&path, known), expected, "after {step}");
            if !expected {
                known = tail(&path).unwrap().uncommitted;
            }
        }
    }
}
