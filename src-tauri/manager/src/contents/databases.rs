//! IndexedDB's databases, their object stores and their records.

use std::collections::HashMap;
use std::path::PathBuf;

use larder_storage::{Endpoint, Space};
use rusqlite::Connection;

use super::{Contents, Entry, Part, ROW_LIMIT, preview};
use crate::files::structured_clone::{self, Value};
use crate::files::{self, indexed_db, name_of, names, object_stores, one_commit};
use crate::messages::{Doomed, Error, Piece, Place, Result};

/// How many bytes of a record's value are read to show it in a list.
const ROW_BYTES: u32 = 4096;

impl Contents<'_> {
    pub(super) fn databases(&self, space: Space) -> Vec<Entry> {
        let is_wanted = |name: &str| {
            names::space_of(name) == space && names::endpoint_of_database(name) == Endpoint::IndexedDb
        };
        let entry = |(folder, name): (String, String)| {
            let file = self.database_file(&folder).ok()?;
            let blobs = files::children(file.parent()?).filter(|it| indexed_db::is_blob(it));
            let bytes = indexed_db::sizes(&file)?.live
                + blobs.flat_map(|it| it.metadata()).map(|it| it.len()).sum::<u64>();
            Some(Entry::new(Part::Database { folder }, names::given(&name), bytes))
        };
        self.database_names().into_iter().filter(|(_, name)| is_wanted(name)).filter_map(entry).collect()
    }

    pub(super) fn stores(&self, folder: &str) -> Result<Vec<Entry>> {
        let path = self.database_folder(folder)?;
        self.read_database(folder, |database| {
            let mut totals = HashMap::<i64, (usize, u64)>::new();
            object_stores::each_record(database, &path, None, |record| {
                let total = totals.entry(record.store).or_default();
                *total = (total.0 + 1, total.1 + record.bytes);
            })?;
            let entry = |(store, name)| {
                let (count, bytes) = totals.get(&store).copied().unwrap_or_default();
                Entry::new(Part::Store { folder: folder.into(), store }, name, bytes).holding(count, "record")
            };
            Ok(object_stores::stores(database)?.into_iter().map(entry).collect())
        })
    }

    pub(super) fn records(&self, folder: &str, store: i64) -> Result<Vec<Entry>> {
        let path = self.database_folder(folder)?;
        self.read_database(folder, |database| {
            let mut entries = Vec::new();
            object_stores::each_record(database, &path, Some(store), |record| {
                let name = match structured_clone::key(record.key) {
                    Value::String(text) => text.to_string(),
                    key => key.show(ROW_LIMIT, false),
                };
                entries.push(Entry::new(
                    Part::Record { folder: folder.into(), row: record.row },
                    name,
                    record.bytes,
                ));
            })?;
            Ok(entries)
        })
    }

    /// Sets each entry's `detail` to the start of its record's value.
    pub(super) fn describe_records(&self, folder: &str, entries: &mut [Entry]) -> Result<()> {
        let details = self.read_database(folder, |database| {
            let show = |value: Value| value.show(ROW_LIMIT, false);
            let detail = |entry: &Entry| match entry.part {
                Part::Record { row, .. } => object_stores::with_value(database, row, ROW_BYTES, show),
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
        // SQLite takes the length as a signed number of 32 bits.
        self.read_database(folder, |database| {
            object_stores::with_value(database, row, i32::MAX as u32, &read)
        })?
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
        one_commit::read(&self.database_file(folder)?, work)
    }

    /// `None` for a third-party key, since a cross-origin frame's databases never reach the disk.
    fn databases_folder(&self) -> Option<PathBuf> {
        self.files.databases(&Place::top_level(&self.key.origin)).filter(|_| self.key.is_first_party())
    }

    fn database_file(&self, folder: &str) -> Result<PathBuf> {
        Some(self.database_folder(folder)?.join(indexed_db::FILE_NAME))
            .filter(|file| file.is_file())
            .ok_or(Error::Gone)
    }

    fn database_folder(&self, folder: &str) -> Result<PathBuf> {
        self.databases_folder().and_then(|root| files::inside(root, &[folder])).ok_or(Error::Gone)
    }
}
