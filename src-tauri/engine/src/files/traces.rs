//! What a site leaves besides storage: its cookies and its responses in the HTTP cache.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use larder_storage::Origin;
use rusqlite::{Connection, Row};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::records::{self, body_of, size_with_body};
use super::{COOKIES, Files, HTTP_CACHE, children, entries, remove};
use crate::{Error, Result};

pub struct Cookie {
    pub id: CookieId,
    pub value: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[ts(export_to = "contents.ts")]
pub struct CookieId {
    /// It starts with a dot if the cookie is also for the hosts under it.
    pub domain: String,
    pub path: String,
    pub name: String,
}

/// The domains that have cookies on the disk.
pub fn cookie_domains(files: &Files) -> Result<Vec<String>> {
    with_cookies(files, domains_in)
}

/// The cookies on the disk. The engine keeps session cookies only in memory.
pub fn cookies(files: &Files) -> Result<Vec<Cookie>> {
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
pub fn erase_cookies(files: &Files, doomed: impl Fn(&str) -> bool) -> Result<()> {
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

/// The engine takes a missing record for a miss, so this is safe while it runs.
pub fn erase_http_cache(files: &Files, doomed: impl Fn(&Origin) -> bool) -> Result<()> {
    for version in entries(&files.profile.join(HTTP_CACHE))? {
        for record in records_in(&version)? {
            if origin_of_record(&record).is_some_and(|origin| doomed(&origin)) {
                remove(&body_of(&record))?;
                remove(&record)?;
            }
        }
        // A large body is one file, with a link beside each record that has it.
        for blob in entries(&version.join("Blobs"))? {
            if blob.metadata().is_ok_and(|file| file.nlink() == 1) {
                remove(&blob)?;
            }
        }
    }
    Ok(())
}

/// The bytes of each origin's responses.
pub fn http_cache_usage(files: &Files) -> HashMap<Origin, u64> {
    let mut usage = HashMap::new();
    for record in children(&files.profile.join(HTTP_CACHE)).flat_map(|version| records_in(&version)).flatten()
    {
        if let Some(origin) = origin_of_record(&record) {
            *usage.entry(origin).or_default() += size_with_body(&record);
        }
    }
    usage
}

/// The records are three folders down, by partition and by kind.
fn records_in(version: &Path) -> Result<Vec<PathBuf>> {
    let mut found = vec![version.join("Records")];
    for _ in 0..3 {
        found = found.iter().map(|folder| entries(folder)).collect::<Result<Vec<_>>>()?.concat();
    }
    found.retain(|path| !records::is_body(path));
    Ok(found)
}

fn origin_of_record(path: &Path) -> Option<Origin> {
    Origin::parse(&records::read(path, |record| Some(record.identifier))?).ok()
}
