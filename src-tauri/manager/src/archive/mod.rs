//! One origin's storage as a zip file. `docs/formats.md` describes it.
//!
//! The engine's files travel as they are, so every value that it can store survives, nothing is held in
//! memory, and no display is needed. Both directions block, and run on the caller's thread.

mod export;
mod import;
mod manifest;
mod partial;

use std::io::{self, Read, Write};

pub use export::{Exported, export};
#[cfg(any(test, fuzzing))]
pub(crate) use import::unpack_and_check;
pub use import::{import, inspect};

const MANIFEST: &str = "manifest.json";
/// The ledger's part, as `ShelfContents`.
const SHELF: &str = "shelf.json";

/// A callback that gets the bytes done and the total.
pub type Progress<'a> = &'a mut dyn FnMut(u64, u64);

struct Counter<'a> {
    done: u64,
    total: u64,
    progress: Progress<'a>,
}

/// Which side of a copy failed.
enum Failed {
    Reading(io::Error),
    Writing(io::Error),
}

impl Counter<'_> {
    /// Copies all of `from`, and returns how much that was and its CRC-32.
    fn copy(&mut self, mut from: impl Read, to: &mut impl Write) -> Result<(u64, u32), Failed> {
        let (before, mut crc32, mut piece) = (self.done, crc32fast::Hasher::new(), Vec::new());
        while from.by_ref().take(1 << 20).read_to_end(&mut piece).map_err(Failed::Reading)? > 0 {
            to.write_all(&piece).map_err(Failed::Writing)?;
            crc32.update(&piece);
            self.done += piece.len() as u64;
            piece.clear();
            (self.progress)(self.done.min(self.total), self.total);
        }
        Ok((self.done - before, crc32.finalize()))
    }
}
