//! What Larder and its module in the engine's network process say to each other, and the names that both must know.

use std::fs::{Metadata, Permissions};
use std::os::fd::RawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub const COOKIE_FILE: &str = "cookies.sqlite";
pub const REGISTRATIONS_PREFIX: &str = "ServiceWorkerRegistrations-";
pub const DATABASE_FILE: &str = "IndexedDB.sqlite3";

/// The mode of a blob file whose record is gone, and which stays only for the pages that may still read it. Linux gives
/// a file's sticky bit no meaning, so neither a backup nor a read-only copy of the profile has this mode by chance.
const DISCARDED: u32 = 0o1400;

pub fn discarded_mode() -> Permissions {
    Permissions::from_mode(DISCARDED)
}

pub fn is_discarded(file: &Metadata) -> bool {
    file.is_file() && file.permissions().mode() & 0o7777 == DISCARDED
}

/// What the module is told at its start, in the environment variable [`Setup::VARIABLE`].
pub struct Setup {
    pub socket: RawFd,
    /// How long a discarded blob file stays at least, for a page that has yet to look at its request's result.
    pub blob_grace: Duration,
    /// The folder that has a folder of databases for each origin.
    pub databases: PathBuf,
}

impl Setup {
    pub const VARIABLE: &str = "LARDER_NETWORK_MODULE";

    pub fn to_text(&self) -> String {
        format!("{} {} {}", self.socket, self.blob_grace.as_millis(), self.databases.display())
    }

    pub fn parse(text: &str) -> Option<Self> {
        let mut fields = text.splitn(3, ' ');
        Some(Self {
            socket: fields.next()?.parse().ok()?,
            blob_grace: Duration::from_millis(fields.next()?.parse().ok()?),
            databases: fields.next()?.into(),
        })
    }
}

/// From the module.
#[derive(Debug, Serialize, Deserialize)]
pub enum Report {
    /// This process has the profile's data. Larder's own UI and the eraser have network processes too.
    ServesProfile,
    /// A response from the network had this header. It is answered with [`Cleared`].
    ClearSiteData(u64, ClearSiteData),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ClearSiteData {
    pub url: String,
    /// The address of the top-level document for which the request was made, or nothing.
    pub top_level_url: String,
    pub header: String,
}

/// To the module: Larder has done all that it will about the header with this number.
#[derive(Debug, Serialize, Deserialize)]
pub struct Cleared(pub u64);
