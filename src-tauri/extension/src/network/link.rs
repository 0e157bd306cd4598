//! The module's end of its socket to Larder.

use std::ffi::{c_int, c_uint, c_void};
use std::io::{Read, Write};
use std::os::fd::{FromRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::sync::{Mutex, OnceLock};

use larder_bridge::network::{Cleared, Report};
use larder_bridge::{Decoder, encode};

use super::ffi;

struct Link {
    socket: Mutex<(UnixStream, Decoder)>,
    on_answer: fn(Cleared),
}

static LINK: OnceLock<Link> = OnceLock::new();

/// `on_answer` is called on the main thread. Returns false if the link is open already.
pub fn open(socket: RawFd, on_answer: fn(Cleared)) -> bool {
    let is_first = LINK.get().is_none();
    LINK.get_or_init(|| {
        // SAFETY: Larder passed this descriptor for the module alone, and it stays open from now on.
        let stream = unsafe {
            ffi::g_unix_fd_add(socket, ffi::G_IO_IN, readable, std::ptr::null_mut());
            UnixStream::from_raw_fd(socket)
        };
        Link { socket: Mutex::new((stream, Decoder::for_requests())), on_answer }
    });
    is_first
}

/// Returns false if Larder has gone.
pub fn send(report: &Report) -> bool {
    let mut bytes = Vec::new();
    encode(report, &mut bytes);
    LINK.get().and_then(|link| link.socket.lock().ok()).is_some_and(|mut it| it.0.write_all(&bytes).is_ok())
}

extern "C" fn readable(_: c_int, _: c_uint, _: *mut c_void) -> c_int {
    let receive = || {
        let link = LINK.get()?;
        let answers: Vec<_> = {
            let (socket, decoder) = &mut *link.socket.lock().ok()?;
            let mut bytes = [0; 4096];
            let count = socket.read(&mut bytes).ok().filter(|count| *count > 0)?;
            decoder.input().extend(&bytes[..count]);
            std::iter::from_fn(|| decoder.decode().ok()?).collect()
        };
        answers.into_iter().for_each(link.on_answer);
        Some(())
    };
    receive().is_some().into()
}
