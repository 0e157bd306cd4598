//! The tables in which a database has its object stores and their records.

use std::collections::HashMap;
use std::path::Path;

use rusqlite::{Connection, OptionalExtension, Result, Row};

use super::structured_clone::{self, Value};
use super::{indexed_db, inside};

pub struct Record<'a> {
    /// Names the record within its database.
    pub row: i64,
    pub store: i64,
    /// As [`structured_clone::key`] reads it.
    pub key: &'a [u8],
    /// Of its key, its value and its blobs.
    pub bytes: u64,
}

/// Visits the records of one store, or of all. `folder` is the database's.
pub fn each_record(
    database: &Connection,
    folder: &Path,
    store: Option<i64>,
    mut visit: impl FnMut(Record),
) -> Result<()> {
    let mut blobs = HashMap::<i64, u64>::new();
    let mut query = database
        .prepare("SELECT objectStoreRow, fileName FROM BlobRecords JOIN BlobFiles USING (blobURL)")?;
    for blob in query.query_map([], |row| Ok((row.get(0)?, row.get::<_, String>(1)?)))? {
        let (row, name) = blob?;
        let file = inside(folder.into(), &[name]).and_then(|file| file.metadata().ok());
        *blobs.entry(row).or_default() += file.map_or(0, |file| file.len());
    }
    let mut query = database.prepare(
        "SELECT rowid, objectStoreID, key, length(value) FROM Records NOT INDEXED WHERE ?1 IS NULL OR objectStoreID = ?1",
    )?;
    let mut rows = query.query([store])?;
    while let Some(found) = rows.next()? {
        let (row, key) = (found.get(0)?, bytes_in(found, 2)?);
        let bytes = key.len() as u64 + u64::from(found.get::<_, u32>(3)?) + blobs.get(&row).unwrap_or(&0);
        visit(Record { row, store: found.get(1)?, key, bytes });
    }
    Ok(())
}

/// Gives `read` the record's value, as far as its first `limit` bytes go. `None` if there is no such record.
pub fn with_value<T>(
    database: &Connection,
    row: i64,
    limit: u32,
    read: impl FnOnce(Value) -> T,
) -> Result<Option<T>> {
    let query = "SELECT substr(value, 1, ?) FROM Records WHERE rowid = ?";
    database
        .query_row(query, (limit, row), |row| Ok(read(structured_clone::value(bytes_in(row, 0)?))))
        .optional()
}

/// `read` gets each record's row, its key, its value as far as the first `limit` bytes go, and the value's size.
pub fn read_store<T>(
    database: &Connection,
    name: &str,
    limit: u32,
    read: impl Fn(i64, Value, Value, u64) -> Option<T>,
) -> Result<Vec<T>> {
    let store = stores(database)?.into_iter().find(|(_, other)| other == name).map(|(id, _)| id);
    let mut query = database
        .prepare("SELECT rowid, key, substr(value, 1, ?), length(value) FROM Records NOT INDEXED WHERE objectStoreID = ?")?;
    let rows = query.query_map((limit, store), |row| {
        let (key, value) =
            (structured_clone::key(bytes_in(row, 1)?), structured_clone::value(bytes_in(row, 2)?));
        Ok(read(row.get(0)?, key, value, row.get::<_, u32>(3)?.into()))
    })?;
    rows.filter_map(Result::transpose).collect()
}

/// Each object store's number and name.
pub fn stores(database: &Connection) -> Result<Vec<(i64, String)>> {
    let mut query = database.prepare("SELECT id, name FROM ObjectStoreInfo")?;
    query.query_map([], |row| Ok((row.get(0)?, indexed_db::text_of(row.get_ref(1)?))))?.collect()
}

fn bytes_in<'a>(row: &'a Row, column: usize) -> Result<&'a [u8]> {
    Ok(row.get_ref(column)?.as_bytes().unwrap_or_default())
}
