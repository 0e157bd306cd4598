//! The functions of GLib and libsoup that the module uses.

use std::ffi::{CStr, c_char, c_int, c_uint, c_ulong, c_void};
use std::time::Duration;

/// A GObject, or one of libsoup's boxed types.
pub type Object = *mut c_void;
type SourceFunction = unsafe extern "C" fn(*mut c_void) -> c_int;

pub const G_PRIORITY_DEFAULT: c_int = 0;
pub const G_IO_IN: c_uint = 1;

unsafe extern "C" {
    pub fn g_type_module_use(module: Object) -> c_int;
    pub fn g_type_class_ref(kind: usize) -> *mut c_void;
    pub fn g_object_ref(object: Object) -> Object;
    pub fn g_object_unref(object: Object);
    pub fn g_object_get(object: Object, property: *const c_char, ...);
    pub fn g_free(memory: *mut c_void);
    pub fn g_signal_override_class_handler(signal: *const c_char, kind: usize, handler: *const ());
    pub fn g_signal_chain_from_overridden_handler(object: Object, ...);
    pub safe fn g_cancellable_new() -> Object;
    pub fn g_cancellable_cancel(cancellable: Object);
    pub fn g_cancellable_is_cancelled(cancellable: Object) -> c_int;
    pub fn g_signal_connect_data(
        object: Object,
        signal: *const c_char,
        handler: *const (),
        data: *mut c_void,
        destroy: *const (),
        flags: c_uint,
    ) -> c_ulong;
    pub fn g_signal_handler_disconnect(object: Object, handler: c_ulong);
    pub fn g_unix_fd_add(
        descriptor: c_int,
        condition: c_uint,
        function: extern "C" fn(c_int, c_uint, *mut c_void) -> c_int,
        data: *mut c_void,
    ) -> c_uint;
    fn g_timeout_add_full(
        priority: c_int,
        milliseconds: c_uint,
        function: SourceFunction,
        data: *mut c_void,
        destroy: *const (),
    ) -> c_uint;
    pub fn g_uri_to_string(uri: Object) -> *mut c_char;
    pub fn g_date_time_to_unix(time: Object) -> i64;

    pub safe fn soup_check_version(major: c_uint, minor: c_uint, micro: c_uint) -> c_int;
    pub fn soup_message_get_status(message: Object) -> c_uint;
    pub fn soup_message_get_uri(message: Object) -> Object;
    pub fn soup_message_get_first_party(message: Object) -> Object;
    pub fn soup_message_get_request_headers(message: Object) -> Object;
    pub fn soup_message_get_response_headers(message: Object) -> Object;
    pub fn soup_message_headers_get_list(headers: Object, name: *const c_char) -> *const c_char;
    pub fn soup_message_is_feature_disabled(message: Object, feature: usize) -> c_int;
    pub safe fn soup_cookie_jar_get_type() -> usize;
    pub safe fn soup_cookie_jar_db_get_type() -> usize;
    pub fn soup_cookie_get_name(cookie: Object) -> *const c_char;
    pub fn soup_cookie_get_domain(cookie: Object) -> *const c_char;
    pub fn soup_cookie_get_path(cookie: Object) -> *const c_char;
    pub fn soup_cookie_get_expires(cookie: Object) -> Object;
}

/// A reference to a GObject.
pub struct Ref(Object);

impl Ref {
    /// # Safety
    /// `object` is a GObject, and alive.
    pub unsafe fn new(object: Object) -> Self {
        // SAFETY: as above.
        Self(unsafe { g_object_ref(object) })
    }

    pub fn new_cancellable() -> Self {
        Self(g_cancellable_new())
    }

    pub fn get(&self) -> Object {
        self.0
    }
}

impl Clone for Ref {
    fn clone(&self) -> Self {
        // SAFETY: this reference keeps the object alive.
        unsafe { Self::new(self.0) }
    }
}

impl Drop for Ref {
    fn drop(&mut self) {
        // SAFETY: the reference is ours.
        unsafe { g_object_unref(self.0) }
    }
}

/// # Safety
/// `text` is null or terminated.
pub unsafe fn text(text: *const c_char) -> Option<String> {
    // SAFETY: as above.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into())
}

/// Like [`text`], and frees it.
///
/// # Safety
/// `owned` is null, or terminated and ours to free.
pub unsafe fn take_text(owned: *mut c_char) -> Option<String> {
    // SAFETY: as above.
    unsafe {
        let copy = text(owned);
        g_free(owned.cast());
        copy
    }
}

/// Calls `action` from the main loop, once `delay` has passed and nothing more urgent than `priority` is waiting. Off the
/// main thread, `action` must hold nothing that is bound to its thread.
pub fn later<F: FnOnce() + 'static>(priority: c_int, delay: Duration, action: F) {
    unsafe extern "C" fn call<F: FnOnce()>(action: *mut c_void) -> c_int {
        // SAFETY: this is the box from below, and returning 0 ends the source.
        let action = unsafe { Box::from_raw(action.cast::<F>()) };
        action();
        0
    }
    let (delay, action) = (delay.as_millis() as c_uint, Box::into_raw(Box::new(action)));
    // SAFETY: `call` takes the box back.
    unsafe { g_timeout_add_full(priority, delay, call::<F>, action.cast(), std::ptr::null()) };
}
