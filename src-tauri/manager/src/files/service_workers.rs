//! Service worker registrations: rows of one SQLite database, and a folder of scripts for each.

use std::fs;
use std::path::PathBuf;

use larder_storage::Origin;
use rusqlite::Connection;

use super::{Files, children, decode, name_of, one_commit, remove, sha256_name};
use crate::messages::{Error, Place, Result};

const FOLDER: &str = "engine/serviceworkers";
const SCRIPTS: &str = "engine/serviceworkers/Scripts/V1";

/// About what a row takes.
const ROW_BYTES: u64 = 512;

pub struct Registration {
    pub place: Place,
    row: String,
    /// The path of its scope.
    pub scope: String,
    pub scripts: PathBuf,
}

impl Registration {
    pub fn bytes(&self) -> u64 {
        ROW_BYTES
            + children(&self.scripts).filter_map(|script| Some(script.metadata().ok()?.len())).sum::<u64>()
    }
}

pub fn folder(files: &Files) -> PathBuf {
    files.profile.join(FOLDER)
}

fn database(files: &Files) -> Option<PathBuf> {
    let version = |path: &PathBuf| {
        name_of(path)
            .strip_prefix(larder_bridge::network::REGISTRATIONS_PREFIX)?
            .strip_suffix(".sqlite3")?
            .parse::<u32>()
            .ok()
    };
    children(&folder(files)).filter(|path| version(path).is_some()).max_by_key(version)
}

pub fn registrations(files: &Files) -> Result<Vec<Registration>> {
    let Some(path) = database(files) else { return Ok(Vec::new()) };
    let read = |database: &Connection| -> rusqlite::Result<Vec<[String; 4]>> {
        // The engine has made the file, but not yet the table.
        if !database.table_exists(None, "Records")? {
            return Ok(Vec::new());
        }
        let mut query = database.prepare("SELECT key, topOrigin, origin, scopeURL FROM Records")?;
        query.query_map([], |row| Ok([row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?]))?.collect()
    };
    let rows = one_commit::read(&path, read)?;
    let scripts = files.profile.join(SCRIPTS);
    let salt = fs::read(scripts.join("salt")).unwrap_or_default();
    let registration = |[row, top, origin, scope]: [String; 4]| {
        let place = Place { top: decode::origin_of(&top)?, origin: Origin::parse(&origin).ok()? };
        let [top, own] =
            [place.top.to_string(), origin + &scope].map(|name| sha256_name(&salt, name.as_bytes()));
        Some(Registration { place, row, scope, scripts: scripts.join(top).join(own) })
    };
    Ok(rows.into_iter().filter_map(registration).collect())
}

/// Deletes the doomed registrations, and what the database's free pages and log hold of earlier ones.
pub fn erase(files: &Files, doomed: impl Fn(&Registration) -> bool) -> Result<()> {
    let Some(path) = database(files) else { return Ok(()) };
    let mut registrations = registrations(files)?;
    registrations.retain(doomed);
    for registration in &registrations {
        remove(&registration.scripts)?;
    }
    let delete = || {
        let database = Connection::open(&path)?;
        for registration in &registrations {
            database.execute("DELETE FROM Records WHERE key = ?", [&registration.row])?;
        }
        database.execute_batch("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")
    };
    delete().map_err(Error::database(&path))
}
