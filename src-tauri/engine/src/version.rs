//! Which WebKitGTK this is.

use std::fmt;

use serde::{Deserialize, Serialize};
use webkit2gtk::ffi::{webkit_get_major_version, webkit_get_micro_version, webkit_get_minor_version};

/// Major, minor and micro.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Version(pub [u32; 3]);

impl Version {
    /// The version of the library that this process has loaded.
    pub fn current() -> Self {
        // SAFETY: these return constants, and need no initialization.
        Self(unsafe { [webkit_get_major_version(), webkit_get_minor_version(), webkit_get_micro_version()] })
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [major, minor, micro] = self.0;
        write!(f, "WebKitGTK {major}.{minor}.{micro}")
    }
}
