//! The parts of WebKitGTK that the `webkit2gtk` crate does not wrap.

use std::ffi::{CStr, c_char, c_void};
use std::os::fd::{IntoRawFd, OwnedFd};

use gtk::gio;
use gtk::glib::translate::{FromGlibPtrContainer, ToGlibPtr, from_glib_full};
use gtk::glib::{self, gobject_ffi, prelude::*};
use larder_storage::PermissionState;
use webkit2gtk::{CookieManager, Settings, ffi};

// Since WebKitGTK 2.42.
unsafe extern "C" {
    fn webkit_cookie_manager_get_all_cookies(
        jar: *mut ffi::WebKitCookieManager,
        cancellable: *mut gio::ffi::GCancellable,
        callback: gio::ffi::GAsyncReadyCallback,
        data: *mut c_void,
    );
    fn webkit_cookie_manager_get_all_cookies_finish(
        jar: *mut ffi::WebKitCookieManager,
        result: *mut gio::ffi::GAsyncResult,
        error: *mut *mut glib::ffi::GError,
    ) -> *mut glib::ffi::GList;
    fn webkit_settings_get_all_features() -> *mut c_void;
    fn webkit_feature_list_get_length(list: *mut c_void) -> usize;
    fn webkit_feature_list_get(list: *mut c_void, index: usize) -> *mut c_void;
    fn webkit_feature_list_unref(list: *mut c_void);
    fn webkit_feature_get_identifier(feature: *mut c_void) -> *const c_char;
    fn webkit_settings_set_feature_enabled(settings: *mut ffi::WebKitSettings, feature: *mut c_void, on: i32);
}

// JavaScriptCore exports this, though it installs no header for it.
unsafe extern "C" {
    safe fn JSRemoteInspectorSetInspectionEnabledByDefault(enabled: bool);
}

/// Applies to the views that are made from now on. A tab's local web inspector still works.
pub fn disable_remote_inspection() {
    JSRemoteInspectorSetInspectionEnabledByDefault(false);
}

pub fn set_features(settings: &Settings, names: &[&str], enabled: bool) {
    // SAFETY: the list owns its features and their names, and is released after their last use.
    unsafe {
        let features = webkit_settings_get_all_features();
        for index in 0..webkit_feature_list_get_length(features) {
            let feature = webkit_feature_list_get(features, index);
            let name = CStr::from_ptr(webkit_feature_get_identifier(feature)).to_string_lossy();
            if names.contains(&&*name) {
                webkit_settings_set_feature_enabled(settings.to_glib_none().0, feature, enabled.into());
            }
        }
        webkit_feature_list_unref(features);
    }
}

/// A callback, and a future of what it is called with.
pub fn callback<T>() -> (impl FnOnce(Result<T, glib::Error>), impl Future<Output = Result<T, glib::Error>>) {
    let (sender, receiver) = async_channel::bounded(1);
    let dropped = |_| Err(glib::Error::new(gio::IOErrorEnum::Cancelled, "it gave no answer"));
    (
        move |outcome| drop(sender.try_send(outcome)),
        async move { receiver.recv().await.unwrap_or_else(dropped) },
    )
}

pub fn all_cookies(
    jar: &CookieManager,
) -> impl Future<Output = Result<Vec<soup::Cookie>, glib::Error>> + use<> {
    type Callback = Box<dyn FnOnce(Result<Vec<soup::Cookie>, glib::Error>)>;

    unsafe extern "C" fn finished(
        jar: *mut gobject_ffi::GObject,
        result: *mut gio::ffi::GAsyncResult,
        data: *mut c_void,
    ) {
        let mut error = std::ptr::null_mut();
        // SAFETY: GIO calls this once, with the box from below. The list and the error are ours to free.
        unsafe {
            let cookies = webkit_cookie_manager_get_all_cookies_finish(jar.cast(), result, &mut error);
            let done = Box::from_raw(data.cast::<Callback>());
            done(if error.is_null() {
                Ok(FromGlibPtrContainer::from_glib_full(cookies))
            } else {
                Err(from_glib_full(error))
            });
        }
    }

    let (done, cookies) = callback();
    let done: *mut Callback = Box::into_raw(Box::new(Box::new(done)));
    // SAFETY: `jar` is alive, and `finished` takes the box back.
    unsafe {
        webkit_cookie_manager_get_all_cookies(
            jar.to_glib_none().0,
            std::ptr::null_mut(),
            Some(finished),
            done.cast(),
        )
    };
    cookies
}

/// The process that `launcher` starts gets the descriptor under the same number.
pub fn pass_descriptor(launcher: &gio::SubprocessLauncher, descriptor: OwnedFd) {
    let descriptor = descriptor.into_raw_fd();
    // SAFETY: the launcher takes the descriptor over, and closes it.
    unsafe { gio::ffi::g_subprocess_launcher_take_fd(launcher.to_glib_none().0, descriptor, descriptor) }
}

/// Disconnects a handler that somebody else connected to `signal`.
pub fn disconnect_foreign_handler(object: &impl IsA<glib::Object>, signal: &CStr) {
    use glib::translate::IntoGlib;

    let object = object.as_ref();
    let none = std::ptr::null_mut();
    // SAFETY: `object` is alive, and a handler is disconnected only if GLib just found it.
    unsafe {
        let id = gobject_ffi::g_signal_lookup(signal.as_ptr(), object.type_().into_glib());
        let by_id = gobject_ffi::G_SIGNAL_MATCH_ID;
        let handler =
            gobject_ffi::g_signal_handler_find(object.as_ptr(), by_id, id, 0, none, none.cast(), none.cast());
        if handler != 0 {
            gobject_ffi::g_signal_handler_disconnect(object.as_ptr(), handler);
        }
    }
}

/// Answers permission queries with `state`, which is given a permission's name and an origin. Where `state` returns
/// `None`, the engine answers "prompt".
pub fn connect_permission_query(
    view: &webkit2gtk::WebView,
    state: impl Fn(&str, &str) -> Option<PermissionState> + 'static,
) {
    view.connect_local("query-permission-state", false, move |arguments| {
        // SAFETY: the second argument is the query, which is alive during the signal and owns its name and its origin.
        let is_answered = unsafe {
            let query = gobject_ffi::g_value_get_boxed(arguments.get(1)?.as_ptr()).cast();
            let name = CStr::from_ptr(ffi::webkit_permission_state_query_get_name(query)).to_string_lossy();
            let origin = ffi::webkit_permission_state_query_get_security_origin(query);
            let origin: Option<glib::GString> = from_glib_full(ffi::webkit_security_origin_to_string(origin));
            let answer = origin.and_then(|origin| state(&name, &origin)).map(|state| match state {
                PermissionState::Granted => ffi::WEBKIT_PERMISSION_STATE_GRANTED,
                PermissionState::Denied => ffi::WEBKIT_PERMISSION_STATE_DENIED,
                PermissionState::Prompt => ffi::WEBKIT_PERMISSION_STATE_PROMPT,
            });
            answer.map(|answer| ffi::webkit_permission_state_query_finish(query, answer)).is_some()
        };
        Some(is_answered.into())
    });
}

/// The version of the library that this process has loaded.
pub fn version() -> larder_manager::Version {
    use webkit2gtk::ffi::{webkit_get_major_version, webkit_get_micro_version, webkit_get_minor_version};
    // SAFETY: these return constants, and need no initialization.
    larder_manager::Version(unsafe {
        [webkit_get_major_version(), webkit_get_minor_version(), webkit_get_micro_version()]
    })
}
