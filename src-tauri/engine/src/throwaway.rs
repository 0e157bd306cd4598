//! Folders that last for one run. The run holds a `flock` on each, so that a later run can tell which folders a killed
//! run has left.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};
use tempfile::TempDir;

/// Makes a folder in `parent` that is deleted when dropped. `lock` takes the folder's lock before [`sweep`] can see the
/// folder.
pub fn create<T>(parent: &Path, lock: impl FnOnce(PathBuf) -> T) -> io::Result<(TempDir, T)> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(parent)?;
    let _guard = locked(parent)?;
    let folder = TempDir::new_in(parent)?;
    let outcome = lock(folder.path().into());
    Ok((folder, outcome))
}

/// Dropping the folder would delete it too, unless a site has made it very deep.
pub fn remove(folder: TempDir) -> crate::Result<()> {
    crate::files::remove(folder.path())
}

/// Deletes the folders that killed runs have left.
pub fn sweep(parent: &Path) {
    let Ok(_guard) = locked(parent) else { return };
    for path in crate::files::children(parent) {
        if File::open(&path).is_ok_and(|folder| folder.try_lock().is_ok())
            && let Err(error) = crate::files::remove(&path)
        {
            tracing::warn!("{error}");
        }
    }
}

/// To be called before a throw-away profile is deleted. The engine's network process writes a response to its cache a
/// second late, and would make the folder again.
pub fn end_network_processes() {
    let of_ours = |folder: PathBuf| {
        let status = fs::read_to_string(folder.join("status")).ok()?;
        let is_child = status.contains(&format!("\nPPid:\t{}\n", std::process::id()));
        let pid = Pid::from_raw(crate::files::name_of(&folder).parse().ok()?)?;
        (is_child && status.starts_with("Name:\tWebKitNetworkPr")).then_some(pid)
    };
    for pid in crate::files::children(Path::new("/proc")).filter_map(of_ours) {
        // Reaping is left to GLib, which warns otherwise. The wait fails if that has come first, which is as good.
        let _ = kill_process(pid, Signal::KILL)
            .and_then(|()| waitid(WaitId::Pid(pid), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT));
    }
}

pub(crate) fn locked(folder: impl AsRef<Path>) -> io::Result<File> {
    File::open(folder).and_then(|file| file.lock().map(|()| file))
}
