//! Everything in Larder that knows WebKitGTK.
//!
//! The crate has two halves. [`Engine`] and its [`Tab`]s live on GTK's main thread and report what tabs do.
//! The open pages and the profile live on the storage thread, behind a [`Service`], where each web process reaches them
//! directly.

pub mod archive;
mod audit;
mod automation;
mod ballast;
pub mod bookmarks;
mod bridge;
mod certificates;
pub mod contents;
mod context;
mod downloads;
mod eraser;
mod ffi;
mod files;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod hidden_page;
pub mod lab;
mod meter;
mod network;
mod pages;
mod profile;
mod responses;
mod sandbox;
pub mod self_test;
mod service;
mod spawning;
mod tab;
mod tasks;
pub mod throwaway;
mod version;

use std::path::{Path, PathBuf};

pub use automation::{is_started_by_driver, variables_that_open_ports};
pub use bridge::Scripts;
pub use context::{Config, Engine, OWN_SCHEME, temporary_folder};
pub use downloads::DownloadStatus;
pub use eraser::{Deleted, Deletion};
pub use network::BLOB_GRACE;
pub use pages::{Answer, Prompt, PromptId, Question};
pub use sandbox::VARIABLES_THAT_DISABLE_THE_SANDBOX;
pub use service::{Answered, Command, HubEvent, Incident, Query, Reply, Service};
pub use tab::{Failure, Tab, TabEvent, TabId, TabStatus};
use version::Version;
/// Public only so that their TypeScript types can be written with the app's.
#[doc(hidden)]
pub use {
    eraser::Doomed, eraser::Errand, pages::wire::Message as PageMessage, pages::wire::Notice as PageNotice,
};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Storage(#[from] larder_storage::Error),

    #[error("cannot open a window: there is no display")]
    NoDisplay,

    #[error("cannot create a tab: {0}")]
    Tab(#[from] wry::Error),

    #[error("the system has no random numbers to give: {0}")]
    Random(getrandom::Error),

    #[error("the path {} is not valid UTF-8, which the browser engine needs", .0.display())]
    PathEncoding(PathBuf),

    #[error(
        "the engine cannot load Larder's bridge from {}, which is mounted noexec, and sites would have no storage. Set XDG_RUNTIME_DIR to another folder of your own",
        .0.display()
    )]
    NoExecution(PathBuf),

    #[error("cannot trust {}: {cause}", path.display())]
    Certificate { path: PathBuf, cause: String },

    #[error("cannot start the storage thread: {0}")]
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

    #[error("the sandbox for sites cannot start, and Larder runs no site without it ({cause}). {remedy}")]
    Sandbox { cause: String, remedy: &'static str },

    #[error("cannot use {}: {cause}", path.display())]
    Database { path: PathBuf, cause: rusqlite::Error },

    #[error("{} cannot be imported: {cause}", path.display())]
    BadArchive { path: PathBuf, cause: String },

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
    Unscrubbed(String),

    #[error("cannot watch the sites' files, so workers are not held to their limits: {0}")]
    Meter(std::io::Error),
}

impl Error {
    fn file(action: &'static str, path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |cause| larder_storage::Error::file(action, path)(cause).into()
    }

    fn database(path: &Path) -> impl FnOnce(rusqlite::Error) -> Self {
        |cause| Self::Database { path: path.into(), cause }
    }
}
