//! IndexedDB's databases, their object stores and their records.

use std::collections::HashMap;
use std::path::PathBuf;

use larder_storage::{Endpoint, Space};
use rusqlite::{Connection, OptionalExtension, Row};

use super::{Contents, Entry, Part, ROW_LIMIT, preview};
use crate::eraser::{Doomed, Piece};
use crate::files::structured_clone::{self, Value};
use crate::files::{self, Place, indexed_db, name_of, names, snapshot};
use crate::{Error, Result};

/// How many bytes of a record's value are read to show it in a list.
const ROW_BYTES: u32 = 4096;

impl Contents<'_> {
    pub(super) fn databases(&self, space: Space) -> Vec<Entry> {
        let is_wanted = |name: &str| {
            names::space_of(name) == space && names::endpoint_of_database(name) == Endpoint::IndexedDb
        };
        let entry = |(folder, name): (String, String)| {
            let file = self.database_file(&folder).ok()?;
            let blobs = files::children(file.parent()?).filter(|it| name_of(it).ends_with(".blob"));
            let bytes = indexed_db::sizes(&file)?.live
                + blobs.flat_map(|it| it.metadata()).map(|it| it.len()).sum::<u64>();
            Some(Entry::new(Part::Database { folder }, names::given(&name), bytes))
        };
        self.database_names().into_iter().filter(|(_, name)| is_wanted(name)).filter_map(entry).collect()
    }

    pub(super) fn stores(&self, folder: &str) -> Result<Vec<Entry>> {
        self.read_database(folder, |database| {
            let mut totals = HashMap::<i64, (usize, u64)>::new();
            self.each_record(database, folder, None, |row, bytes| {
                let total = totals.entry(row.get(1)?).or_default();
                *total = (total.0 + 1, total.1 + bytes);
                Ok(())
            })?;
            let entry = |(store, name)| {
                let (count, bytes) = totals.get(&store).copied().unwrap_or_default();
                Entry::new(Part::Store { folder: folder.into(), store }, name, bytes).holding(count, "record")
            };
            Ok(stores_in(database)?.into_iter().map(entry).collect())
        })
    }

    pub(super) fn records(&self, folder: &str, store: i64) -> Result<Vec<Entry>> {
        self.read_database(folder, |database| {
            let mut entries = Vec::new();
            self.each_record(database, folder, Some(store), |row, bytes| {
                let name = match structured_clone::key(bytes_in(row, 2)?) {
                    Value::String(text) => text.to_string(),
                    key => key.show(ROW_LIMIT, false),
                };
                entries.push(Entry::new(
                    Part::Record { folder: folder.into(), row: row.get(0)? },
                    name,
                    bytes,
                ));
                Ok(())
            })?;
            Ok(entries)
        })
    }

    /// Sets each entry's `detail` to the start of its record's value.
    pub(super) fn describe_records(&self, folder: &str, entries: &mut [Entry]) -> Result<()> {
        let details = self.read_database(folder, |database| {
            let mut query = database.prepare("SELECT substr(value, 1, ?) FROM Records WHERE rowid = ?")?;
            let show = |row: &Row| Ok(structured_clone::value(bytes_in(row, 0)?).show(ROW_LIMIT, false));
            let detail = |entry: &Entry| match entry.part {
                Part::Record { row, .. } => query.query_row((ROW_BYTES, row), show).optional(),
                _ => Ok(None),
            };
            entries.iter().map(detail).collect::<rusqlite::Result<Vec<_>>>()
        })?;
        entries.iter_mut().zip(details).for_each(|(entry, detail)| entry.detail = detail.unwrap_or_default());
        Ok(())
    }

    pub(super) fn record(&self, folder: &str, row: i64) -> Result<String> {
        self.with_value(folder, row, |value| Some(value.show(preview::TEXT_LIMIT, true)))
    }

    pub(super) fn with_value<T>(
        &self,
        folder: &str,
        row: i64,
        read: impl Fn(Value) -> Option<T>,
    ) -> Result<T> {
        let read = |row: &Row| Ok(read(structured_clone::value(bytes_in(row, 0)?)));
        let query = "SELECT value FROM Records WHERE rowid = ?";
        self.read_database(folder, |database| database.query_row(query, [row], read).optional())?
            .flatten()
            .ok_or(Error::Gone)
    }

    /// The engine deletes by name, and a name that is not Unicode is not read exactly.
    pub(super) fn doomed_database(&self, folder: &str) -> Result<Piece> {
        let name = self.read_database(folder, indexed_db::name_in)?;
        Piece::named(Place::top_level(&self.key.origin), name, |name| Doomed::Database { name })
    }

    /// Each database's folder, with its name in the engine. A database that is being made or deleted is left out.
    pub(super) fn database_names(&self) -> Vec<(String, String)> {
        let folders = self.databases_folder().into_iter().flat_map(|root| files::children(&root));
        let with_name =
            |folder: String| self.read_database(&folder, indexed_db::name_in).ok().map(|name| (folder, name));
        folders.map(|folder| name_of(&folder).to_owned()).filter_map(with_name).collect()
    }

    pub(super) fn read_database<T>(
        &self,
        folder: &str,
        work: impl Fn(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T> {
        snapshot::read(&self.database_file(folder)?, work)
    }

    /// `visit` gets the row's number, its store and its key, with the size of the record and its blobs.
    fn each_record(
        &self,
        database: &Connection,
        folder: &str,
        store: Option<i64>,
        mut visit: impl FnMut(&Row, u64) -> rusqlite::Result<()>,
    ) -> rusqlite::Result<()> {
        let mut blobs = HashMap::<i64, u64>::new();
        let mut query = database
            .prepare("SELECT objectStoreRow, fileName FROM BlobRecords JOIN BlobFiles USING (blobURL)")?;
        for blob in query.query_map([], |row| Ok((row.get(0)?, row.get::<_, String>(1)?)))? {
            let (row, name) = blob?;
            let file = self
                .databases_folder()
                .and_then(|root| files::inside(root, &[folder, &name])?.metadata().ok());
            *blobs.entry(row).or_default() += file.map_or(0, |file| file.len());
        }
        let mut query = database.prepare(
            "SELECT rowid, objectStoreID, key, length(value) FROM Records NOT INDEXED WHERE ?1 IS NULL OR objectStoreID = ?1",
        )?;
        let mut rows = query.query([store])?;
        while let Some(row) = rows.next()? {
            let own = bytes_in(row, 2)?.len() as u64 + u64::from(row.get::<_, u32>(3)?);
            visit(row, own + blobs.get(&row.get(0)?).unwrap_or(&0))?;
        }
        Ok(())
    }

    /// `None` for a third-party key, since a cross-origin frame's databases never reach the disk.
    fn databases_folder(&self) -> Option<PathBuf> {
        self.files.databases(&Place::top_level(&self.key.origin)).filter(|_| self.key.is_first_party())
    }

    fn database_file(&self, folder: &str) -> Result<PathBuf> {
        let file =
            self.databases_folder().and_then(|root| files::inside(root, &[folder, indexed_db::FILE_NAME]));
        file.filter(|file| file.is_file()).ok_or(Error::Gone)
    }
}

/// Each object store's number and name.
pub(super) fn stores_in(database: &Connection) -> rusqlite::Result<Vec<(i64, String)>> {
    let mut query = database.prepare("SELECT id, name FROM ObjectStoreInfo")?;
    query.query_map([], |row| Ok((row.get(0)?, indexed_db::text_of(row.get_ref(1)?))))?.collect()
}

pub(super) fn bytes_in<'a>(row: &'a Row, column: usize) -> rusqlite::Result<&'a [u8]> {
    Ok(row.get_ref(column)?.as_bytes().unwrap_or_default())
}
