//! What a site holds, piece by piece.
//!
//! It is read from the ledger and from the engine's files, on the caller's thread. So looking needs no browser, runs
//! none of the site's code, and does not count as a use of the site.

mod bucket_caches;
mod caches;
mod databases;
mod file_system;
mod inventory;
mod overview;
mod part;
mod preview;
mod web_storage;

use std::cmp::Reverse;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use larder_storage::{Bucket, DEFAULT_SPACE, Endpoint, Origin, Scope, Space, StorageKey};
use tempfile::NamedTempFile;

pub use self::inventory::Inventory;
pub use self::overview::{ListedSite, SiteList, site_list};
pub use self::part::{Entry, Listing, Part};
use crate::files::{Files, service_workers};
use crate::messages::{Command, Cookie, Error, Piece, Place, Query, Result, TabId};
use crate::service::Service;

/// The most bytes of a name or a value that a row shows.
const ROW_LIMIT: usize = 300;

/// The contents of one storage key.
pub struct Contents<'a> {
    service: &'a Service,
    files: &'a Files,
    key: StorageKey,
    buckets: Vec<Bucket>,
}

impl<'a> Contents<'a> {
    pub async fn of(service: &'a Service, key: StorageKey) -> Result<Self> {
        let buckets = service.ask(|reply| Query::Buckets(key.clone(), reply)).await?;
        Ok(Self { service, files: service.files(), key, buckets })
    }

    /// The `range` of the entries in `part` whose names contain `search`, ignoring case. For Web Storage, values are
    /// searched too.
    pub async fn list(&self, part: &Part, search: &str, range: Range<usize>) -> Result<Listing> {
        let (mut entries, search) = (self.entries(part).await?, search.trim().to_lowercase());
        let holds = |text: &str| text.to_lowercase().contains(&search);
        if !search.is_empty() {
            entries.retain(|it| holds(&it.name) || matches!(it.part, Part::Item { .. }) && holds(&it.detail));
        }
        entries.sort_by_key(|entry| Reverse(entry.bytes));
        let count = entries.len();
        let mut entries: Vec<_> = entries.into_iter().skip(range.start).take(range.len()).collect();
        if let Part::Store { folder, .. } = part {
            self.describe_records(folder, &mut entries)?;
        }
        for text in entries.iter_mut().flat_map(|entry| [&mut entry.name, &mut entry.detail]) {
            text.truncate(text.floor_char_boundary(ROW_LIMIT));
        }
        Ok(Listing { count, entries })
    }

    /// An item's or a cookie's whole value, or the start of a record, a response or a file.
    pub async fn preview(&self, part: &Part) -> Result<String> {
        match part {
            Part::Item { tab, id } => self.item(*tab, id).await,
            Part::Cookie { id } => self
                .cookies()
                .await?
                .into_iter()
                .find(|it| it.id == *id)
                .map(|it| it.value)
                .ok_or(Error::Gone),
            Part::Record { folder, row } => self.record(folder, *row),
            _ => preview::of_bytes(self.bytes(part)?),
        }
    }

    /// Writes a file's or a response's bytes to `path`, which is replaced only by all of them. Returns the number of
    /// bytes.
    pub fn save(&self, part: &Part, path: &Path) -> Result<u64> {
        let mut bytes = self.bytes(part)?;
        let mut save = || {
            let mut partial = NamedTempFile::new_in(path.parent().unwrap_or(Path::new(".")))?;
            let length = std::io::copy(&mut bytes, &mut partial)?;
            partial.persist(path).map(|_| length).map_err(|error| error.error)
        };
        save().map_err(Error::file("write", path))
    }

    /// Deletes an item, a database, a cache, a file, a folder or a cookie.
    pub async fn delete(&self, part: &Part) -> Result<()> {
        let pieces = match part {
            Part::Item { tab, id } => return self.write_item(*tab, id, None).await,
            Part::Database { folder } => vec![self.doomed_database(folder)?],
            Part::Cache { top, folder } => self.doomed_cache(top, folder)?,
            Part::BucketCache { space, cache } => vec![self.doomed_bucket_cache(*space, *cache)?],
            Part::File { top, path } | Part::Folder { top, path } if !path.is_empty() => {
                vec![Piece::Path(self.place(top)?, self.path(top, path)?)]
            }
            Part::Cookie { id } => vec![Piece::Cookie(id.clone())],
            _ => return Err(Error::Unsupported("that cannot be deleted by itself")),
        };
        for piece in pieces {
            self.service.ask(|reply| Command::DeletePiece(piece, reply)).await?;
        }
        Ok(())
    }

    async fn entries(&self, part: &Part) -> Result<Vec<Entry>> {
        let mut entries = match part {
            Part::Shelf { tab } => self.shelf(*tab).await?,
            Part::Bucket { space } => self.bottles(*space),
            Part::Area { tab } => self.items(*tab).await?,
            Part::Databases { space } => self.databases(*space),
            Part::Database { folder } => self.stores(folder)?,
            // Records are not sorted by name, and stay in the order in which they were written.
            Part::Store { folder, store } => return self.records(folder, *store),
            Part::Caches { space: DEFAULT_SPACE } => self.caches(),
            Part::Cache { top, folder } => self.responses(top, folder)?,
            Part::Caches { space } => self.bucket_caches(*space)?,
            Part::BucketCache { space, cache } => self.bucket_responses(*space, *cache)?,
            Part::Files { space } => self.root_entries(*space),
            Part::Folder { top, path } => self.folder_entries(top, path)?,
            Part::ServiceWorkers => self.service_workers()?,
            Part::Cookies => self.cookies().await?.into_iter().map(cookie_entry).collect(),
            _ => Vec::new(),
        };
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(entries)
    }

    async fn shelf(&self, tab: Option<TabId>) -> Result<Vec<Entry>> {
        let (mut entries, cookies) = (self.bottles(DEFAULT_SPACE), self.cookies().await?);
        for bucket in &self.buckets {
            let entry = |name| {
                Entry::new(
                    Part::Bucket { space: bucket.space },
                    format!("Bucket “{name}”"),
                    bucket.usage.total(),
                )
            };
            entries.extend(bucket.name.as_ref().map(entry));
        }
        if tab.is_some() {
            let area = self.area(tab).await?;
            let entry = || Entry::new(Part::Area { tab }, "sessionStorage", area.size());
            entries.extend((area.items().len() > 0).then(entry));
        }
        let (count, bytes) = (cookies.len(), cookies.into_iter().map(|it| cookie_entry(it).bytes).sum());
        entries.extend(
            (count > 0).then(|| Entry::new(Part::Cookies, "Cookies", bytes).holding(count, "cookie")),
        );
        Ok(entries)
    }

    fn bottles(&self, space: Space) -> Vec<Entry> {
        let Some(bucket) = self.buckets.iter().find(|bucket| bucket.space == space) else {
            return Vec::new();
        };
        let entries = [
            (Endpoint::LocalStorage, Part::Area { tab: None }, "localStorage"),
            (Endpoint::IndexedDb, Part::Databases { space }, "IndexedDB"),
            (Endpoint::Caches, Part::Caches { space }, "Caches"),
            (Endpoint::FileSystem, Part::Files { space }, "Files"),
            (Endpoint::ServiceWorkerRegistrations, Part::ServiceWorkers, "Service workers"),
        ];
        let entries =
            entries.map(|(endpoint, part, name)| Entry::new(part, name, bucket.usage.get(endpoint)));
        entries.into_iter().filter(|entry| entry.bytes > 0).collect()
    }

    fn service_workers(&self) -> Result<Vec<Entry>> {
        let own =
            service_workers::registrations(self.files)?.into_iter().filter(|it| it.place.key() == self.key);
        Ok(own
            .map(|it| Entry::new(Part::ServiceWorker, format!("{}{}", it.place.origin, it.scope), it.bytes()))
            .collect())
    }

    /// The cookies that would be sent to the origin. A cross-site frame gets none.
    async fn cookies(&self) -> Result<Vec<Cookie>> {
        let (mut cookies, scope) =
            (self.service.ask(Query::Cookies).await?, Scope::Origin(self.key.origin.clone()));
        cookies.retain(|cookie| self.key.is_first_party() && scope.covers_cookie(&cookie.id.domain));
        Ok(cookies)
    }

    fn bytes(&self, part: &Part) -> Result<Box<dyn Read>> {
        let file = match part {
            Part::File { top, path } => std::fs::File::open(self.path(top, path)?),
            Part::Response { top, folder, record } => self.open_response(top, folder, record)?,
            Part::BucketResponse { space, row } => {
                return Ok(Box::new(std::io::Cursor::new(self.bucket_body(*space, *row)?)));
            }
            _ => return Err(Error::Unsupported("only a file or a response has bytes of its own")),
        };
        Ok(Box::new(file.map_err(|_| Error::Gone)?))
    }

    fn places(&self) -> Vec<Place> {
        let own = Some(&self.key.origin).filter(|_| self.key.is_first_party());
        let tops: std::collections::BTreeSet<_> =
            self.buckets.iter().flat_map(|it| &it.embedders).chain(own).collect();
        tops.into_iter().map(|top| Place { top: top.clone(), origin: self.key.origin.clone() }).collect()
    }

    fn place(&self, top: &Origin) -> Result<Place> {
        self.places().into_iter().find(|place| place.top == *top).ok_or(Error::Gone)
    }
}

/// The entry leaves out the cookie's value, which is shown only on request.
fn cookie_entry(Cookie { id, value }: Cookie) -> Entry {
    let (name, detail) = (id.name.clone(), format!("{}{}", id.domain, id.path));
    Entry { bytes: (name.len() + value.len()) as u64, part: Part::Cookie { id }, name, detail }
}
