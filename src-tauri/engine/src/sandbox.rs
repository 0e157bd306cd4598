//! Makes sure that tabs will run in the engine's sandbox.
//!
//! Where bubblewrap cannot start, the engine aborts the whole process. In a snap, a Flatpak or a Podman container,
//! it may instead run sites with no sandbox, and say nothing. So Larder tries bubblewrap first.

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::{fs, io};

use crate::{Error, Result};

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

/// Where the engine puts the sandbox's sockets.
pub fn runtime_folder() -> std::path::PathBuf {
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
