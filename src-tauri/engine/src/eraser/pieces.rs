//! Deletes one piece of what a site holds, which the user has picked.
//!
//! No bucket goes, so the ledger has nothing to forget and records no erasure: the meter sees the difference. A
//! deletion that fails or is interrupted is not tried again.

use std::path::PathBuf;

use larder_storage::{Shed, Space};
use serde::Serialize;
use ts_rs::TS;

use super::{Eraser, LetGo};
use crate::files::traces::CookieId;
use crate::files::{self, Place};
use crate::tasks::Task;
use crate::{Error, Reply, Result};

pub enum Piece {
    /// A file or a folder of the origin private file system, of which the engine keeps nothing in memory.
    Path(Place, PathBuf),
    /// The folder of one cache's responses, behind the engine's back.
    Responses(Place, PathBuf),
    /// The files of caches that a hidden page has deleted.
    DeletedCaches(Place),
    /// What a hidden page deletes from its origin's top-level place.
    Errand(Place, Doomed),
    Cookie(CookieId),
}

#[derive(Clone, Debug, Serialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase")]
#[ts(export_to = "errand.ts")]
pub enum Doomed {
    /// By its name in the engine.
    Database {
        name: String,
    },
    Cache {
        name: String,
    },
    BucketCache {
        space: Space,
        cache: u32,
    },
}

impl Piece {
    /// A name that is not Unicode was read with a replacement character, and could then match another database or
    /// cache.
    pub fn named(place: Place, name: String, doomed: impl FnOnce(String) -> Doomed) -> Result<Self> {
        match name.contains(char::REPLACEMENT_CHARACTER) {
            true => Err(Error::Unsupported(
                "its name cannot be read exactly, so only clearing the site deletes it",
            )),
            false => Ok(Self::Errand(place, doomed(name))),
        }
    }

    pub fn place(&self) -> Option<&Place> {
        match self {
            Self::Path(place, _)
            | Self::Responses(place, _)
            | Self::DeletedCaches(place)
            | Self::Errand(place, _) => Some(place),
            Self::Cookie(_) => None,
        }
    }
}

impl Eraser {
    /// Returns a task if the running engine must do the deleting. The task then carries `reply`.
    pub fn delete_piece(&mut self, shed: &mut Shed, piece: Piece, reply: Reply<()>) -> Option<Task> {
        let outcome = match (shed.ensure_may_delete(), piece) {
            (Err(objection), _) => Err(objection.into()),
            (_, Piece::Path(_, path)) => files::remove(&path),
            (_, Piece::DeletedCaches(place)) => self.files.erase_deleted_caches(&place),
            (_, Piece::Responses(place, folder)) => {
                self.stale_caches.insert(place.key());
                files::remove(&folder)
            }
            (_, Piece::Errand(place, doomed)) => {
                if let Doomed::Database { name } = &doomed {
                    self.let_go.push(LetGo::Connections(place.key(), Some(name.clone())));
                }
                return Some(Task::Delete(place.origin, doomed, reply));
            }
            (_, Piece::Cookie(id)) => return Some(Task::DeleteCookie(id, reply)),
        };
        reply.send(outcome);
        None
    }
}
