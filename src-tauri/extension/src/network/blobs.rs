//! Keeps a stored blob readable for as long as a page holds it.
//!
//! Each blob in a record is a file beside its database, and a `Blob` that a page has read from the record is only that
//! file's path. The engine deletes the file with the record, and soon gives its name to another blob. So a page that
//! reads a record and writes it back can lose the blob, or be given the wrong one.
//!
//! Here every file gets a name that is never used again. A file that the engine deletes is only *discarded*: it is
//! marked, so that it no longer counts as usage, and is deleted once no `Blob` has its path.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use larder_bridge::imports::{DELETE_FILE, EngineString, LINK_FILE, MODIFICATION_TIME, OptionalTime};
use larder_bridge::network::{DATABASE_FILE, Setup, discarded_mode};
use rusqlite::{Connection, ffi as sqlite};

use super::ffi;
use crate::engine_string::{self, Shared};

/// The longest time between two looks at whether discarded files are still held.
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Discarded {
    /// Each file with the time at which the engine deleted it.
    files: HashMap<PathBuf, Instant>,
    grace: Duration,
    is_sweep_due: bool,
}

/// The paths of the files that pages were given. Each is the very string that a `BlobDataFileReference` holds, and that
/// object lives for as long as any `Blob`, slice or `blob:` URL is backed by the file.
#[derive(Default)]
struct Given {
    paths: HashMap<PathBuf, Vec<Shared>>,
    added_since_pruning: usize,
}

static DATABASES: OnceLock<PathBuf> = OnceLock::new();
static DISCARDED: LazyLock<Mutex<Discarded>> = LazyLock::new(Mutex::default);

thread_local! {
    /// Only the main thread's is used, since the engine's registry of blobs is there.
    static GIVEN: RefCell<Given> = RefCell::default();
}

/// Redirects WebKit's file functions. `DELETE_FILE` comes last, since deferring deletions is safe only if the other two
/// redirects have succeeded.
pub fn install(setup: Setup) -> Result<(), String> {
    discarded().grace = setup.blob_grace;
    DATABASES.get_or_init(|| setup.databases);
    LINK_FILE.redirect(link_file)?;
    MODIFICATION_TIME.redirect(modification_time)?;
    DELETE_FILE.redirect(delete_file)
}

/// The engine names a blob's file after the ID of the row that it has just added to `BlobRecords`, and SQLite reuses
/// those IDs. So it is told the time in microseconds instead.
///
/// # Safety
/// `database` is an open connection.
pub unsafe fn name_files_uniquely(database: *mut sqlite::sqlite3) {
    static LAST: AtomicI64 = AtomicI64::new(0);

    unsafe extern "C" fn changed(
        database: *mut c_void,
        how: c_int,
        _: *const c_char,
        table: *const c_char,
        _: i64,
    ) {
        // SAFETY: SQLite names the table, and calls this on the thread that has the connection.
        unsafe {
            if how == sqlite::SQLITE_INSERT && CStr::from_ptr(table) == c"BlobRecords" {
                let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as i64;
                LAST.fetch_max(now, Ordering::Relaxed);
                sqlite::sqlite3_set_last_insert_rowid(database.cast(), LAST.fetch_add(1, Ordering::Relaxed));
            }
        }
    }
    // SAFETY: the hook ends with the connection.
    unsafe { sqlite::sqlite3_update_hook(database, Some(changed), database.cast()) };
}

/// From 2.54, a cross-site frame's database is a SQLite database in memory. Its blobs are files in the working directory,
/// which all such databases share, and the engine does not delete them with the database.
///
/// # Safety
/// `database` is an open connection to a database in memory.
pub unsafe fn discard_files_at_close(database: *mut sqlite::sqlite3) {
    unsafe extern "C" fn closing(_: c_uint, _: *mut c_void, database: *mut c_void, _: *mut c_void) -> c_int {
        let names = || -> rusqlite::Result<Vec<String>> {
            // SAFETY: SQLite calls this before it begins to close the connection, on the thread that has it.
            let database = unsafe { Connection::from_handle(database.cast()) }?;
            database.prepare("SELECT fileName FROM BlobFiles")?.query_map([], |row| row.get(0))?.collect()
        };
        let files = names().unwrap_or_default().into_iter().map(PathBuf::from);
        files.filter(|it| is_blob_file(it)).for_each(|it| discarded().add(it));
        0
    }
    // SAFETY: the hook ends with the connection.
    unsafe { sqlite::sqlite3_trace_v2(database, sqlite::SQLITE_TRACE_CLOSE, Some(closing), null_mut()) };
}

/// Whether the path is `ORIGIN/DATABASE/NAME.blob` in the profile's folder of databases, or only `NAME.blob`.
fn is_blob_file(path: &Path) -> bool {
    let is_in_profile = path.ancestors().nth(3) == DATABASES.get().map(PathBuf::as_path);
    path.extension().is_some_and(|it| it == "blob") && (is_in_profile || path.parent() == Some(Path::new("")))
}

fn discarded() -> MutexGuard<'static, Discarded> {
    DISCARDED.lock().unwrap_or_else(PoisonError::into_inner)
}

unsafe extern "C" fn modification_time(string: EngineString) -> OptionalTime {
    // SAFETY: the engine's string is alive during its call.
    unsafe {
        let path = engine_string::path(string);
        if is_blob_file(&path)
            && rustix::thread::gettid() == rustix::process::getpid()
            && let Some(string) = Shared::new(string)
        {
            GIVEN.with_borrow_mut(|given| given.add(path, string));
        }
        MODIFICATION_TIME.real()(string)
    }
}

unsafe extern "C" fn delete_file(string: EngineString) -> bool {
    // SAFETY: the engine's string is alive during its call.
    let path = unsafe { engine_string::path(string) };
    if is_blob_file(&path) {
        discarded().add(path);
        return true;
    }
    // The database is being deleted, so delete its discarded blobs now. If they kept its folder from being removed,
    // WebKit would treat that folder as a database.
    if path.ends_with(DATABASE_FILE) {
        discarded().delete(|file, _| file.parent() == path.parent());
    }
    // SAFETY: as above.
    unsafe { DELETE_FILE.real()(string) }
}

/// At a commit, the engine first deletes the files of the records that have gone, and then adds every file that the
/// transaction wrote.
unsafe extern "C" fn link_file(source: EngineString, target: EngineString) -> bool {
    // SAFETY: the engine's strings are alive during its call.
    let path = unsafe { engine_string::path(target) };
    // SAFETY: as above.
    let link = || unsafe { LINK_FILE.real()(source, target) };
    if !is_blob_file(&path) {
        return link();
    }
    // The name is new, so the file must not be there. If it is, the engine would keep it and drop the new blob.
    if fs::remove_file(&path).is_ok() {
        discarded().files.remove(&path);
    }
    let is_linked = link();
    if discarded().files.contains_key(&path) {
        mark(&path);
    }
    is_linked
}

/// On a file system without modes, the file counts as usage until it is deleted.
fn mark(path: &Path) {
    let _ = fs::set_permissions(path, discarded_mode());
}

impl Discarded {
    fn add(&mut self, path: PathBuf) {
        mark(&path);
        self.files.insert(path, Instant::now());
        self.sweep_soon();
    }

    fn delete(&mut self, is_due: impl Fn(&Path, Instant) -> bool) {
        // A file that is missing has gone with its site's data.
        self.files
            .extract_if(|path, time| is_due(path, *time))
            .for_each(|(path, _)| _ = fs::remove_file(path));
    }

    fn sweep_soon(&mut self) {
        if !self.files.is_empty() && !std::mem::replace(&mut self.is_sweep_due, true) {
            ffi::later(ffi::G_PRIORITY_DEFAULT, self.grace.min(SWEEP_INTERVAL), sweep);
        }
    }
}

fn sweep() {
    let mut discarded = discarded();
    let grace = discarded.grace;
    GIVEN.with_borrow(|given| {
        discarded
            .delete(|path, time| time.elapsed() >= grace && !given.is_held(path) && !is_being_exported(path))
    });
    discarded.is_sweep_due = false;
    discarded.sweep_soon();
}

/// An export locks a database's folder while it copies the blobs of one commit.
fn is_being_exported(blob: &Path) -> bool {
    let folder = blob.parent().and_then(|folder| File::open(folder).ok());
    folder.is_some_and(|folder| matches!(folder.try_lock(), Err(TryLockError::WouldBlock)))
}

impl Given {
    fn add(&mut self, path: PathBuf, string: Shared) {
        let strings = self.paths.entry(path).or_default();
        if !strings.iter().any(|it| it.is_same(&string)) {
            strings.push(string);
        }
        self.added_since_pruning += 1;
        if self.added_since_pruning > self.paths.len().max(64) {
            self.added_since_pruning = 0;
            self.paths.values_mut().for_each(|strings| strings.retain(Shared::is_held_by_engine));
            self.paths.retain(|_, strings| !strings.is_empty());
        }
    }

    fn is_held(&self, path: &Path) -> bool {
        self.paths.get(path).is_some_and(|strings| strings.iter().any(Shared::is_held_by_engine))
    }
}
