//! Finds a worker's origin and its top-level origin, before any script of the site's has run.
//!
//! No API tells a worker its top-level origin. But a new `BroadcastChannel` copies that origin and then the worker's own,
//! string by string, and those copies can be watched. The reading is trusted only if the second origin is `self.origin`.

use std::cell::Cell;
use std::ffi::c_void;

use larder_bridge::imports::{COPY_STRING, EngineString};

use crate::engine_string;
use crate::web::js::{Realm, Source};
use crate::web::origin::OPAQUE;

pub struct Origins {
    pub own: String,
    pub top: String,
}

/// `SecurityOriginData::Tuple`, from its host on. The scheme is the string before that.
#[repr(C)]
struct HostAndPort {
    host: *const c_void,
    port: u16,
    has_port: u8,
}

#[derive(Default)]
struct Watch {
    origins: Vec<String>,
    /// The address and the text of the last string that was copied, if it may be a scheme.
    scheme: Option<(EngineString, String)>,
    /// How many strings of the last origin are still to be copied: its domain and its file's path.
    to_skip: u8,
}

// The value has no destructor to run, so the engine can still copy strings while a thread ends.
thread_local!(static WATCH: Cell<*mut Watch> = const { Cell::new(std::ptr::null_mut()) });

pub fn install() -> Result<(), String> {
    if !cfg!(target_arch = "x86_64") {
        return Err("the processor is not an x86-64".into());
    }
    engine_string::verify().and_then(|()| COPY_STRING.redirect(copy_string))
}

pub fn of(realm: Realm) -> Option<Origins> {
    let stated = realm.text(realm.property(realm.window(), c"origin")?)?.to_string();
    let mut watch = Watch::default();
    WATCH.set(&raw mut watch);
    let ran = realm.run(&Source::from(c"() => new BroadcastChannel('').close()"), &[]);
    WATCH.set(std::ptr::null_mut());
    // An opaque origin has no strings to copy. The engine states the origin of a local file as opaque too.
    let (own, top) = match ran.map(|_| &watch.origins[..])? {
        [top, own] if *own == stated || own.starts_with("file:") => (own.clone(), top.clone()),
        [own] if *own == stated => (stated, OPAQUE.into()),
        [] | [_] if stated == OPAQUE => (stated, OPAQUE.into()),
        _ => return None,
    };
    Some(Origins { own, top })
}

unsafe extern "C" fn copy_string(copy: *mut c_void, string: EngineString) -> *mut c_void {
    // SAFETY: these are the real function's arguments. While `WATCH` is set, `of` keeps the value alive and leaves it alone.
    unsafe {
        if let Some(watch) = WATCH.get().as_mut() {
            watch.note(string);
        }
        COPY_STRING.real()(copy, string)
    }
}

impl Watch {
    /// # Safety
    /// `string` is alive.
    unsafe fn note(&mut self, string: EngineString) {
        if let Some(rest) = self.to_skip.checked_sub(1) {
            return self.to_skip = rest;
        }
        // SAFETY: `install` has verified the strings' layout.
        let text = unsafe { engine_string::text(string) };
        let is_just_before =
            |(address, _): &(EngineString, _)| address.wrapping_byte_add(size_of::<usize>()) == string;
        let Some((_, scheme)) = self.scheme.take().filter(is_just_before) else {
            return self.scheme = (!text.is_empty()).then_some((string, text));
        };
        // SAFETY: a `SecurityOrigin` has further members after each of its strings.
        let HostAndPort { port, has_port, .. } = unsafe { string.cast::<HostAndPort>().read() };
        let port = if has_port == 1 { format!(":{port}") } else { String::new() };
        self.origins.push(format!("{scheme}://{text}{port}"));
        self.to_skip = 2;
    }
}
