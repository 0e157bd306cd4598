//! Lists and deletes folders. A site decides how deep its own go, so nothing here keeps a descriptor for each level.

use std::ffi::CString;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::{fs, io};

use rustix::fs::{AtFlags, CWD, Dir, Mode, OFlags, fstat, openat, unlinkat};
use rustix::io::Errno;

use crate::messages::{Error, Result};

/// The folder's entries, or none if it cannot be read. Where a missed entry matters, use [`entries`].
pub fn children(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// The folder's entries, or none if there is no such folder.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let read = || fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect();
    Ok(unless_missing(read()).map_err(Error::file("read", folder))?.unwrap_or_default())
}

/// Maps "no such file" to `None`. A name that is too long, as a long host gives, also counts as missing.
pub fn unless_missing<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    use io::ErrorKind::{InvalidFilename, NotADirectory, NotFound};
    match outcome {
        Err(error) if [NotFound, NotADirectory, InvalidFilename].contains(&error.kind()) => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// Removes a file or a folder, if it is there. No link is followed.
pub fn remove(path: &Path) -> Result<()> {
    let removed = path.symlink_metadata().and_then(|entry| match entry.is_dir() {
        true => empty(path).and_then(|()| fs::remove_dir(path)),
        false => fs::remove_file(path),
    });
    if unless_missing(removed).map_err(Error::file("delete", path))?.is_some() {
        tracing::trace!(path = %path.display(), "deleted");
    }
    Ok(())
}

/// Moves a file or a folder to a path where there is none.
pub fn rename(from: &Path, to: &Path) -> Result<()> {
    let moved = to.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::rename(from, to));
    moved.map_err(Error::file("write", to)).inspect(|()| tracing::trace!(path = %to.display(), "moved"))
}

/// A folder on the way down to the one that is being emptied.
struct Level {
    identity: (u64, u64),
    /// Its folders that are still to go. The walk is inside the last.
    folders: Vec<CString>,
}

/// Only one folder is open at a time, and no path grows with the depth.
fn empty(root: &Path) -> io::Result<()> {
    const FLAGS: OFlags = OFlags::DIRECTORY.union(OFlags::NOFOLLOW).union(OFlags::CLOEXEC);
    let mut folder = openat(CWD, root, FLAGS, Mode::empty())?;
    let mut levels = vec![remove_files(&folder)?];
    while let Some(level) = levels.last_mut() {
        if let Some(name) = level.folders.last() {
            match unless_missing(openat(&folder, name, FLAGS, Mode::empty()).map_err(Into::into))? {
                Some(below) => {
                    levels.push(remove_files(&below)?);
                    folder = below;
                }
                None => drop(level.folders.pop()),
            }
            continue;
        }
        levels.pop();
        let Some(above) = levels.last_mut() else { break };
        folder = openat(&folder, "..", FLAGS, Mode::empty())?;
        if identity_of(&folder)? != above.identity {
            return Err(io::Error::other("a folder was moved meanwhile"));
        }
        let removed = above.folders.pop().map_or(Ok(()), |name| unlinkat(&folder, name, AtFlags::REMOVEDIR));
        unless_missing(removed.map_err(Into::into))?;
    }
    Ok(())
}

fn remove_files(folder: &OwnedFd) -> io::Result<Level> {
    let mut folders = Vec::new();
    for entry in Dir::read_from(folder)? {
        let name = entry?.file_name().to_owned();
        if name != c"." && name != c".." {
            match unlinkat(folder, &name, AtFlags::empty()) {
                Ok(()) | Err(Errno::NOENT) => {}
                Err(Errno::ISDIR) => folders.push(name),
                Err(error) => return Err(error.into()),
            }
        }
    }
    Ok(Level { identity: identity_of(folder)?, folders })
}

fn identity_of(folder: &OwnedFd) -> io::Result<(u64, u64)> {
    Ok(fstat(folder).map(|it| (it.st_dev, it.st_ino))?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_that_is_deeper_than_any_path_goes_and_no_link_is_followed() {
        let folder = tempfile::tempdir().unwrap();
        let [root, spare, outside] = ["root", "spare", "outside"].map(|name| folder.path().join(name));
        crate::files::write(&outside.join("kept"), b"").unwrap();
        fs::create_dir(&root).unwrap();
        std::os::unix::fs::symlink(&outside, root.join("link")).unwrap();
        for _ in 0..2500 {
            crate::files::write(&spare.join("beside/file"), b"").unwrap();
            fs::rename(&root, spare.join("below")).unwrap();
            fs::rename(&spare, &root).unwrap();
        }
        remove(&root).unwrap();
        assert_eq!(entries(folder.path()).unwrap(), [outside.as_path()]);
        assert_eq!(entries(&outside).unwrap(), [outside.join("kept")]);
        assert!(remove(&root).is_ok() && entries(&root).unwrap().is_empty());
    }
}
