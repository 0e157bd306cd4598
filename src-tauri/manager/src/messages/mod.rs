//! Everything that passes to or from the storage thread. These are plain values, and depend on nothing else in the crate.

mod command;
mod cookie;
mod deletion;
mod error;
mod outbox;
mod place;
mod prompt;
mod query;
mod tab;
mod task;
mod version;

pub use command::{Bookmark, Command};
pub use cookie::{Cookie, CookieId};
pub use deletion::{Deleted, Deletion, Doomed, Piece, Unpacked};
pub use error::{Error, Result};
pub(crate) use outbox::Outbox;
pub use outbox::{Incident, Reply, ServiceEvent};
pub use place::Place;
pub use prompt::{Answer, Prompt, PromptId, Question, TabId};
pub use query::{Query, Summary};
pub use tab::FromTab;
pub use task::{Errand, Failures, Removal, Removed, Target, Task};
pub use version::Version;
