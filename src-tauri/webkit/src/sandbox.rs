//! Makes sure that tabs will run in the engine's sandbox.
//!
//! Where bubblewrap cannot start, the engine aborts the whole process. In a snap, a Flatpak or a Podman container,
//! it may instead run sites with no sandbox, and say nothing. So Larder tries bubblewrap first.

use std::mem::ManuallyDrop;
use std::os::fd::{FromRawFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::{fs, io};

use larder_manager::files;
use rustix::fs::statvfs;
use rustix::io::DupFlags;

use crate::{Error, Result};

/// A runtime folder with less room than this may be full by the time that a sandbox writes to it.
const LITTLE_ROOM: u64 = 1 << 20;

/// If either variable is set, the engine runs without its sandbox. A terminal inside a snap passes on the second.
pub const VARIABLES_THAT_DISABLE_THE_SANDBOX: [&str; 2] =
    ["WEBKIT_DISABLE_SANDBOX_THIS_IS_DANGEROUS", "SNAP_NAME"];

/// Each entry is a kernel setting, the value with which it forbids user namespaces, and the remedy.
const RESTRICTIONS: [(&str, &str, &str); 3] = [
    (
        "kernel/apparmor_restrict_unprivileged_userns",
        "1",
        "AppArmor allows user namespaces only to programs that have a profile. Install Larder's .deb, which has one for /usr/bin/larder",
    ),
    (
        "kernel/unprivileged_userns_clone",
        "0",
        "User namespaces are off. Turn them on: sudo sysctl kernel.unprivileged_userns_clone=1",
    ),
    (
        "user/max_user_namespaces",
        "0",
        "User namespaces are off. Turn them on: sudo sysctl user.max_user_namespaces=15000",
    ),
];

/// A trial of the sandbox, which runs while the engine starts.
pub struct Probe(io::Result<Child>);

impl Probe {
    /// Asks bubblewrap for everything that the engine will ask for, and starts `xdg-dbus-proxy`, which a sandbox also
    /// needs.
    pub fn start() -> Self {
        let mut bwrap = Command::new("bwrap");
        // In a container, the engine keeps its sandbox only if it can bind `/`. Elsewhere `/` is not tried, since a
        // stale mount could make that bind fail.
        let in_container = Path::new("/run/.containerenv").exists();
        for folder in if in_container { &["/"][..] } else { &["/usr", "/etc", "/bin", "/lib", "/lib64"] } {
            bwrap.args(["--ro-bind-try", folder, folder]);
        }
        bwrap.args(["--unshare-all", "--proc", "/proc", "--dev", "/dev", "xdg-dbus-proxy", "--version"]);
        Self(bwrap.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn())
    }

    pub fn finish(self) -> Result<()> {
        let refuse = |cause: &str, remedy| Err(Error::Sandbox { cause: cause.trim().into(), remedy });
        let install = "Install the packages bubblewrap and xdg-dbus-proxy";
        let output = match self.0.and_then(Child::wait_with_output) {
            Ok(output) => output,
            Err(error) => return refuse(&format!("cannot run bwrap: {error}"), install),
        };
        let said = String::from_utf8_lossy(&output.stderr);
        if Path::new("/.flatpak-info").exists() {
            refuse("this is inside a Flatpak", "Start Larder outside it")
        } else if !output.status.success() {
            refuse(&said, if said.contains("xdg-dbus-proxy") { install } else { remedy_for_namespaces() })
        } else if let Err(error) = tempfile::tempfile_in(runtime_folder()) {
            let cause = format!("cannot write in {}: {error}", runtime_folder().display());
            refuse(&cause, "Set XDG_RUNTIME_DIR to a folder of your own")
        } else {
            Ok(())
        }
    }
}

/// Called just before the engine starts a sandbox. The engine has opened a file in the runtime folder, in which
/// bubblewrap is to describe the sandbox. If there is no room for that, bubblewrap fails and the engine aborts. Only the
/// desktop's portal for real-time threads reads the file, so the description is then thrown away.
pub fn prepare() {
    if !statvfs(runtime_folder()).is_ok_and(|it| it.f_bavail.saturating_mul(it.f_frsize) < LITTLE_ROOM) {
        return;
    }
    let Ok(nowhere) = fs::File::options().write(true).open("/dev/null") else { return };
    let is_description = |link: &PathBuf| link.read_link().is_ok_and(|file| file.ends_with("bwrapinfo.json"));
    let links = files::children(Path::new("/proc/self/fd")).filter(is_description);
    for number in links.filter_map(|link| files::name_of(&link).parse().ok()) {
        // SAFETY: the engine opened it on this thread, and closes it only after the start.
        let mut description = ManuallyDrop::new(unsafe { OwnedFd::from_raw_fd(number) });
        let _ = rustix::io::dup3(&nowhere, &mut description, DupFlags::CLOEXEC);
    }
}

/// Where the engine puts the sandbox's sockets.
pub fn runtime_folder() -> PathBuf {
    let folder = gtk::glib::user_runtime_dir();
    // If creating the folder fails, the first write to it reports the error.
    let _ = fs::create_dir_all(&folder);
    folder
}

fn remedy_for_namespaces() -> &'static str {
    let is_set = |(setting, value, _): &(&str, &str, _)| {
        fs::read_to_string(Path::new("/proc/sys").join(setting)).is_ok_and(|found| found.trim() == *value)
    };
    let otherwise =
        "It needs user namespaces, which a chroot does not allow, and a container only if it is told to";
    RESTRICTIONS.into_iter().find(is_set).map_or(otherwise, |(_, _, remedy)| remedy)
}
