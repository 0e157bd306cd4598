//! Every import of the engine's library that Larder redirects to a function of its own, in any process.
//!
//! The self-test depends on each of them. An import that an engine lacks is left alone, so the engine then behaves as it
//! does without Larder, and fails the self-test.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::OnceLock;

const LIBRARY: &str = "libwebkit2gtk-4.1.so.0";

type Object = *mut c_void;

/// A `const WTF::String&`.
pub type EngineString = *const c_void;

/// A `std::optional<WTF::WallTime>`.
#[repr(C)]
pub struct OptionalTime(f64, u8);

pub type ReadyCallback = unsafe extern "C" fn(source: Object, result: Object, data: *mut c_void);

/// In Larder's own process, on every version. The engine has no other way to give its network process, and no other
/// child, a module and a socket. It also aborts if a sandbox cannot be started.
pub static SPAWN: Import<unsafe extern "C" fn(Object, *const *const c_char, *mut Object) -> Object> =
    Import::new(c"g_subprocess_launcher_spawnv");

/// In the network process, on every version, to hold back a response until its `Clear-Site-Data` has been obeyed. With
/// libsoup 3.3 to 3.6.5, also to hold back a cancellation that would corrupt the process.
pub static SEND: Import<unsafe extern "C" fn(Object, Object, c_int, Object, ReadyCallback, *mut c_void)> =
    Import::new(c"soup_session_send_async");

/// In the network process, on 2.50 to 2.54. The engine deletes a record's blob file while pages still read it.
pub static DELETE_FILE: Import<unsafe extern "C" fn(EngineString) -> bool> =
    Import::new(c"_ZN3WTF14FileSystemImpl10deleteFileERKNS_6StringE");

/// As above. The engine calls this when a page is given a blob file, which is the only sign of that.
pub static MODIFICATION_TIME: Import<unsafe extern "C" fn(EngineString) -> OptionalTime> =
    Import::new(c"_ZN3WTF14FileSystemImpl20fileModificationTimeERKNS_6StringE");

/// As above. The engine puts a blob file in place even if the same transaction has deleted its record.
pub static LINK_FILE: Import<unsafe extern "C" fn(EngineString, EngineString) -> bool> =
    Import::new(c"_ZN3WTF14FileSystemImpl18hardLinkOrCopyFileERKNS_6StringES3_");

/// In the network process, on 2.50 to 2.54. The engine saves a writable stream by copying it over the file, which a
/// crash or a full disk can cut short, and then never deletes the stream's own file.
pub static COPY_FILE: Import<unsafe extern "C" fn(EngineString, EngineString) -> bool> =
    Import::new(c"_ZN3WTF14FileSystemImpl8copyFileERKNS_6StringES3_");

/// In a web process, on 2.50 to 2.54. The engine has no way to run a script in a worker. But a worker's thread calls
/// `JSGlobalObject::setConsoleClient` when its global object has been made, and again, with no client, when that goes.
pub static SET_CONSOLE_CLIENT: Import<unsafe extern "C" fn(Object, *const Object)> = Import::new(
    c"_ZN3JSC14JSGlobalObject16setConsoleClientEON3WTF7WeakPtrINS_13ConsoleClientENS1_18DefaultWeakPtrImplENS1_12RawPtrTraitsIS4_EEEE",
);

/// As above. Nothing tells a worker its top-level origin, but the engine copies that origin's strings with this. The type
/// is that of x86-64, where the address for a returned object is the first argument.
pub static COPY_STRING: Import<unsafe extern "C" fn(Object, EngineString) -> Object> =
    Import::new(c"_ZNKR3WTF6String12isolatedCopyEv");

/// `F` is the function's type.
pub struct Import<F> {
    symbol: &'static CStr,
    real: OnceLock<F>,
}

impl<F: Copy> Import<F> {
    const fn new(symbol: &'static CStr) -> Self {
        assert!(size_of::<F>() == size_of::<*const c_void>());
        Self { symbol, real: OnceLock::new() }
    }

    /// Makes the engine call `replacement` from now on. Other libraries still call the real function.
    pub fn redirect(&self, replacement: F) -> Result<(), String> {
        let name = self.symbol.to_string_lossy();
        let real = find(self.symbol).ok_or_else(|| format!("the engine has no {name}"))?;
        // SAFETY: the statics above give each symbol its own type, which is a function pointer.
        let redirected = unsafe {
            self.real.get_or_init(|| std::mem::transmute_copy(&real));
            plthook::ObjectFile::open_file(LIBRARY)
                .and_then(|library| library.replace(&name, std::mem::transmute_copy(&replacement)))
        };
        redirected.map(|mut undo| undo.discard()).map_err(|error| format!("cannot redirect {name}: {error}"))
    }

    /// The function that was replaced. Only a replacement may call this.
    pub fn real(&self) -> F {
        *self.real.wait()
    }
}

/// The address of a function that one of the process's libraries exports.
pub fn find(symbol: &CStr) -> Option<*mut c_void> {
    // SAFETY: the name is terminated.
    Some(unsafe { libc::dlsym(libc::RTLD_DEFAULT, symbol.as_ptr()) }).filter(|address| !address.is_null())
}
