//! Mends how libsoup's `SoupCookieJarDB` saves a change. It deletes the old cookie by name and host, and so takes those
//! of that name on other paths too. It also writes an expiry as 32 bits, which can turn a distant one into the past.

use std::cell::OnceCell;
use std::ffi::{CStr, c_char};
use std::ptr::null_mut;

use rusqlite::{Connection, OpenFlags};

use super::ffi::{self, Object};

pub fn install() {
    let jar = ffi::soup_cookie_jar_db_get_type();
    // SAFETY: referring to the class creates the signal, and `changed` has that signal's signature.
    unsafe {
        ffi::g_type_class_ref(jar);
        ffi::g_signal_override_class_handler(c"changed".as_ptr(), jar, changed as _);
    }
}

/// If the old cookie cannot be deleted here, libsoup deletes it in its own way.
unsafe extern "C" fn changed(jar: Object, old: Object, new: Object) {
    // SAFETY: the jar, and each cookie that is not null, is alive during the signal.
    unsafe {
        let is_deleted = old.is_null() || change_row(jar, old, "DELETE FROM moz_cookies").is_some();
        ffi::g_signal_chain_from_overridden_handler(jar, if is_deleted { null_mut() } else { old }, new);
        let expires = if new.is_null() { new } else { ffi::soup_cookie_get_expires(new) };
        let expiry = if expires.is_null() { 0 } else { ffi::g_date_time_to_unix(expires) };
        if expiry > i32::MAX.into() {
            change_row(jar, new, &format!("UPDATE moz_cookies SET expiry = {expiry}"));
        }
    }
}

/// Runs `statement` on the cookie's own row.
///
/// # Safety
/// The jar and the cookie are alive.
unsafe fn change_row(jar: Object, cookie: Object, statement: &str) -> Option<()> {
    // A network process has one jar on the disk.
    thread_local!(static DATABASE: OnceCell<Option<Connection>> = const { OnceCell::new() });

    let getters = [ffi::soup_cookie_get_name, ffi::soup_cookie_get_domain, ffi::soup_cookie_get_path];
    // SAFETY: the cookie owns these strings, each of which is null or terminated. They need not be UTF-8.
    let [name, host, path] =
        getters.map(|get| unsafe { get(cookie).as_ref().map(|it| CStr::from_ptr(it).to_bytes()) });
    DATABASE.with(|database| {
        // SAFETY: as above.
        let database = database.get_or_init(|| unsafe { open(jar) }).as_ref()?;
        let query = format!(
            "{statement} WHERE (name, host, path) IS (CAST(? AS TEXT), CAST(? AS TEXT), CAST(? AS TEXT))"
        );
        database.execute(&query, (name, host, path)).ok().map(drop)
    })
}

/// Opens the jar's file with the settings that libsoup uses.
///
/// # Safety
/// The jar is alive.
unsafe fn open(jar: Object) -> Option<Connection> {
    let mut path: *mut c_char = null_mut();
    // SAFETY: the property is a string, of which we get a copy.
    let path = unsafe {
        ffi::g_object_get(jar, c"filename".as_ptr(), &raw mut path, null_mut::<c_char>());
        ffi::take_text(path)?
    };
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE).ok()?;
    database.execute_batch("PRAGMA synchronous = OFF; PRAGMA secure_delete = 1").ok().map(|()| database)
}
