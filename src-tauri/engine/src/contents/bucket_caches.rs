//! A named bucket's caches, which `ui/page/buckets/caches.ts` keeps in a database.

use larder_storage::Space;
use rusqlite::Connection;

use super::databases::{bytes_in, stores_in};
use super::{Contents, Entry, Part};
use crate::eraser::{Doomed, Piece};
use crate::files::structured_clone::{self, Value};
use crate::files::{Place, names};
use crate::{Error, Result};

/// A response's cache and URL come first in its record.
const START_BYTES: u32 = 32 << 10;

struct Response {
    cache: u32,
    entry: Entry,
}

impl Contents<'_> {
    pub(super) fn bucket_caches(&self, space: Space) -> Result<Vec<Entry>> {
        let Ok(folder) = self.caches_database(space) else { return Ok(Vec::new()) };
        self.read_database(&folder, |database| {
            let responses = responses_in(database, space)?;
            read_store(database, "caches", |_, key, name, _| {
                let (Value::Number(cache), Value::String(name)) = (key, name) else { return None };
                let sizes: Vec<_> =
                    responses.iter().filter(|it| it.cache == cache as u32).map(|it| it.entry.bytes).collect();
                let entry =
                    Entry::new(Part::BucketCache { space, cache: cache as u32 }, &*name, sizes.iter().sum());
                Some(entry.holding(sizes.len(), "response"))
            })
        })
    }

    pub(super) fn bucket_responses(&self, space: Space, cache: u32) -> Result<Vec<Entry>> {
        let responses =
            self.read_database(&self.caches_database(space)?, |database| responses_in(database, space))?;
        Ok(responses.into_iter().filter(|it| it.cache == cache).map(|it| it.entry).collect())
    }

    pub(super) fn bucket_body(&self, space: Space, row: i64) -> Result<Vec<u8>> {
        self.with_value(&self.caches_database(space)?, row, |response| match response.property("body")? {
            Value::Buffer(body) => Some(body.to_vec()),
            _ => Some(Vec::new()),
        })
    }

    pub(super) fn doomed_bucket_cache(&self, space: Space, cache: u32) -> Result<Piece> {
        self.caches_database(space)?;
        Ok(Piece::Errand(Place::top_level(&self.key.origin), Doomed::BucketCache { space, cache }))
    }

    fn caches_database(&self, space: Space) -> Result<String> {
        let found =
            self.database_names().into_iter().find(|(_, name)| *name == names::caches_database_of(space));
        found.map(|(folder, _)| folder).ok_or(Error::Gone)
    }
}

fn responses_in(database: &Connection, space: Space) -> rusqlite::Result<Vec<Response>> {
    read_store(database, "entries", |row, _, response, bytes| {
        let (Value::Number(cache), Value::String(url)) =
            (response.property("cache")?, response.property("url")?)
        else {
            return None;
        };
        Some(Response {
            cache: *cache as u32,
            entry: Entry::new(Part::BucketResponse { space, row }, &**url, bytes),
        })
    })
}

/// `read` gets each record's row, its key, the start of its value and its size.
fn read_store<T>(
    database: &Connection,
    name: &str,
    read: impl Fn(i64, Value, Value, u64) -> Option<T>,
) -> rusqlite::Result<Vec<T>> {
    let store = stores_in(database)?.into_iter().find(|(_, other)| other == name).map(|(id, _)| id);
    let mut query = database
        .prepare("SELECT rowid, key, substr(value, 1, ?), length(value) FROM Records NOT INDEXED WHERE objectStoreID = ?")?;
    let rows = query.query_map((START_BYTES, store), |row| {
        let (key, value) =
            (structured_clone::key(bytes_in(row, 1)?), structured_clone::value(bytes_in(row, 2)?));
        Ok(read(row.get(0)?, key, value, row.get::<_, u32>(3)?.into()))
    })?;
    rows.filter_map(rusqlite::Result::transpose).collect()
}
