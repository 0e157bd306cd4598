//! What a site leaves besides storage: its cookies and its responses in the HTTP cache.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use larder_storage::Origin;
use rusqlite::Connection;

use super::{CACHE, COOKIES, Files, children, decode, name_of, remove};
use crate::{Error, Result};

/// The domains that have cookies on the disk.
pub fn cookie_domains(files: &Files) -> Result<Vec<String>> {
    with_cookies(files, domains_in)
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
    for version in children(&files.profile.join(CACHE).join("WebKitCache")) {
        let kinds = children(&version.join("Records")).flat_map(|partition| children(&partition));
        for record in kinds.flat_map(|kind| children(&kind)).filter(|path| !name_of(path).ends_with("-blob"))
        {
            if origin_of_record(&record).is_some_and(|origin| doomed(&origin)) {
                remove(&record.with_file_name(format!("{}-blob", name_of(&record))))?;
                remove(&record)?;
            }
        }
        // A large body is one file, with a link beside each record that has it.
        for blob in children(&version.join("Blobs")) {
            if blob.metadata().is_ok_and(|file| file.nlink() == 1) {
                remove(&blob)?;
            }
        }
    }
    Ok(())
}

fn origin_of_record(path: &Path) -> Option<Origin> {
    // Few URLs are long, so few records are read whole.
    let read = |limit| {
        let mut start = Vec::new();
        File::open(path).ok()?.take(limit).read_to_end(&mut start).ok()?;
        decode::record(&start)
    };
    Origin::parse(&read(2048).or_else(|| read(u64::MAX))?.identifier).ok()
}
