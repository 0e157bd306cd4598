//! Everything in Larder that knows WebKitGTK.
//!
//! The crate has two halves. [`Engine`] and its [`Tab`]s live on GTK's main thread and only carry messages.
//! The [`Hub`] lives on a thread of its own behind a [`Service`], owns the shed, and answers them.

mod bridge;
mod context;
mod ffi;
mod service;
mod tab;

pub use bridge::Scripts;
pub use context::{Config, Engine, OWN_SCHEME, draw_in_software};
/// Public only so that their TypeScript types can be written with the app's.
#[doc(hidden)]
pub use service::wire::{Message as PageMessage, Notice as PageNotice};
pub use service::{Answer, Hub, HubEvent, Prompt, PromptId, Question, Service};
pub use tab::{Failure, Tab, TabEvent, TabId, TabStatus};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Storage(#[from] larder_storage::Error),

    #[error("cannot create a tab: {0}")]
    Tab(#[from] wry::Error),

    #[error("the system has no random numbers to give: {0}")]
    Random(getrandom::Error),

    #[error("the path {} is not valid UTF-8, which the browser engine needs", .0.display())]
    PathEncoding(std::path::PathBuf),

    #[error("cannot start the storage thread: {0}")]
    Thread(std::io::Error),

    #[error("storage has shut down")]
    Stopped,
}
