//! The profiles on which `larder run` or a WebDriver client has started a Larder, so that a lab command finds them.
//! Each has a symbolic link in the cache folder. A private window has none.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// Removes the symbolic link when dropped.
pub struct Symlink {
    _path: TempPath,
}

impl Symlink {
    pub fn add(profile: &Path) -> io::Result<Self> {
        fs::create_dir_all(folder())?;
        let symlink =
            tempfile::Builder::new().make_in(folder(), |path| std::os::unix::fs::symlink(profile, path))?;
        Ok(Self { _path: symlink.into_temp_path() })
    }
}

/// Returns the listed profiles that are `in_use`. Links to other profiles were left by killed runs, and are removed.
pub fn profiles(in_use: impl Fn(&Path) -> bool) -> Vec<PathBuf> {
    let symlinks = fs::read_dir(folder()).into_iter().flatten().flatten().map(|entry| entry.path());
    let follow = |symlink: PathBuf| {
        let profile = fs::read_link(&symlink).ok()?;
        if !in_use(&profile) {
            let _ = fs::remove_file(symlink);
            return None;
        }
        Some(profile)
    };
    let mut profiles: Vec<_> = symlinks.filter_map(follow).collect();
    profiles.sort();
    profiles.dedup();
    profiles
}

fn folder() -> PathBuf {
    dirs::cache_dir().unwrap_or_else(std::env::temp_dir).join("larder/driven")
}
