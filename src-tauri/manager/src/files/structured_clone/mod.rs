//! IndexedDB's keys and values as the engine stores them (`IDBSerialization.cpp`, `SerializedScriptValue.cpp`), read
//! for a person to look at. Reading stops at what is cut short or rare, and keeps what came before.

mod show;

use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use std::rc::Rc;

use super::decode::{self, Reader};

/// A value that is nested deeper is read no further.
const DEPTH_LIMIT: usize = 64;

/// Reading also stops after this many values, which is far more than is shown.
const VALUE_LIMIT: usize = 50_000;

/// How many bytes are kept of a file's name, a MIME type or a regular expression. Many values may refer to one long
/// string.
const LABEL_LIMIT: usize = 200;

const END: u32 = u32::MAX;
const REPEATED_STRING: u32 = u32::MAX - 1;
const NAMED_PROPERTIES: u32 = u32::MAX - 2;
const IS_LATIN_1: u32 = 1 << 31;

const VIEWS: [&str; 13] = [
    "DataView",
    "Int8Array",
    "Uint8Array",
    "Uint8ClampedArray",
    "Int16Array",
    "Uint16Array",
    "Int32Array",
    "Uint32Array",
    "Float32Array",
    "Float64Array",
    "BigInt64Array",
    "BigUint64Array",
    "Float16Array",
];

#[derive(Debug, PartialEq)]
pub enum Value<'a> {
    Number(f64),
    String(Rc<str>),
    Buffer(&'a [u8]),
    /// An array's, a set's or a map's items, after the name of its kind. A map's keys and values alternate.
    List(&'static str, Vec<Self>),
    Object(Vec<(Rc<str>, Self)>),
    /// Anything else, as it is shown.
    Other(String),
    /// Reading stopped here.
    Unread,
}

struct Decoder<'a> {
    reader: Reader<'a>,
    /// The strings read so far. The engine writes each once, and then refers to it by its position.
    strings: Vec<Rc<str>>,
    /// How many objects could be referred to.
    objects: usize,
    values: usize,
    has_stopped: bool,
}

pub fn value(stored: &[u8]) -> Value<'_> {
    let reader = Reader(stored.get(4..).unwrap_or_default());
    Decoder { reader, strings: Vec::new(), objects: 0, values: 0, has_stopped: false }.value(0)
}

pub fn key(stored: &[u8]) -> Value<'_> {
    key_in(&mut Reader(stored.get(1..).unwrap_or_default()), 0).unwrap_or(Value::Unread)
}

fn key_in<'a>(reader: &mut Reader<'a>, depth: usize) -> Option<Value<'a>> {
    Some(match reader.array().filter(|_| depth < DEPTH_LIMIT)? {
        [0x20] => Value::Number(f64::from_le_bytes(reader.array()?)),
        [0x40] => date(f64::from_le_bytes(reader.array()?)),
        [0x60] => {
            let length = u32::from_le_bytes(reader.array()?) as usize;
            Value::String(decode::utf16(reader.bytes(length.checked_mul(2)?)?).into())
        }
        [0x80] => Value::Buffer(reader.u64().and_then(|length| reader.bytes(length.try_into().ok()?))?),
        [0xA0] => {
            Value::List("", (0..reader.u64()?).map(|_| key_in(reader, depth + 1)).collect::<Option<_>>()?)
        }
        _ => return None,
    })
}

fn date(milliseconds: f64) -> Value<'static> {
    let time = OffsetDateTime::from_unix_timestamp((milliseconds / 1000.0).floor() as i64).ok();
    let text = time.filter(|_| milliseconds.is_finite()).and_then(|time| time.format(&Rfc3339).ok());
    Value::Other(format!("Date({})", text.unwrap_or_else(|| milliseconds.to_string())))
}

impl<'a> Decoder<'a> {
    fn value(&mut self, depth: usize) -> Value<'a> {
        self.values += 1;
        let value = (depth < DEPTH_LIMIT && self.values < VALUE_LIMIT && !self.has_stopped)
            .then(|| self.tagged(depth + 1))
            .flatten();
        self.has_stopped |= value.is_none();
        value.unwrap_or(Value::Unread)
    }

    fn tagged(&mut self, depth: usize) -> Option<Value<'a>> {
        let [tag] = self.reader.array()?;
        self.objects += usize::from(matches!(tag, 1 | 2 | 21 | 24..=30));
        let other = |text: &str| Value::Other(text.into());
        Some(match tag {
            1 => self.array(depth),
            2 => Value::Object(self.properties(depth)),
            3 => other("undefined"),
            4 => other("null"),
            5 => Value::Number(i32::from_le_bytes(self.reader.array()?).into()),
            6 | 7 => Value::Number((tag - 6).into()),
            8 | 25 => other("false"),
            9 | 24 => other("true"),
            10 | 28 => Value::Number(self.double()?),
            11 => date(self.double()?),
            12 => {
                let [_path, _url, kind, name] = [self.label()?, self.label()?, self.label()?, self.label()?];
                self.double().map(|_modified| Value::Other(format!("File({name:?}, {kind:?})")))?
            }
            15 => {
                let (_url, kind, size) = (self.label()?, self.label()?, self.reader.u64()?);
                self.reader.u64().map(|_cost| Value::Other(format!("Blob({size} bytes, {kind:?})")))?
            }
            16 | 26 => Value::String(self.string()?),
            17 | 27 => Value::String("".into()),
            18 => Value::Other(format!("/{}/{}", self.label()?, self.label()?)),
            19 => self.position_among(self.objects).map(|_| other("(the same object as above)"))?,
            21 => Value::Buffer(self.reader.u64().and_then(|it| self.reader.bytes(it.try_into().ok()?))?),
            22 => {
                let ([kind], _offset, length) =
                    (self.reader.array()?, self.reader.u64()?, self.reader.u64()?);
                let (_buffer, kind) = (self.value(depth), VIEWS.get(usize::from(kind))?);
                self.objects += 1;
                Value::Other(format!("{kind}({length} bytes)"))
            }
            29 => self.collection("Set ", 32, depth),
            30 => self.collection("Map ", 31, depth),
            47 => self.big_integer()?,
            _ => return None,
        })
    }

    fn array(&mut self, depth: usize) -> Value<'a> {
        let (_length, mut items) = (self.number(), Vec::new());
        while !self.has_stopped && self.number().is_some_and(|index| index != END) {
            items.push(self.value(depth));
        }
        if self.number() == Some(NAMED_PROPERTIES) {
            items.push(Value::Object(self.properties(depth)));
        }
        Value::List("", items)
    }

    fn properties(&mut self, depth: usize) -> Vec<(Rc<str>, Value<'a>)> {
        let mut properties = Vec::new();
        while !self.has_stopped && !self.skip(&END.to_le_bytes()) {
            let name = self.string();
            self.has_stopped |= name.is_none();
            properties.push((name.unwrap_or_else(|| "…".into()), self.value(depth)));
        }
        properties
    }

    fn collection(&mut self, kind: &'static str, end_tag: u8, depth: usize) -> Value<'a> {
        let mut items = Vec::new();
        while !self.has_stopped && !self.skip(&[end_tag]) {
            items.push(self.value(depth));
        }
        self.properties(depth);
        Value::List(kind, items)
    }

    fn big_integer(&mut self) -> Option<Value<'a>> {
        let ([is_negative], words) = (self.reader.array()?, self.number()? as usize);
        let digits = self.reader.bytes(words.checked_mul(8)?)?;
        let amount = digits
            .iter()
            .rev()
            .try_fold(0u128, |sum, byte| sum.checked_mul(256)?.checked_add((*byte).into()));
        let sign = if is_negative == 0 { "" } else { "-" };
        Some(Value::Other(amount.map_or("(a large BigInt)".into(), |amount| format!("{sign}{amount}n"))))
    }

    /// A string that is cut short is read as far as it goes.
    fn string(&mut self) -> Option<Rc<str>> {
        let length = self.number()?;
        if length == REPEATED_STRING {
            return self.position_among(self.strings.len()).and_then(|at| self.strings.get(at).cloned());
        }
        let (is_latin_1, units) = (length & IS_LATIN_1 != 0, (length & !IS_LATIN_1) as usize);
        let bytes = self.reader.bytes(self.reader.0.len().min(if is_latin_1 { units } else { units * 2 }))?;
        let text = if is_latin_1 {
            bytes.iter().map(|&byte| char::from(byte)).collect()
        } else {
            decode::utf16(bytes)
        };
        self.strings.push(text.into());
        self.strings.last().cloned()
    }

    fn label(&mut self) -> Option<String> {
        self.string().map(|text| text[..text.floor_char_boundary(LABEL_LIMIT)].into())
    }

    fn position_among(&mut self, count: usize) -> Option<usize> {
        let width = if count <= 0xFF {
            1
        } else if count <= 0xFFFF {
            2
        } else {
            4
        };
        Some(
            self.reader
                .bytes(width)?
                .iter()
                .rev()
                .fold(0, |position, byte| position << 8 | usize::from(*byte)),
        )
    }

    fn skip(&mut self, mark: &[u8]) -> bool {
        self.reader.0.strip_prefix(mark).map(|rest| self.reader.0 = rest).is_some()
    }

    fn number(&mut self) -> Option<u32> {
        self.reader.array().map(u32::from_le_bytes)
    }

    fn double(&mut self) -> Option<f64> {
        self.reader.array().map(f64::from_le_bytes)
    }
}

impl Value<'_> {
    pub fn property(&self, wanted: &str) -> Option<&Self> {
        let Self::Object(properties) = self else { return None };
        properties.iter().find(|(name, _)| **name == *wanted).map(|(_, value)| value)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, TestRunner};

    use super::*;

    #[test]
    fn any_bytes_are_shown_within_the_limit() {
        let likely = prop_oneof![0u8..32, Just(0), Just(0x80), Just(0xFF), any::<u8>()];
        let rng = TestRunner::deterministic().new_rng();
        let check = |bytes: Vec<u8>| {
            for shown in [value(&bytes).show(100, true), key(&bytes).show(100, false)] {
                prop_assert!(shown.len() <= 100 + "…".len());
            }
            Ok(())
        };
        TestRunner::new_with_rng(Config::with_cases(3000), rng)
            .run(&prop::collection::vec(likely, 0..200), check)
            .unwrap();
    }

    #[test]
    fn a_long_string_is_not_copied_for_each_value_that_refers_to_it() {
        let (start, repeated) = ([15, 0, 0, 0, 29, 16, 0, 0, 0x10, 0x80], [0xFE, 0xFF, 0xFF, 0xFF, 0]);
        let patterns = [&[18][..], &repeated, &repeated].concat().repeat(2 * VALUE_LIMIT);
        let stored = [&start[..], &[b'x'; 1 << 20], &patterns].concat();
        let Value::List(_, items) = value(&stored) else { panic!("it is a set") };
        assert!(items.len() < VALUE_LIMIT);
        assert_eq!(items[1], Value::Other(format!("/{0}/{0}", "x".repeat(LABEL_LIMIT))));
    }

    #[test]
    fn endless_nesting_is_read_only_so_far() {
        let nested = [vec![15, 0, 0, 0], vec![29; 1_000_000]].concat();
        assert_eq!(value(&nested).show(1000, false).matches("Set").count(), DEPTH_LIMIT);
    }
}
