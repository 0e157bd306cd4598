//! The engine's pages and frames, its signals, and its main loop.

use std::cell::Cell;
use std::ffi::{CStr, c_int, c_uint, c_void};
use std::os::fd::RawFd;
use std::ptr::{null, null_mut};

use larder_bridge::PageId;

use super::ffi::{self, Object};
use super::js::Realm;
use super::{process, windows};

/// A number for a frame, which stays while the frame's window is replaced.
pub type FrameKey = usize;

/// The page and frame in which a window has just been made.
pub struct FrameLocation {
    pub page: PageId,
    pub frame: FrameKey,
    pub is_top: bool,
}

#[derive(Clone, Copy)]
pub struct Extension(Object);

impl Extension {
    /// # Safety
    /// `extension` is the process's `WebKitWebExtension`.
    pub unsafe fn new(extension: Object) -> Self {
        Self(extension)
    }

    /// Connects the engine's signals, and watches `notices`, which is readable when the storage thread has sent a
    /// notice.
    pub fn watch(self, notices: RawFd) {
        // SAFETY: each handler has its signal's signature, and none has data.
        unsafe {
            connect(self.0, c"page-created", page_created as _);
            connect(ffi::webkit_script_world_get_default(), c"window-object-cleared", window_created as _);
            // The priority of the engine's own tasks, so that neither can starve the other.
            ffi::g_unix_fd_add_full(
                ffi::G_PRIORITY_HIGH_IDLE,
                notices,
                ffi::G_IO_IN,
                readable,
                null_mut(),
                null(),
            );
        }
    }

    /// The window that the page shows now. The engine makes one if there is none yet, and signals that at once.
    pub fn top_window(self, page: PageId) -> Option<Realm> {
        // SAFETY: the engine owns the page and its frame, and each is checked for null.
        unsafe {
            let page = Some(ffi::webkit_web_extension_get_page(self.0, page)).filter(|it| !it.is_null())?;
            let frame = Some(ffi::webkit_web_page_get_main_frame(page)).filter(|it| !it.is_null())?;
            Realm::new(ffi::webkit_frame_get_javascript_global_context(frame))
        }
    }
}

/// Has [`process::end_turn`] called as soon as the engine returns to its main loop.
pub fn call_back_when_idle() {
    extern "C" fn idle(_: *mut c_void) -> c_int {
        process::end_turn();
        0
    }
    // SAFETY: `idle` has no data.
    unsafe { ffi::g_idle_add_full(ffi::G_PRIORITY_HIGH, idle, null_mut(), null()) };
}

/// # Safety
/// `object` is alive, and `handler` has the signal's signature.
unsafe fn connect(object: Object, signal: &CStr, handler: *const ()) {
    // SAFETY: as above.
    unsafe { ffi::g_signal_connect_data(object, signal.as_ptr(), handler, null_mut(), null(), 0) };
}

unsafe extern "C" fn page_created(_: Object, page: Object, _: *mut c_void) {
    // SAFETY: the page is alive during the signal, and `asked` has the signature of `user-message-received`.
    windows::expect_first(unsafe {
        connect(page, c"user-message-received", asked as _);
        ffi::webkit_web_page_get_id(page)
    });
}

/// Larder's only message asks whether the extension is there.
unsafe extern "C" fn asked(_: Object, message: Object, _: *mut c_void) -> c_int {
    // SAFETY: the message is alive during the signal, and takes the reply.
    unsafe {
        ffi::webkit_user_message_send_reply(
            message,
            ffi::webkit_user_message_new(c"yes".as_ptr(), null_mut()),
        )
    };
    1
}

unsafe extern "C" fn window_created(_: Object, page: Object, frame: Object, _: *mut c_void) {
    // SAFETY: the page and the frame are alive during the signal.
    let (location, realm) = unsafe {
        let (page, is_top) = (ffi::webkit_web_page_get_id(page), ffi::webkit_frame_is_main_frame(frame) != 0);
        let realm = Realm::new(ffi::webkit_frame_get_javascript_global_context(frame));
        (FrameLocation { page, frame: key_of(frame), is_top }, realm)
    };
    realm.into_iter().for_each(|realm| windows::begin(&location, realm));
}

/// # Safety
/// `frame` is alive.
unsafe fn key_of(frame: Object) -> FrameKey {
    const NAME: &CStr = c"larder-frame";
    thread_local!(static LAST: Cell<FrameKey> = const { Cell::new(0) });

    extern "C" fn destroyed(key: *mut c_void) {
        process::note_destroyed(key.addr());
    }

    // SAFETY: the data is a number, which nobody follows as a pointer.
    unsafe {
        if ffi::g_object_get_data(frame, NAME.as_ptr()).is_null() {
            LAST.set(LAST.get() + 1);
            ffi::g_object_set_data_full(
                frame,
                NAME.as_ptr(),
                std::ptr::without_provenance_mut(LAST.get()),
                destroyed,
            );
        }
        ffi::g_object_get_data(frame, NAME.as_ptr()).addr()
    }
}

extern "C" fn readable(_: c_int, _: c_uint, _: *mut c_void) -> c_int {
    process::receive().into()
}
