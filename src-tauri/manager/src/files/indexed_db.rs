//! The SQLite file of one IndexedDB database.

use std::fs::File;
use std::path::{Path, PathBuf};

use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::write_ahead_log::{self, number, read_at};
use super::{children, decode, one_commit};

pub const FILE_NAME: &str = larder_bridge::network::DATABASE_FILE;

pub struct Sizes {
    /// The bytes of the pages in use, as of the last commit.
    pub live: u64,
    /// See [`write_ahead_log::Tail::uncommitted`].
    pub uncommitted: u64,
}

/// This reads SQLite's [file format](https://sqlite.org/fileformat.html) and takes no lock. The engine does
/// not wait for locks, so a connection of ours at the wrong moment would fail a page's request.
pub fn sizes(database: &Path) -> Option<Sizes> {
    let file = File::open(database).ok()?;
    let tail = write_ahead_log::tail(database).unwrap_or_default();
    let header = tail.header.or_else(|| read_at(&file, 0)).unwrap_or([0; 40]);
    let page_size = match u16::from_be_bytes([header[16], header[17]]) {
        1 => 65536,
        size => u64::from(size),
    };
    let (pages, free_pages) = (number(&header, 28), number(&header, 36));
    Some(Sizes { live: pages.saturating_sub(free_pages) * page_size, uncommitted: tail.uncommitted })
}

/// Whether the file, in a database's folder, is a blob's. Its mode says whether the blob is discarded.
pub fn is_blob(file: &Path) -> bool {
    file.extension().is_some_and(|it| it == "blob")
}

/// The name that the page gave the database.
pub fn name(database: &Path) -> Option<String> {
    one_commit::read(database, name_in).ok()
}

pub fn name_in(database: &Connection) -> rusqlite::Result<String> {
    let query = "SELECT value FROM IDBDatabaseInfo WHERE key = 'DatabaseName'";
    database.query_row(query, [], |row| row.get_ref(0).map(text_of))
}

/// Up to WebKitGTK 2.50 a name is text. From 2.52 on it is a blob of UTF-16, to which the engine converts an older
/// database when it opens it.
pub fn text_of(name: ValueRef) -> String {
    match name {
        ValueRef::Blob(name) => decode::utf16(name),
        _ => String::from_utf8_lossy(name.as_bytes().unwrap_or_default()).into(),
    }
}

/// The version of the database's own format, and the newest among those of its values.
pub fn formats(database: &Connection) -> rusqlite::Result<(u32, u32)> {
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
            "BEGIN; INSERT INTO t VALUES (randomblob(9000000))",
            "ROLLBACK; INSERT INTO t VALUES (zeroblob(50000))",
            "PRAGMA wal_checkpoint(TRUNCATE)",
        ] {
            writer.execute_batch(step).unwrap();
            let sizes = sizes(&path).unwrap();
            assert_eq!(Some(sizes.live), counted(), "after {step}");
            assert!(!step.starts_with("BEGIN") || (8_900_000..9_100_000).contains(&sizes.uncommitted));
        }
    }

    /// Once a transaction has rewritten a page that it had spilled, SQLite leaves its frames' salts empty until the commit.
    #[test]
    fn a_running_transaction_is_read_whole_though_it_rewrites_its_own_pages() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(FILE_NAME);
        let writer = Connection::open(&path).unwrap();
        let steps = "PRAGMA journal_mode = WAL; PRAGMA cache_size = 10; BEGIN; CREATE TABLE t (v);
                     INSERT INTO t VALUES (randomblob(1000000)); UPDATE t SET v = randomblob(1000000);
                     INSERT INTO t VALUES (randomblob(8000000))";
        writer.execute_batch(steps).unwrap();
        assert!((8_900_000..10_200_000).contains(&sizes(&path).unwrap().uncommitted));
    }
}
