//! Room on the disk that Larder holds while the browser runs, and gives back when another program fills the disk. The
//! engine cannot open a database, even to read it or to delete from it, without room for its log.

use std::fs::File;
use std::path::Path;

use larder_storage::{Host, SystemHost};
use rustix::fs::{FallocateFlags, fallocate};

/// A 256th of the disk, and at most this much. That is less than a site's writes always leave free, so no site can
/// fill the room that is given back.
const LARGEST: u64 = 4 << 20;

/// The file has no name, so it goes with the process.
#[derive(Default)]
pub struct Reserve(Option<File>);

impl Reserve {
    pub fn follow_disk(&mut self, profile: &Path) {
        let disk = SystemHost(profile.into());
        let (free, size) = (disk.disk_free(), LARGEST.min(disk.disk_size() / 256));
        if free < size {
            self.0 = None;
        } else if self.0.is_none() && free > size * 8 {
            let file = tempfile::tempfile_in(profile).ok();
            self.0 = file.filter(|file| fallocate(file, FallocateFlags::empty(), 0, size).is_ok());
        }
    }
}
