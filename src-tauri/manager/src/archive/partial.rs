//! A file that gets its name only when it is whole.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat};
use tempfile::{Builder, NamedTempFile, TempPath};

use crate::files::{children, name_of};

const PREFIX: &str = ".larder-export-";

pub struct Partial {
    pub file: File,
    /// Only on a file system that cannot keep a file without a name, such as FAT. If the process is interrupted there,
    /// the file stays until the next export to its folder.
    name: Option<TempPath>,
    folder: PathBuf,
}

impl Partial {
    pub fn create_in(folder: &Path) -> io::Result<Self> {
        let is_abandoned = |path: &PathBuf| {
            name_of(path).starts_with(PREFIX) && File::open(path).is_ok_and(|file| file.try_lock().is_ok())
        };
        children(folder).filter(is_abandoned).for_each(|path| _ = fs::remove_file(path));
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let (file, name) = match rustix::fs::open(folder, flags, Mode::RUSR | Mode::WUSR) {
            Ok(file) => (File::from(file), None),
            Err(_) => {
                named_in(folder).map(NamedTempFile::into_parts).map(|(file, name)| (file, Some(name)))?
            }
        };
        // The lock tells other exports that this file is in use. If the file system has no locks, their own `try_lock`
        // fails too, so they still do not delete it.
        let _ = file.try_lock();
        Ok(Self { file, name, folder: folder.into() })
    }

    /// Replaces any file at `path`, in one step.
    pub fn finish(self, path: &Path) -> io::Result<()> {
        self.file.sync_all()?;
        let link = |name: &Path| {
            let unnamed = format!("/proc/self/fd/{}", self.file.as_raw_fd());
            Ok(linkat(CWD, unnamed, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
        };
        let name = match self.name {
            Some(name) => name,
            None => Builder::new().prefix(PREFIX).make_in(&self.folder, link)?.into_temp_path(),
        };
        name.persist(path)?;
        // Some file systems cannot sync a folder.
        let _ = File::open(&self.folder).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

/// A temporary file that is swept away like a partial one.
pub fn named_in(folder: &Path) -> io::Result<NamedTempFile> {
    NamedTempFile::with_prefix_in(PREFIX, folder)
}
