//! An archive is as untrusted as a site. The engine follows names that it finds inside its own files, so those names,
//! like the entries' own, must not lead outside the origin's folders.

use std::fs;
use std::path::{Path, PathBuf};

use rusqlite::Connection;

use super::{Formats, caches, children, decode, indexed_db, name_of, one_commit, records, remove};
use crate::messages::Version;

/// The folders of an archive, each of which is a copy of one of the engine's.
pub const DATABASES: &str = "indexeddb";
pub const CACHES: &str = "caches";
pub const FILES: &str = "files";

/// Whether an entry's name has a shape that an export has.
pub fn is_expected(name: &str) -> bool {
    let steps: Vec<_> = name.strip_suffix('/').unwrap_or(name).split('/').collect();
    let is_plain = |step: &&str| !["", ".", ".."].contains(step) && !step.contains('\0');
    let is_hash = |step: &str| step.len() == 64 && step.bytes().all(|byte| byte.is_ascii_hexdigit());
    steps.iter().all(is_plain)
        && match steps[..] {
            [DATABASES | CACHES | FILES] => name.ends_with('/'),
            [DATABASES, database] => is_hash(database) && name.ends_with('/'),
            [DATABASES, database, file] => {
                is_hash(database) && (file == indexed_db::FILE_NAME || is_blob(file))
            }
            [CACHES, caches::LIST | "salt"] | [FILES, ..] => true,
            [CACHES, version, ..] => version.starts_with("Version ") && steps.len() <= 6,
            _ => false,
        }
}

fn is_blob(name: &str) -> bool {
    name.strip_suffix(".blob").is_some_and(|number| number.parse::<u64>().is_ok())
}

/// Also deletes what holds no data, and what the engine would take for a miss. The exports of the first releases can have
/// such pieces.
pub fn unpacked(folder: &Path) -> Result<(), String> {
    let damaged = |error| format!("a database in it is damaged ({error})");
    for file in indexed_db::files_in(&folder.join(DATABASES)) {
        let database =
            one_commit::open_closed(&file).and_then(one_commit::without_key_order).map_err(damaged)?;
        if holds_nothing(&database).map_err(damaged)? {
            file.parent().map_or(Ok(()), remove).map_err(|error| error.to_string())?;
        } else if blobs_if_sound(&database).map_err(damaged)?.is_none() {
            return Err("a database in it is damaged, or refers to files outside it".into());
        }
    }
    for record in records_in(&folder.join(CACHES)).filter(|record| names_its_cache(record).is_none()) {
        remove(&record).map_err(|error| error.to_string())?;
    }
    let sound_caches = caches_are_sound(&folder.join(CACHES));
    sound_caches.then_some(()).ok_or_else(|| "a cache in it is damaged, or refers to files outside it".into())
}

/// Refuses files that an engine which writes `own` could not read.
pub fn formats(folder: &Path, own: Formats, engine: Version) -> Result<(), String> {
    let found = Formats::read(&folder.join(DATABASES), &folder.join(CACHES))
        .map_err(|error| format!("a database in it is damaged ({error})"))?;
    found.beyond(own).map_or(Ok(()), |difference| {
        Err(format!(
            "another version of the browser engine wrote it, and {engine} cannot read it: {difference}. \
             Import it where the engine is the same as the one that exported it"
        ))
    })
}

/// An `open()` that fails half way leaves a database without the table that gives its name.
fn holds_nothing(database: &Connection) -> rusqlite::Result<bool> {
    database.table_exists(None, "IDBDatabaseInfo").map(|exists| !exists)
}

/// The names of the database's blob files, unless the database is damaged or one of those names is not a blob's.
pub fn blobs_if_sound(database: &Connection) -> rusqlite::Result<Option<Vec<String>>> {
    let all = |query| {
        database.prepare(query)?.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<Vec<String>>>()
    };
    let is_whole =
        all("SELECT type FROM sqlite_master")?.iter().all(|kind| kind == "table" || kind == "index")
            && all("PRAGMA quick_check(1)")? == ["ok"];
    if !is_whole {
        return Ok(None);
    }
    indexed_db::formats(database)?;
    Ok(Some(all("SELECT fileName FROM BlobFiles")?).filter(|blobs| blobs.iter().all(|name| is_blob(name))))
}

pub fn caches_are_sound(folder: &Path) -> bool {
    let list = folder.join(caches::LIST);
    (!list.exists() || fs::read(&list).is_ok_and(|list| cache_folders(&list).is_some()))
        && records_in(folder).all(|record| names_its_cache(&record) == Some(true))
}

/// The folders in a list of caches, unless the list is damaged or one of them is not named as a cache's is.
pub fn cache_folders(list: &[u8]) -> Option<Vec<String>> {
    let is_uuid =
        |name: &String| name.len() == 36 && name.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-');
    decode::cache_folders(list).filter(|folders| folders.iter().all(is_uuid))
}

/// Whether a response's record names the folder that it is in. `None` if it cannot be decoded.
pub fn names_its_cache(record: &Path) -> Option<bool> {
    records::read(record, |it| Some(Some(&*it.kind) == record.parent().map(name_of)))
}

fn records_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let caches =
        children(folder).flat_map(|version| children(&version.join("Records"))).flat_map(|it| children(&it));
    caches.flat_map(|cache| records::in_folder(&cache))
}
