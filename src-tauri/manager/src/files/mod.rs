//! The engine's files. Their layout is private to WebKit, so all that Larder knows of it is in this module,
//! and the self-test checks it against each new engine. Measured on WebKitGTK 2.50 and 2.54.
//!
//! | data | where, under the profile |
//! |---|---|
//! | IndexedDB | `engine/databases/indexeddb/v1/<scheme>_<host>_<port>/<hash of the name>/` |
//! | Cache API | `cache/CacheStorage/<hash of both origins>/` |
//! | OPFS | `engine/storage/<hash of the top-level origin>/<hash of the frame's>/FileSystem/` |
//! | service workers | `engine/serviceworkers/`: one database for all, and the scripts |
//! | HTTP cache | `cache/WebKitCache/` |
//! | cookies | `cookies.sqlite` |

pub(crate) mod caches;
pub(crate) mod cookies;
pub(crate) mod decode;
pub(crate) mod erase;
pub(crate) mod exported;
mod formats;
pub(crate) mod http_cache;
pub(crate) mod imported;
pub(crate) mod indexed_db;
pub(crate) mod names;
pub(crate) mod object_stores;
mod old_links;
pub(crate) mod one_commit;
pub(crate) mod records;
mod salts;
pub(crate) mod service_workers;
pub(crate) mod sizes;
pub(crate) mod structured_clone;
mod survey;
pub mod throwaway;
mod tree;
pub(crate) mod validate;
pub(crate) mod write_ahead_log;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use larder_storage::{Origin, Timestamp};
use sha1::Sha1;
use sha2::{Digest, Sha256};

pub use self::formats::Formats;
use self::salts::Salt;
pub use self::tree::{children, entries, remove, unless_missing};
use crate::messages::{Error, Place, Result};

pub const DATA: &str = "engine";
pub const CACHE: &str = "cache";
pub const COOKIES: &str = larder_bridge::network::COOKIE_FILE;
/// Each network process has its `TMPDIR` in here, which holds an OPFS file's new content until the writable stream is closed.
pub const TEMPORARY: &str = "tmp";
pub const ICONS: &str = "tmp/icons";
/// The base folder of the data manager that names origins for a removal.
pub const SELECTOR: &str = "tmp/selector";
pub const DATABASES: &str = "engine/databases/indexeddb/v1";

const STORAGE: &str = "engine/storage";
const CACHES: &str = "cache/CacheStorage";
const HTTP_CACHE: &str = "cache/WebKitCache";

#[derive(Clone)]
pub struct Files {
    pub profile: PathBuf,
    pub opened_at: SystemTime,
    storage_salt: Salt,
    caches_salt: Salt,
}

impl Files {
    /// The folder with one folder per database. `None` for a cross-origin frame, whose databases never reach the disk.
    pub fn databases(&self, place: &Place) -> Option<PathBuf> {
        place.is_top_level().then(|| self.profile.join(DATABASES).join(decode::identifier_of(&place.origin)))
    }

    pub fn caches(&self, place: &Place) -> PathBuf {
        let hash = Sha1::new().chain_update(self.caches_salt).chain_update(place.top.as_str());
        self.profile.join(CACHES).join(format!("{:X}", hash.chain_update(place.origin.as_str()).finalize()))
    }

    pub fn file_system(&self, place: &Place) -> PathBuf {
        self.storage(place).join("FileSystem")
    }

    /// The file or folder at `names` in the place's origin private file system. The names come untrusted from a page.
    pub fn file_at(&self, place: &Place, names: &[impl ToString]) -> Option<PathBuf> {
        inside(self.file_system(place), names)
    }

    /// When such a file was last modified.
    pub fn file_time(&self, place: &Place, names: &[impl ToString]) -> Option<Timestamp> {
        let time = self.file_at(place, names)?.symlink_metadata().ok()?.modified().ok()?;
        time.duration_since(std::time::UNIX_EPOCH).ok()?.as_millis().try_into().ok()
    }

    fn storage(&self, place: &Place) -> PathBuf {
        let hash = |origin: &Origin| sha256_name(origin.as_str().as_bytes(), &self.storage_salt);
        self.profile.join(STORAGE).join(hash(&place.top)).join(hash(&place.origin))
    }

    /// Writes the file by which both the engine and [`Files::places`] find a place.
    pub fn register(&self, place: &Place) -> Result<()> {
        let path = self.storage(place).join("origin");
        if path.exists() { Ok(()) } else { write(&path, &decode::encode_place(place)) }
    }
}

/// The folder to make the process's `TMPDIR` before the engine starts, so that sites' data stays in the profile.
pub fn temporary_folder(profile: &Path) -> Result<PathBuf> {
    let folder = profile.join(TEMPORARY);
    fs::create_dir_all(&folder).map_err(Error::file("create", &folder))?;
    Ok(folder)
}

/// An empty file that makes an engine with this base folder list `origin` as having its own kind of `localStorage`.
pub fn local_storage_marker(base: &Path, origin: &Origin) -> PathBuf {
    base.join(format!("localstorage/{}.localstorage", decode::identifier_of(origin)))
}

fn sha256_name(first: &[u8], second: &[u8]) -> String {
    URL_SAFE_NO_PAD.encode(Sha256::new().chain_update(first).chain_update(second).finalize())
}

/// Joins `names` onto `folder`. `None` if a name is empty, `.` or `..`, or has a slash.
pub fn inside(mut folder: PathBuf, names: &[impl ToString]) -> Option<PathBuf> {
    for name in names.iter().map(ToString::to_string) {
        folder.push(
            Some(name).filter(|name| !name.contains('/') && !["", ".", ".."].contains(&name.as_str()))?,
        );
    }
    Some(folder)
}

pub fn name_of(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let written = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(path, bytes));
    written.map_err(Error::file("write", path)).inspect(|()| tracing::trace!(path = %path.display(), "wrote"))
}
