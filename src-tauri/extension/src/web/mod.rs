//! The web process extension. It gives every window the bridge script, and through that the native functions by which
//! the page API reaches Larder. That runs on the process's main thread. [`workers`] does the same on each worker's thread.

mod events;
mod ffi;
mod js;
mod natives;
mod origin;
mod process;
mod webkit;
mod windows;
mod workers;

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// The extension's entry point. If it fails, no page answers Larder's check for the extension, and Larder stops the
/// process.
///
/// # Safety
/// Only the engine may call it. `folder` is a byte string with the path of the extension's folder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn webkit_web_extension_initialize_with_user_data(
    extension: ffi::Object,
    folder: ffi::Object,
) {
    // SAFETY: the variant owns a terminated string, and outlives this call.
    let folder = unsafe { CStr::from_ptr(ffi::g_variant_get_bytestring(folder)) };
    // SAFETY: the engine keeps `extension` until the process ends.
    let extension = unsafe { webkit::Extension::new(extension) };
    let folder = Path::new(OsStr::from_bytes(folder.to_bytes()));
    if let Err(error) = process::start::<events::Handlers>(extension, folder) {
        eprintln!("larder: a tab's process cannot reach its storage: {error}");
    }
    // Without the hook, workers have the engine's own storage APIs. The self-test finds that out, and tells the user.
    let _ = workers::install(folder);
}
