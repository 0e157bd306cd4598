//! Makes the `close()` of a writable stream replace its file in one step, as the File System Standard asks.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::time::SystemTime;

use larder_bridge::imports::{COPY_FILE, EngineString};

use crate::engine_string;

/// How the engine names the temporary file in which a stream collects the new content.
const PREFIX: &str = "FileSystemWritableStream";

pub fn install() -> Result<(), String> {
    COPY_FILE.redirect(copy_file)
}

unsafe extern "C" fn copy_file(target: EngineString, source: EngineString) -> bool {
    // SAFETY: the engine's strings are alive during its call.
    let (from, to) = unsafe { (engine_string::path(source), engine_string::path(target)) };
    // SAFETY: as above.
    let copy = || unsafe { COPY_FILE.real()(target, source) };
    // A site can give a file of its own such a name, but not in this folder.
    let is_of_stream = from.parent() == Some(&std::env::temp_dir())
        && from.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(PREFIX.as_bytes()));
    if !is_of_stream {
        return copy();
    }
    replace(&to, &from).is_ok() || {
        // The two may be on different file systems.
        let is_copied = copy();
        let _ = fs::remove_file(from);
        is_copied
    }
}

fn replace(file: &Path, by: &Path) -> io::Result<()> {
    File::open(by)?.set_modified(SystemTime::now())?;
    fs::rename(by, file)
}
