//! The SQLite file of one IndexedDB database.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Row};

use super::{children, decode};

pub const FILE_NAME: &str = "IndexedDB.sqlite3";

/// The bytes of the pages in use. The file itself does not shrink when records are deleted.
///
/// This reads SQLite's [file format](https://sqlite.org/fileformat.html) and takes no lock. The engine does
/// not wait for locks, so a connection of ours at the wrong moment would fail a page's request.
pub fn live_bytes(database: &Path) -> Option<u64> {
    let header = header_in_log(&log_of(database)).or_else(|| read_at(&File::open(database).ok()?, 0))?;
    let page_size = match u16::from_be_bytes([header[16], header[17]]) {
        1 => 65536,
        size => u64::from(size),
    };
    let (pages, free_pages) = (number(&header, 28), number(&header, 36));
    Some(pages.saturating_sub(free_pages) * page_size)
}

/// The database header as of the last commit in the write-ahead log, if the log holds one.
fn header_in_log(log: &Path) -> Option<[u8; 40]> {
    const LOG_HEADER: u64 = 32;
    const FRAME_HEADER: u64 = 24;
    let log = File::open(log).ok()?;
    let header: [u8; LOG_HEADER as usize] = read_at(&log, 0)?;
    let (page_size, salt) = (number(&header, 8), &header[16..24]);
    let (mut written, mut committed) = (None, None);
    for offset in (LOG_HEADER..).step_by((FRAME_HEADER + page_size) as usize) {
        // A frame with another salt is left from before the log was last reset.
        let Some(frame) = read_at::<16>(&log, offset).filter(|frame| frame[8..] == *salt) else { break };
        let (page, ends_a_commit) = (number(&frame, 0), number(&frame, 4) != 0);
        if page == 1 {
            written = Some(offset + FRAME_HEADER);
        }
        if ends_a_commit {
            committed = written;
        }
    }
    read_at(&log, committed?)
}

/// The name that the page gave the database. Up to WebKitGTK 2.50 that is text. From 2.52 on it is a blob of
/// UTF-16, to which the engine converts an older database when it opens it.
pub fn name(database: &Path) -> Option<String> {
    let decode = |row: &Row| {
        Ok(match row.get_ref(0)? {
            ValueRef::Text(name) => Some(String::from_utf8_lossy(name).into()),
            ValueRef::Blob(name) => Some(decode::utf16(name)),
            _ => None,
        })
    };
    let query = "SELECT value FROM IDBDatabaseInfo WHERE key = 'DatabaseName'";
    open_to_read(database).ok()?.query_row(query, [], decode).ok()?
}

/// The version of the database's own format, and the newest among those of its values.
pub fn formats(database: &Path) -> rusqlite::Result<(u32, u32)> {
    let database = open_to_inspect(database)?;
    let own = "SELECT CAST(value AS INTEGER) FROM IDBDatabaseInfo WHERE key = 'MetadataVersion'";
    let mut starts = database.prepare("SELECT DISTINCT substr(CAST(value AS BLOB), 1, 2) FROM Records")?;
    let mut versions = starts.query_map([], |row| row.get(0).map(u16::from_le_bytes))?;
    let of_values = versions.try_fold(0, |newest, version| version.map(|it| it.max(newest)))?;
    Ok((database.query_row(own, [], |row| row.get(0))?, of_values.into()))
}

/// The databases in an origin's folder.
pub fn files_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    children(folder).map(|database| database.join(FILE_NAME)).filter(|file| file.exists())
}

/// For queries on its records that compare no keys. They need the keys' collation only to exist.
pub fn open_to_inspect(database: &Path) -> rusqlite::Result<Connection> {
    let database = open_to_read(database)?;
    database.create_collation("IDBKEY", Ord::cmp).map(|()| database)
}

/// A file without a log is closed, and is read without locks and without leaving a log behind.
pub fn open_to_read(database: &Path) -> rusqlite::Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    match url::Url::from_file_path(database) {
        Ok(url) if !log_of(database).exists() => {
            Connection::open_with_flags(format!("{url}?immutable=1"), flags)
        }
        _ => Connection::open_with_flags(database, flags),
    }
}

fn log_of(database: &Path) -> PathBuf {
    database.with_extension("sqlite3-wal")
}

fn read_at<const N: usize>(file: &File, offset: u64) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact_at(&mut bytes, offset).ok().map(|()| bytes)
}

fn number(bytes: &[u8], at: usize) -> u64 {
    bytes[at..at + 4].iter().fold(0, |number, byte| number << 8 | u64::from(*byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn live_bytes_are_what_sqlite_counts() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(FILE_NAME);
        let writer = Connection::open(&path).unwrap();
        let counted = || {
            let query = "SELECT (page_count - freelist_count) * page_size
                         FROM pragma_page_count, pragma_freelist_count, pragma_page_size";
            Connection::open(&path)
                .unwrap()
                .query_row(query, [], |row| row.get::<_, u32>(0))
                .ok()
                .map(u64::from)
        };
        for step in [
            "PRAGMA journal_mode = WAL; PRAGMA cache_size = 10; CREATE TABLE t (v)",
            "INSERT INTO t VALUES (zeroblob(3000000))",
            "PRAGMA wal_checkpoint(RESTART)",
            "DELETE FROM t",
            "BEGIN; INSERT INTO t VALUES (zeroblob(9000000))",
            "ROLLBACK; INSERT INTO t VALUES (zeroblob(50000))",
            "PRAGMA wal_checkpoint(TRUNCATE)",
        ] {
            writer.execute_batch(step).unwrap();
            assert_eq!(live_bytes(&path), counted(), "after {step}");
        }
    }
}
