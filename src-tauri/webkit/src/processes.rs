//! Ends the engine's processes.

use std::fs;
use std::path::{Path, PathBuf};

use larder_manager::files;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};

/// To be called before a throw-away profile is deleted. The engine's network process writes a response to its cache a
/// second late, and would make the folder again.
pub fn end_network_processes() {
    let of_ours = |folder: PathBuf| {
        let status = fs::read_to_string(folder.join("status")).ok()?;
        let is_child = status.contains(&format!("\nPPid:\t{}\n", std::process::id()));
        let pid = Pid::from_raw(files::name_of(&folder).parse().ok()?)?;
        (is_child && status.starts_with("Name:\tWebKitNetworkPr")).then_some(pid)
    };
    for pid in files::children(Path::new("/proc")).filter_map(of_ours) {
        // Wait for the exit, but leave the reaping to GLib, which warns otherwise. If GLib has already reaped the
        // process, the wait fails harmlessly.
        let _ = kill_process(pid, Signal::KILL)
            .and_then(|()| waitid(WaitId::Pid(pid), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT));
    }
}
