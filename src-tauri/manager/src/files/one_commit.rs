//! Reads a database as of one commit, while the engine may be writing to it.
//!
//! An ordinary connection would not do. Its locks belong to the process, and are dropped when the meter closes the same
//! file. It also needs room on the disk, and can fail a page's request, since the engine waits for no lock.
//!
//! So this takes only the [locks](https://sqlite.org/walformat.html#locks) that put off a checkpoint, on descriptors of
//! its own. The file then stays as it is and its log only grows, and SQLite reads both without locking or writing.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::Path;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use super::write_ahead_log;
use crate::messages::{Error, Result};

/// The first of the database's bytes that a reader locks. While it is locked, the last connection to close leaves the
/// log as it is.
const SHARED: i64 = 0x4000_0002;

/// The bytes of the log's index that a checkpoint locks to copy the log into the file, and to start the log again.
const CHECKPOINT: [i64; 2] = [123, 127];

/// `work` may be called twice, and only the second result then counts.
pub fn read<T>(database: &Path, work: impl Fn(&Connection) -> rusqlite::Result<T>) -> Result<T> {
    let failed = |error| Error::file("read", database)(error);
    let file = File::open(database).map_err(failed)?;
    // A new database has no log yet, and a lock would keep the engine from making one.
    if write_ahead_log::read_at::<20>(&file, 0).is_none_or(|header| header[18] != 2) {
        return open_closed(database).and_then(|it| inspect(it, &work)).map_err(Error::database(database));
    }
    lock_shared(&file, SHARED).map_err(failed)?;
    let index = write_ahead_log::index_of(database);
    loop {
        let locked = match File::open(&index) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            opened => Some(opened.map_err(failed)?),
        };
        locked
            .iter()
            .try_for_each(|it| CHECKPOINT.iter().try_for_each(|byte| lock_shared(it, *byte)))
            .map_err(failed)?;
        let outcome = open(database).and_then(|it| inspect(it, &work));
        // If the engine has opened the database meanwhile, nothing held its checkpoints back.
        if locked.is_some() || !index.exists() {
            return outcome.map_err(Error::database(database));
        }
    }
}

fn inspect<T>(
    database: Connection,
    work: impl Fn(&Connection) -> rusqlite::Result<T>,
) -> rusqlite::Result<T> {
    work(&without_key_order(database)?)
}

fn open(database: &Path) -> rusqlite::Result<Connection> {
    if !write_ahead_log::path_of(database).exists() {
        return open_closed(database);
    }
    let database =
        Connection::open_with_flags_and_vfs(database, OpenFlags::SQLITE_OPEN_READ_ONLY, c"unix-none")?;
    database.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    // In this mode SQLite reads the log once, and keeps its index in memory.
    database.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
    Ok(database)
}

/// Readies a connection for queries that compare no keys. SQLite needs the `IDBKEY` collation to exist, but never calls
/// it.
pub fn without_key_order(database: Connection) -> rusqlite::Result<Connection> {
    database.create_collation("IDBKEY", Ord::cmp).map(|()| database)
}

/// Reads the file alone, without locks and without leaving a log behind.
pub fn open_closed(database: &Path) -> rusqlite::Result<Connection> {
    let url = std::path::absolute(database).ok().and_then(|path| url::Url::from_file_path(path).ok());
    let url = url.ok_or_else(|| rusqlite::Error::InvalidPath(database.into()))?;
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    Connection::open_with_flags(format!("{url}?immutable=1"), flags)
}

/// Waits for a checkpoint that is under way. The lock lasts until `file` is closed.
fn lock_shared(file: &File, byte: i64) -> io::Result<()> {
    let (l_type, l_whence) = (libc::F_RDLCK as _, libc::SEEK_SET as _);
    let lock = libc::flock { l_type, l_whence, l_start: byte as _, l_len: 1, l_pid: 0 };
    // SAFETY: the descriptor is open, and the command takes a `flock`.
    while unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLKW, &lock) } != 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::indexed_db;

    #[test]
    fn a_read_is_of_one_commit_whatever_the_writer_does_meanwhile() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(indexed_db::FILE_NAME);
        let write = |sql: &str| {
            let writer = Connection::open(&path).unwrap();
            writer.pragma_update(None, "busy_timeout", 0).unwrap();
            writer.execute_batch(sql).unwrap();
            writer
        };
        let rewrite = "UPDATE t SET n = n + 1, v = randomblob(5000); PRAGMA wal_checkpoint(TRUNCATE)";
        let fill = "PRAGMA journal_mode = WAL; CREATE TABLE t (n, v);
                    WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c LIMIT 50)
                    INSERT INTO t SELECT 0, randomblob(5000) FROM c";
        drop(write(fill));
        for is_open in [false, true] {
            let _writer = is_open.then(|| write("UPDATE t SET n = n + 1"));
            let numbers = read(&path, |database| {
                let number = |row| {
                    database.query_row("SELECT n FROM t WHERE rowid = ?", [row], |it| it.get::<_, u32>(0))
                };
                let first = number(1)?;
                indexed_db::sizes(&path);
                drop(write(rewrite));
                Ok((first, number(50)?))
            });
            let (first, last) = numbers.unwrap();
            assert_eq!(first, last, "with the database open at the start: {is_open}");
        }
    }
}
