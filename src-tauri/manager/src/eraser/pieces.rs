//! Deletes one piece of what a site holds, which the user has picked.
//!
//! No bucket goes, so the ledger has nothing to forget and records no erasure: the meter sees the difference. A
//! deletion that fails or is interrupted is not tried again.

use larder_storage::Shed;

use super::{Eraser, LetGo};
use crate::files;
use crate::messages::{Doomed, Piece, Reply, Task};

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
