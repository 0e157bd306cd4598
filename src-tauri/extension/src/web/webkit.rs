//! The engine's pages and frames, its signals, and its main loop.

use std::cell::Cell;
use std::ffi::{CStr, c_int, c_uint, c_void};
use std::os::fd::RawFd;
use std::ptr::{null, null_mut};

use larder_bridge::PageId;

use super::ffi::{self, Object};
use super::js::{Realm, RealmId};

/// A number for a frame, which stays while the frame's window is replaced.
pub type FrameKey = usize;

/// The page and frame in which a window has just been made.
#[derive(Clone, Copy)]
pub struct FrameLocation {
    pub page: PageId,
    pub frame: FrameKey,
    pub is_top: bool,
}

/// What the engine's signals and its main loop report.
pub trait Events {
    fn page_created(page: PageId);
    /// A document is about to run in `realm`.
    fn window_created(location: &FrameLocation, realm: Realm);
    fn frame_destroyed(frame: FrameKey);
    /// The storage thread has sent a notice. Returns whether to go on listening.
    fn notices_arrived() -> bool;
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
    pub fn watch<E: Events>(self, notices: RawFd) {
        // SAFETY: each handler has its signal's signature, and none has data.
        unsafe {
            connect(self.0, c"page-created", page_created::<E> as _);
            connect(
                ffi::webkit_script_world_get_default(),
                c"window-object-cleared",
                window_created::<E> as _,
            );
            // The priority of the engine's own tasks, so that neither can starve the other.
            ffi::g_unix_fd_add_full(
                ffi::G_PRIORITY_HIGH_IDLE,
                notices,
                ffi::G_IO_IN,
                readable::<E>,
                null_mut(),
                null(),
            );
        }
    }

    /// The window that the page shows now. The engine makes one if there is none yet, and signals that at once.
    pub fn top_window(self, page: PageId) -> Option<RealmId> {
        // SAFETY: the engine owns the page and its frame, and each is checked for null.
        unsafe {
            let page = Some(ffi::webkit_web_extension_get_page(self.0, page)).filter(|it| !it.is_null())?;
            let frame = Some(ffi::webkit_web_page_get_main_frame(page)).filter(|it| !it.is_null())?;
            RealmId::of(ffi::webkit_frame_get_javascript_global_context(frame))
        }
    }
}

/// Has `action` called as soon as the engine returns to its main loop.
pub fn when_idle(action: fn()) {
    extern "C" fn idle(action: *mut c_void) -> c_int {
        // SAFETY: the data is the function from below.
        let action = unsafe { std::mem::transmute::<*mut c_void, fn()>(action) };
        action();
        0
    }
    // SAFETY: the data is a function, which needs no release.
    unsafe { ffi::g_idle_add_full(ffi::G_PRIORITY_HIGH, idle, action as *mut c_void, null()) };
}

/// # Safety
/// `object` is alive, and `handler` has the signal's signature.
unsafe fn connect(object: Object, signal: &CStr, handler: *const ()) {
    // SAFETY: as above.
    unsafe { ffi::g_signal_connect_data(object, signal.as_ptr(), handler, null_mut(), null(), 0) };
}

unsafe extern "C" fn page_created<E: Events>(_: Object, page: Object, _: *mut c_void) {
    // SAFETY: the page is alive during the signal, and `asked` has the signature of `user-message-received`.
    E::page_created(unsafe {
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

unsafe extern "C" fn window_created<E: Events>(_: Object, page: Object, frame: Object, _: *mut c_void) {
    // SAFETY: the page, the frame and its window are alive during the signal.
    unsafe {
        let (page, is_top) = (ffi::webkit_web_page_get_id(page), ffi::webkit_frame_is_main_frame(frame) != 0);
        let context = ffi::webkit_frame_get_javascript_global_context(frame);
        let location = FrameLocation { page, frame: key_of::<E>(frame), is_top };
        Realm::enter(context, |realm| E::window_created(&location, realm));
    }
}

/// # Safety
/// `frame` is alive.
unsafe fn key_of<E: Events>(frame: Object) -> FrameKey {
    const NAME: &CStr = c"larder-frame";
    thread_local!(static LAST: Cell<FrameKey> = const { Cell::new(0) });

    extern "C" fn destroyed<E: Events>(key: *mut c_void) {
        E::frame_destroyed(key.addr());
    }

    // SAFETY: the data is a number, which nobody follows as a pointer.
    unsafe {
        if ffi::g_object_get_data(frame, NAME.as_ptr()).is_null() {
            LAST.set(LAST.get() + 1);
            ffi::g_object_set_data_full(
                frame,
                NAME.as_ptr(),
                std::ptr::without_provenance_mut(LAST.get()),
                destroyed::<E>,
            );
        }
        ffi::g_object_get_data(frame, NAME.as_ptr()).addr()
    }
}

extern "C" fn readable<E: Events>(_: c_int, _: c_uint, _: *mut c_void) -> c_int {
    E::notices_arrived().into()
}
