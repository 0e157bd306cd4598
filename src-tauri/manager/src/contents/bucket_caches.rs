//! A named bucket's caches, which `ui/page/buckets/caches.ts` keeps in a database.

use larder_storage::Space;
use rusqlite::Connection;

use super::{Contents, Entry, Part};
use crate::files::names;
use crate::files::object_stores::read_store;
use crate::files::structured_clone::Value;
use crate::messages::{Doomed, Error, Piece, Place, Result};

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
            read_store(database, "caches", START_BYTES, |_, key, name, _| {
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
    read_store(database, "entries", START_BYTES, |row, _, response, bytes| {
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
