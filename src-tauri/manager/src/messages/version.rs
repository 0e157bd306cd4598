//! A version of WebKitGTK.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Major, minor and micro.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Version(pub [u32; 3]);

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [major, minor, micro] = self.0;
        write!(f, "WebKitGTK {major}.{minor}.{micro}")
    }
}
