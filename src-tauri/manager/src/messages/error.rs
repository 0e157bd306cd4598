//! What can go wrong, in words that are fit to show.

use std::path::{Path, PathBuf};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Storage(#[from] larder_storage::Error),

    #[error("the system has no random numbers to give: {0}")]
    Random(getrandom::Error),

    #[error("cannot start a thread: {0}")]
    Thread(std::io::Error),

    #[error("cannot use the profile's {name}: {cause}")]
    Preference { name: &'static str, cause: serde_json::Error },

    #[error("it is no longer there")]
    Gone,

    #[error("{0}")]
    Unsupported(&'static str),

    #[error("the value does not fit: the area would be over 5 MiB, or the site over its quota")]
    NoRoom,

    #[error("storage has shut down")]
    Stopped,

    #[error("cannot use {}: {cause}", path.display())]
    Database { path: PathBuf, cause: rusqlite::Error },

    #[error("{} cannot be imported: {cause}", path.display())]
    BadArchive { path: PathBuf, cause: String },

    #[error("only some of the list's hosts are blocked, and importing it again adds the rest: {0}")]
    PartlyBlocked(Box<Error>),

    #[error("nothing was imported: {0}")]
    Import(String),

    #[error("the browser engine failed: {0}")]
    Engine(String),

    #[error(
        "the engine's network process has crashed, and starts again by itself. Reload your open tabs, which cannot reach their databases until then. You may have to sign in to some sites again"
    )]
    NetworkProcessEnded,

    #[error("some deleted data is still on the disk, and will go at the next start: {0}")]
    Unfinished(String),

    #[error("the imported files are not in place yet, and will be at the next start: {0}")]
    Uninstalled(String),

    #[error("some of the data could not be deleted ({0}). Close the site's tabs, and clear it again")]
    Undeleted(String),

    #[error("the data is deleted, but traces of it may remain on the disk: {0}")]
    NotOverwritten(String),

    #[error("cannot watch the sites' files, so workers are not held to their limits: {0}")]
    Meter(std::io::Error),
}

impl Error {
    pub fn file(action: &'static str, path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |cause| larder_storage::Error::file(action, path)(cause).into()
    }

    pub(crate) fn database(path: &Path) -> impl FnOnce(rusqlite::Error) -> Self {
        |cause| Self::Database { path: path.into(), cause }
    }
}
