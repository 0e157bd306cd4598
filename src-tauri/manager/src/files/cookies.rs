//! The cookies that the engine has saved.

use rusqlite::{Connection, Row};

use super::{COOKIES, Files};
use crate::messages::{Cookie, CookieId, Error, Result};

/// The domains that have cookies on the disk.
pub fn domains(files: &Files) -> Result<Vec<String>> {
    with_cookies(files, domains_in)
}

/// The cookies on the disk. The engine keeps session cookies only in memory.
pub fn all(files: &Files) -> Result<Vec<Cookie>> {
    with_cookies(files, |database| {
        // Without Larder's module, libsoup writes an expiry after 2038 as a negative number.
        let mut query = database.prepare(
            "SELECT host, path, name, value FROM moz_cookies WHERE expiry NOT BETWEEN 0 AND unixepoch()",
        )?;
        let cookie = |row: &Row| {
            let text = |at| {
                row.get_ref(at).map(|it| String::from_utf8_lossy(it.as_bytes().unwrap_or_default()).into())
            };
            Ok(Cookie { id: CookieId { domain: text(0)?, path: text(1)?, name: text(2)? }, value: text(3)? })
        };
        query.query_map([], cookie)?.collect()
    })
}

/// Also rewrites the file, so that it holds nothing of cookies that the engine deleted.
pub fn erase(files: &Files, doomed: impl Fn(&str) -> bool) -> Result<()> {
    with_cookies(files, |database| {
        for domain in domains_in(database)?.iter().filter(|domain| doomed(domain)) {
            database.execute("DELETE FROM moz_cookies WHERE host = ?", [domain])?;
        }
        database.execute_batch("VACUUM")
    })
}

/// Does nothing until the engine has made its table of cookies.
fn with_cookies<T: Default>(
    files: &Files,
    work: impl FnOnce(&Connection) -> rusqlite::Result<T>,
) -> Result<T> {
    let path = files.profile.join(COOKIES);
    if !path.exists() {
        return Ok(T::default());
    }
    let on_table = |database: Connection| {
        if database.table_exists(None, "moz_cookies")? { work(&database) } else { Ok(T::default()) }
    };
    Connection::open(&path).and_then(on_table).map_err(Error::database(&path))
}

fn domains_in(database: &Connection) -> rusqlite::Result<Vec<String>> {
    database.prepare("SELECT DISTINCT host FROM moz_cookies")?.query_map([], |row| row.get(0))?.collect()
}
