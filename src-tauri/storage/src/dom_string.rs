//! JavaScript's strings, which may hold lone surrogates that Rust's `String` cannot.

use std::fmt::{self, Write as _};
use std::sync::Arc;

use larder_wtf8::{self as wtf8, Segment, split};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::value::RawValue;

/// Any sequence of UTF-16 code units, held as WTF-8. In JSON it is a string with `\uD800` escapes,
/// which is what `JSON.stringify` writes.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, ts_rs::TS)]
#[ts(type = "string", export_to = "storage.ts")]
pub struct DomString(Arc<[u8]>);

impl DomString {
    /// `None` if the bytes are not WTF-8.
    pub fn from_wtf8(bytes: impl Into<Arc<[u8]>>) -> Option<Self> {
        Some(Self(bytes.into())).filter(|Self(bytes)| wtf8::is_valid(bytes))
    }

    pub fn wtf8(&self) -> Arc<[u8]> {
        self.0.clone()
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// JavaScript's `length`.
    pub fn code_units(&self) -> u64 {
        wtf8::code_units(&self.0)
    }
}

impl From<&str> for DomString {
    fn from(text: &str) -> Self {
        Self(text.as_bytes().into())
    }
}

/// Shows a lone surrogate as U+FFFD.
impl fmt::Display for DomString {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut result = Ok(());
        split(&self.0, |segment| {
            result = result.and_then(|()| match segment {
                Segment::Text(text) => f.write_str(text),
                Segment::Surrogate(_) => f.write_char(char::REPLACEMENT_CHARACTER),
            });
        });
        result
    }
}

impl fmt::Debug for DomString {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_string().fmt(f)
    }
}

impl Serialize for DomString {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if let Ok(text) = str::from_utf8(&self.0) {
            return serializer.serialize_str(text);
        }
        let mut json = String::from('"');
        split(&self.0, |segment| match segment {
            Segment::Text(text) => {
                let quoted = serde_json::Value::from(text).to_string();
                json.push_str(&quoted[1..quoted.len() - 1]);
            }
            Segment::Surrogate(unit) => json.push_str(&format!("\\u{unit:04x}")),
        });
        json.push('"');
        RawValue::from_string(json).map_err(ser::Error::custom)?.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for DomString {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;

        impl de::Visitor<'_> for Visitor {
            type Value = DomString;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a string")
            }

            fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<DomString, E> {
                DomString::from_wtf8(bytes).ok_or_else(|| E::custom("a string is not WTF-8"))
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<DomString, E> {
                Ok(text.into())
            }
        }

        // Asked for bytes, serde_json decodes a string to WTF-8 instead of refusing its lone surrogates.
        deserializer.deserialize_bytes(Visitor)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn escaped(units: &[u16]) -> String {
        format!("\"{}\"", units.iter().map(|unit| format!("\\u{unit:04x}")).collect::<String>())
    }

    #[test]
    fn lone_surrogates_are_written_as_escapes() {
        let json = r#""\ud800a\u0000\udc00\"😀""#;
        let string: DomString = serde_json::from_str(json).unwrap();
        assert_eq!(serde_json::to_string(&string).unwrap(), json);
        assert_eq!(string.code_units(), 7);
        assert_eq!(string.to_string(), "\u{FFFD}a\0\u{FFFD}\"😀");
    }

    #[test]
    fn other_bytes_are_refused() {
        for bytes in [&b"\xFF"[..], b"a\xED\xA0", b"\xC0\x80"] {
            assert_eq!(DomString::from_wtf8(bytes), None);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_code_units_survive_json(
            units in prop::collection::vec(prop_oneof![0..0x100u16, 0xD800..0xE000u16, any::<u16>()], 0..12)
        ) {
            let string: DomString = serde_json::from_str(&escaped(&units)).unwrap();
            prop_assert_eq!(string.code_units(), units.len() as u64);
            prop_assert_eq!(string.to_string(), String::from_utf16_lossy(&units));
            let again: DomString = serde_json::from_str(&serde_json::to_string(&string).unwrap()).unwrap();
            prop_assert_eq!(again, string);
        }
    }
}
