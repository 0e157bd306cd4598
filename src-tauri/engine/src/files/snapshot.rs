//! Reads a database that the engine may have open, without a lock. The engine fails a page's request rather than wait
//! for one.

use std::fs;
use std::path::Path;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use super::{Files, indexed_db, write_ahead_log};
use crate::{Error, Result, temporary_folder};

/// The engine may checkpoint its log during a read, which makes the database look damaged.
const ATTEMPTS: u32 = 3;

pub fn read<T>(
    files: &Files,
    database: &Path,
    work: impl Fn(&Connection) -> rusqlite::Result<T>,
) -> Result<T> {
    let attempt = || read_once(files, database, &work);
    (1..ATTEMPTS).fold(attempt(), |outcome, _| outcome.or_else(|_| attempt()))
}

/// SQLite is given a hard link to the file, beside a copy of the log, so that it can write to nothing of the engine's.
fn read_once<T>(
    files: &Files,
    database: &Path,
    work: impl Fn(&Connection) -> rusqlite::Result<T>,
) -> Result<T> {
    let log = write_ahead_log::path_of(database);
    if !log.exists() {
        return indexed_db::open_to_inspect(database)
            .and_then(|it| work(&it))
            .map_err(Error::database(database));
    }
    let scratch = temporary_folder(&files.profile)?;
    let folder = tempfile::tempdir_in(&scratch).map_err(Error::file("write", &scratch))?;
    let twin = folder.path().join(indexed_db::FILE_NAME);
    fs::copy(log, write_ahead_log::path_of(&twin))
        .and_then(|_| fs::hard_link(database, &twin).or_else(|_| fs::copy(database, &twin).map(drop)))
        .map_err(Error::file("read", database))?;
    let read = || {
        let twin =
            Connection::open_with_flags_and_vfs(&twin, OpenFlags::SQLITE_OPEN_READ_ONLY, c"unix-none")?;
        twin.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        // In this mode the log's index is in memory.
        twin.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
        twin.create_collation("IDBKEY", Ord::cmp)?;
        work(&twin)
    };
    read().map_err(Error::database(database))
}
