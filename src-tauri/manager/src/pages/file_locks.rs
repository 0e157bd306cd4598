//! The [locks](https://fs.spec.whatwg.org/#file-entry-lock) that keep a sync access handle's file to itself.
//!
//! The engine knows nothing of Larder's handles. So the page API takes a shared lock here for each writable stream, and for
//! as long as it removes or moves an entry. Among those, only a stream and a move exclude each other here, since the
//! stream would write to the new path. The engine sees to the rest.

use std::collections::HashMap;
use std::fs::File;
use std::io::ErrorKind;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};

use rustix::fs::OFlags;

use super::frames::Token;
use super::wire::LockPurpose::{Move, Removal, Stream};
use super::wire::{LockPurpose, Refusal};
use crate::files::Files;
use crate::messages::Place;

/// How many locks one frame may hold.
const LOCK_LIMIT: usize = 10_000;

pub type LockId = u64;

struct Lock {
    place: Place,
    path: Vec<String>,
    holder: Holder,
}

#[derive(Clone, Copy)]
enum Holder {
    /// A clearing deletes a file whatever its locks, so this one holds only while the file at its path has this inode.
    Handle {
        inode: u64,
    },
    Shared(LockPurpose),
}

#[derive(Default)]
pub struct FileLocks {
    by_frame: HashMap<Token, HashMap<LockId, Lock>>,
    last_id: LockId,
}

impl FileLocks {
    /// Takes a shared lock on an entry and all that is below it.
    pub fn share(
        &mut self,
        files: &Files,
        frame: Token,
        place: Place,
        path: Vec<String>,
        purpose: LockPurpose,
    ) -> Result<LockId, Refusal> {
        self.take(files, frame, Lock { place, path, holder: Holder::Shared(purpose) })
    }

    /// Opens a file for a handle, and takes its exclusive lock.
    pub fn open(
        &mut self,
        files: &Files,
        frame: Token,
        place: Place,
        path: Vec<String>,
    ) -> Result<(LockId, File), Refusal> {
        let mut options = File::options();
        options.read(true).write(true).custom_flags(OFlags::NOFOLLOW.bits() as i32);
        let opened =
            files.file_at(&place, &path).ok_or(ErrorKind::NotFound.into()).and_then(|it| options.open(it));
        let (inode, file) = opened.and_then(|file| Ok((file.metadata()?.ino(), file))).map_err(|error| {
            match error.kind() {
                ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::IsADirectory => {
                    Refusal::new("NotFoundError", "The file has been removed or moved.")
                }
                _ => Refusal::unknown(error),
            }
        })?;
        Ok((self.take(files, frame, Lock { place, path, holder: Holder::Handle { inode } })?, file))
    }

    /// The engine lets a stream's file be removed. The stream then stops no move of a later file with that name, and only
    /// keeps handles away, as the removal did.
    pub fn release(&mut self, files: &Files, frame: Token, id: LockId) {
        let released = self.by_frame.get_mut(&frame).and_then(|locks| locks.remove(&id));
        let Some(Lock { place, path, holder: Holder::Shared(Removal) }) = released else { return };
        for lock in self.by_frame.values_mut().flat_map(HashMap::values_mut) {
            let is_stream_below = matches!(lock.holder, Holder::Shared(Stream))
                && lock.place == place
                && lock.path.starts_with(&path);
            if is_stream_below && lock.inode(files).is_none() {
                lock.holder = Holder::Shared(Removal);
            }
        }
    }

    pub fn release_all(&mut self, frame: Token) {
        self.by_frame.remove(&frame);
    }

    fn take(&mut self, files: &Files, frame: Token, lock: Lock) -> Result<LockId, Refusal> {
        if self.by_frame.values().flat_map(HashMap::values).any(|it| it.excludes(&lock) && it.stands(files)) {
            return Err(Refusal::new(
                "NoModificationAllowedError",
                "An access handle or a stream has the file open.",
            ));
        }
        let own = self.by_frame.entry(frame).or_default();
        if own.len() >= LOCK_LIMIT {
            return Err(Refusal::new("QuotaExceededError", "Too many files are open."));
        }
        self.last_id += 1;
        own.insert(self.last_id, lock);
        Ok(self.last_id)
    }
}

impl Lock {
    fn excludes(&self, other: &Self) -> bool {
        let overlaps = self.path.starts_with(&other.path) || other.path.starts_with(&self.path);
        let are_at_odds = match (self.holder, other.holder) {
            (Holder::Shared(one), Holder::Shared(other)) => {
                matches!((one, other), (Stream, Move) | (Move, Stream))
            }
            _ => true,
        };
        are_at_odds && overlaps && self.place == other.place
    }

    fn stands(&self, files: &Files) -> bool {
        let Holder::Handle { inode } = self.holder else { return true };
        self.inode(files) == Some(inode)
    }

    /// That of the entry which is at the path now.
    fn inode(&self, files: &Files) -> Option<u64> {
        Some(files.file_at(&self.place, &self.path)?.symlink_metadata().ok()?.ino())
    }
}
