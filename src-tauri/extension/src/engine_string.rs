//! The engine's `WTF::String`, which is a pointer to a counted `StringImpl`. That layout is private, so [`verify`] checks
//! it before any string is read.

use std::ffi::{c_char, c_void};
use std::path::PathBuf;
use std::ptr::NonNull;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use larder_bridge::imports::{EngineString, find};

/// What one reference adds to the count.
const REFERENCE: u32 = 2;
const IS_LATIN_1: u32 = 1 << 2;

#[repr(C)]
struct StringImpl {
    count: AtomicU32,
    length: u32,
    characters: *const c_void,
    flags: AtomicU32,
}

type Destroy = unsafe extern "C" fn(*mut StringImpl);

static DESTROY: OnceLock<Destroy> = OnceLock::new();

/// Has the engine make a string, and looks for its count, length and characters where they are expected.
pub fn verify() -> Result<(), String> {
    type Construct = unsafe extern "C" fn(*mut *mut StringImpl, *const c_char);
    const SAMPLE: &std::ffi::CStr = c"a string that is longer than its header";

    let functions = find(c"_ZN3WTF6StringC1EPKc").zip(find(c"_ZN3WTF10StringImpl7destroyEPS0_"));
    // SAFETY: a mangled name fixes its function's type. The sample is long enough for the header to be read whatever the
    // layout is, and no pointer in it is followed.
    let destroy = functions.and_then(|(construct, destroy)| unsafe {
        let mut string = [std::ptr::null_mut(); 4];
        std::mem::transmute::<*mut c_void, Construct>(construct)(string.as_mut_ptr(), SAMPLE.as_ptr());
        let [made, rest @ ..] = string;
        let header = made.as_ref().filter(|_| rest.iter().all(|it| it.is_null()))?;
        let is_as_expected = header.count.load(Ordering::Relaxed) == REFERENCE
            && header.length as usize == SAMPLE.count_bytes()
            && header.characters.addr().wrapping_sub(made.addr()) <= size_of::<StringImpl>()
            && header.flags.load(Ordering::Relaxed) & IS_LATIN_1 != 0;
        is_as_expected.then(|| std::mem::transmute::<*mut c_void, Destroy>(destroy))
    });
    destroy.map(|it| _ = DESTROY.set(it)).ok_or_else(|| "its strings have an unknown layout".into())
}

/// # Safety
/// [`verify`] has passed, and `string` is alive.
pub unsafe fn path(string: EngineString) -> PathBuf {
    // SAFETY: as above.
    unsafe { text(string) }.into()
}

/// # Safety
/// [`verify`] has passed, and `string` is alive.
pub unsafe fn text(string: EngineString) -> String {
    // SAFETY: as above. A string has `length` characters of the width that its flags give.
    unsafe {
        let Some(it) = string.cast::<*const StringImpl>().read().as_ref() else { return String::new() };
        let length = it.length as usize;
        if it.flags.load(Ordering::Relaxed) & IS_LATIN_1 != 0 {
            std::slice::from_raw_parts(it.characters.cast::<u8>(), length)
                .iter()
                .map(|&it| char::from(it))
                .collect()
        } else {
            String::from_utf16_lossy(std::slice::from_raw_parts(it.characters.cast(), length))
        }
    }
}

/// A reference of ours to one of the engine's strings, which shows whether the engine still has one too.
pub struct Shared(NonNull<StringImpl>);

impl Shared {
    /// # Safety
    /// [`verify`] has passed, and `string` is alive.
    pub unsafe fn new(string: EngineString) -> Option<Self> {
        // SAFETY: as above.
        let shared = Self(NonNull::new(unsafe { string.cast::<*mut StringImpl>().read() })?);
        shared.count().fetch_add(REFERENCE, Ordering::Relaxed);
        Some(shared)
    }

    pub fn is_held_by_engine(&self) -> bool {
        self.count().load(Ordering::Relaxed) > REFERENCE
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.0 == other.0
    }

    fn count(&self) -> &AtomicU32 {
        // SAFETY: our reference keeps the string alive.
        unsafe { &self.0.as_ref().count }
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        let was_last = self.count().fetch_sub(REFERENCE, Ordering::AcqRel) == REFERENCE;
        if let Some(destroy) = DESTROY.get().filter(|_| was_last) {
            // SAFETY: this is what the engine does with the last reference.
            unsafe { destroy(self.0.as_ptr()) }
        }
    }
}
