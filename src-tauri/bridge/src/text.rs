//! JavaScript's strings on their way between a page and the ledger.

use std::fmt;
use std::sync::Arc;

use larder_wtf8 as wtf8;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// UTF-16 code units as WTF-8.
/// Decoding a message does not check the bytes. The storage thread does, before it keeps them.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Text(pub Arc<[u8]>);

impl Text {
    pub fn from_utf16(units: &[u16]) -> Self {
        Self(wtf8::from_utf16(units))
    }

    pub fn to_utf16(&self) -> Vec<u16> {
        wtf8::to_utf16(&self.0)
    }

    pub fn code_units(&self) -> u64 {
        wtf8::code_units(&self.0)
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        Self(text.as_bytes().into())
    }
}

/// Shows each of a lone surrogate's three bytes as U+FFFD.
impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from_utf8_lossy(&self.0))
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_string().fmt(f)
    }
}

impl Serialize for Text {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <&[u8]>::deserialize(deserializer).map(|bytes| Self(bytes.into()))
    }
}
