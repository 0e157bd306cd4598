//! The self-test: whether Larder reads this version of the engine's files correctly. These are its checks of the files.
//! The trial that makes those files needs a running engine, and is `larder_webkit::self_test`.

use std::path::PathBuf;

use larder_storage::{DEFAULT_SPACE, Endpoint, Origin};

use crate::files::{Files, Formats, TEMPORARY, children, cookies, service_workers, validate};
use crate::messages::{Place, Query};
use crate::meter::Meter;
pub use crate::safeguard::{Outcome, SelfTest, Verdict};
use crate::service::Service;

/// What `ui/self-test.ts` puts in each store. It is large beside a store's own overhead.
pub const PIECE: u64 = 256 << 10;

/// A failure is a clause that is fit to show.
pub type Checked<T = ()> = Result<T, String>;

pub fn expect_worker_and_cookie(files: &Files, origin: &Origin) -> Checked {
    let place = Place::top_level(origin);
    let has_worker = service_workers::registrations(files).map_err(text)?.iter().any(|it| it.place == place);
    ensure(has_worker, "a service worker's registration was not found")?;
    let domains = cookies::domains(files).map_err(text)?;
    ensure(domains.iter().any(|domain| domain == origin.host()), "a cookie was not found")
}

/// Whether a worker without the page API could write its piece through a sync access handle.
pub fn has_written_directly(files: &Files, origin: &Origin) -> bool {
    let file = files.file_at(&Place::top_level(origin), &["direct"]);
    file.and_then(|it| it.metadata().ok()).is_some_and(|it| it.len() == PIECE)
}

/// The page has deleted two blobs, and holds one of them.
pub fn expect_one_held_blob(files: &Files, origin: &Origin) -> Checked {
    let sizes =
        files.discarded_blobs(&Place::top_level(origin)).flat_map(|it| it.metadata()).map(|it| it.len());
    ensure(
        sizes.eq(["held".len() as u64]),
        "a deleted blob did not stay for just as long as its page held it",
    )
}

pub fn expect_both_namesakes(files: &Files) -> Checked {
    let twins = cookies::all(files).map_err(text)?.iter().filter(|it| it.id.name == "twin").count();
    ensure(twins == 2, "renewing a cookie lost another")
}

pub fn expect_no_copy(files: &Files) -> Checked {
    let mut temporary = children(&files.profile.join(TEMPORARY)).flat_map(|folder| children(&folder));
    let is_piece = |file: PathBuf| file.metadata().is_ok_and(|it| it.is_file() && it.len() == PIECE);
    ensure(!temporary.any(is_piece), "a copy of a saved file was left behind")
}

/// The origin's named bucket has a piece in each store. Its default bucket has too, or else has nothing.
pub async fn expect_pieces(service: &Service, origin: &Origin, in_default_bucket: bool) -> Checked {
    let (place, mut meter) = (Place::top_level(origin), Meter::new(service.files().clone()));
    let key = place.key();
    meter.follow(place);
    let reading = meter.reading(&key, true);
    let buckets = service.ask(|reply| Query::Buckets(key, reply)).await.map_err(text)?;
    let named = buckets.iter().find(|bucket| bucket.name.is_some()).ok_or("a named bucket was not found")?;
    for (space, bucket, is_filled) in
        [(named.space, "named", true), (DEFAULT_SPACE, "default", in_default_bucket)]
    {
        let usage = reading.usage.get(&space).cloned().unwrap_or_default();
        let stores = [
            (Endpoint::IndexedDb, "databases"),
            (Endpoint::Caches, "caches"),
            (Endpoint::FileSystem, "files"),
        ];
        for (endpoint, store) in stores {
            let (found, stored) = (usage.get(endpoint), if is_filled { PIECE } else { 0 });
            let cause =
                format!("a {bucket} bucket's {store} were read as {found} bytes, where {stored} are stored");
            ensure((stored..=stored * 7 / 4).contains(&found), &cause)?;
        }
        let has_worker = usage.get(Endpoint::ServiceWorkerRegistrations) > 0;
        ensure(has_worker == (is_filled && space == DEFAULT_SPACE), "a service worker was misread")?;
    }
    Ok(())
}

pub fn read_as_an_import_would(files: &Files, origin: &Origin) -> Checked<Formats> {
    let place = Place::top_level(origin);
    let (databases, caches) = (files.databases(&place).unwrap_or_default(), files.caches(&place));
    ensure(validate::caches_are_sound(&caches), "a cache's records were misread")?;
    Formats::read(&databases, &caches).map_err(text)
}

fn ensure(holds: bool, otherwise: &str) -> Checked {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

fn text(error: impl ToString) -> String {
    error.to_string()
}
