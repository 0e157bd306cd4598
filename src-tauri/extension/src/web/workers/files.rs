//! The files behind this thread's sync access handles. The storage thread opens and locks each, and sends its descriptor.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::atomic::{AtomicUsize, Ordering};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::web::js::{Call, Value};

/// `NO_ROOM` and `DELETED` in `ui/page/stores/open-file.ts`.
const NO_ROOM: f64 = -1.0;
const DELETED: f64 = -2.0;

/// In all of the process's workers.
static OPEN: AtomicUsize = AtomicUsize::new(0);

thread_local!(static FILES: RefCell<BTreeMap<RawFd, File>> = const { RefCell::new(BTreeMap::new()) });

pub fn has_open_files() -> bool {
    OPEN.load(Ordering::Relaxed) > 0
}

/// Returns the number by which the page API names the file.
pub fn add(file: OwnedFd) -> RawFd {
    if OPEN.fetch_add(1, Ordering::Relaxed) == 0 {
        // PGlite opens over a thousand files, which is the usual soft limit.
        let limit = getrlimit(Resource::Nofile);
        let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    }
    let number = file.as_raw_fd();
    FILES.with_borrow_mut(|files| files.insert(number, file.into()));
    number
}

pub fn close_all() {
    OPEN.fetch_sub(FILES.take().len(), Ordering::Relaxed);
}

pub fn close<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let number = call.number(0) as RawFd;
    FILES.with_borrow_mut(|files| files.remove(&number))?;
    OPEN.fetch_sub(1, Ordering::Relaxed);
    None
}

pub fn read<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    transfer(call, |file, bytes, at| file.read_at(bytes, at))
}

pub fn write<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    transfer(call, |file, bytes, at| file.write_at(bytes, at))
}

pub fn truncate<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let size = call.number(1) as u64;
    with_file(call, |file, _| file.set_len(size).map(|()| size))
}

pub fn size<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    with_file(call, |_, size| Ok(size))
}

pub fn flush<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    with_file(call, |file, size| file.sync_data().map(|()| size))
}

/// The arguments are a file, a buffer, how many of its bytes to use, and a position in the file.
fn transfer<'a>(call: &Call<'a>, how: fn(&File, &mut [u8], u64) -> io::Result<usize>) -> Option<Value<'a>> {
    let (length, at) = (call.number(2) as usize, call.number(3) as u64);
    with_file(call, |file, _| {
        let moved = call.with_bytes(1, |bytes| bytes.get_mut(..length).map(|bytes| how(file, bytes, at)));
        moved.flatten().ok_or(io::ErrorKind::InvalidInput)?.map(|count| count as u64)
    })
}

/// `action` gets the file that the first argument names, and its size. A clearing deletes a file whatever its locks, so
/// each use first looks whether the file still has a name.
fn with_file<'a>(call: &Call<'a>, action: impl FnOnce(&File, u64) -> io::Result<u64>) -> Option<Value<'a>> {
    let number = call.number(0) as RawFd;
    let outcome = FILES.with_borrow(|files| {
        let file = files.get(&number)?;
        let found = file.metadata().ok()?;
        if found.nlink() == 0 {
            return Some(DELETED);
        }
        match action(file, found.len()).map_err(|error| error.kind()) {
            Ok(count) => Some(count as f64),
            Err(io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge) => {
                Some(NO_ROOM)
            }
            Err(_) => None,
        }
    });
    outcome.map(|number| call.realm.number(number))
}
