//! The GIO module in the engine's network process. Some facts exist only there, and some faults can be mended only there.

mod blobs;
mod cookies;
mod ffi;
mod link;
mod requests;
mod saves;

use std::ffi::{c_char, c_int};
use std::path::Path;

use larder_bridge::network::{COOKIE_FILE, DATABASE_FILE, REGISTRATIONS_PREFIX, Report, Setup};
use rusqlite::ffi as sqlite;

use crate::engine_string;

/// How long a write waits while Larder rewrites the cookies or the service workers' registrations after a clearing. The engine
/// itself would drop the write.
const PATIENCE_MS: c_int = 2000;

/// The module's entry point. A mend that cannot be installed is left out, and the self-test then fails.
///
/// # Safety
/// Only GIO may call it, with the module.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn g_io_module_load(module: ffi::Object) {
    let Some(setup) = std::env::var(Setup::VARIABLE).ok().and_then(|text| Setup::parse(&text)) else {
        return;
    };
    if !link::open(setup.socket, requests::cleared) {
        return;
    }
    // SAFETY: the first call keeps this library loaded, so that the second may hand out one of its functions.
    unsafe {
        ffi::g_type_module_use(module);
        sqlite::sqlite3_auto_extension(Some(database_opened));
    }
    cookies::install();
    let of_files = || engine_string::verify().and_then(|()| blobs::install(setup).and(saves::install()));
    for cause in [requests::install(), of_files()].into_iter().filter_map(Result::err) {
        eprintln!("larder: a fault of the engine's is not mended: {cause}");
    }
}

/// GIO requires this, but never calls it for a module that is in use.
#[unsafe(no_mangle)]
pub extern "C" fn g_io_module_unload(_: ffi::Object) {}

/// SQLite calls this for each connection that the process opens, on the thread that opens it.
unsafe extern "C" fn database_opened(
    database: *mut sqlite::sqlite3,
    _: *mut *mut c_char,
    _: *const sqlite::sqlite3_api_routines,
) -> c_int {
    // SAFETY: the connection is open, and owns its file's name.
    unsafe {
        let path = ffi::text(sqlite::sqlite3_db_filename(database, c"main".as_ptr())).unwrap_or_default();
        match Path::new(&path).file_name().and_then(|name| name.to_str()) {
            Some(DATABASE_FILE) => blobs::name_files_uniquely(database),
            Some(COOKIE_FILE) => {
                sqlite::sqlite3_busy_timeout(database, PATIENCE_MS);
                link::send(&Report::ServesProfile);
            }
            Some(name) if name.starts_with(REGISTRATIONS_PREFIX) => {
                sqlite::sqlite3_busy_timeout(database, PATIENCE_MS);
            }
            None => {
                blobs::name_files_uniquely(database);
                blobs::discard_files_at_close(database);
            }
            Some(_) => {}
        }
    }
    sqlite::SQLITE_OK
}
