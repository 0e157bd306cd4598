//! Sees each process that the engine starts, just before it does.

use std::ffi::{CStr, c_char, c_void};

use gtk::glib::translate::from_glib_borrow;
use larder_bridge::imports::SPAWN;

use crate::{network, sandbox};

/// Without this, network processes lack Larder's module, and the engine fails its self-test.
pub fn intercept() {
    if let Err(cause) = SPAWN.redirect(spawn) {
        tracing::error!("{cause}");
    }
}

unsafe extern "C" fn spawn(
    launcher: *mut c_void,
    arguments: *const *const c_char,
    error: *mut *mut c_void,
) -> *mut c_void {
    // SAFETY: these are the arguments of `g_subprocess_launcher_spawnv`, the second of which begins with the program.
    unsafe {
        match CStr::from_ptr(*arguments).to_bytes().rsplit(|byte| *byte == b'/').next() {
            Some(b"WebKitNetworkProcess") => {
                network::prepare(&from_glib_borrow(launcher.cast::<gio::ffi::GSubprocessLauncher>()))
            }
            Some(b"bwrap") => sandbox::prepare(),
            _ => {}
        }
        SPAWN.real()(launcher, arguments, error)
    }
}
