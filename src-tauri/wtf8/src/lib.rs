//! [WTF-8](https://wtf-8.codeberg.page/): UTF-8 in which a lone surrogate is encoded like any other code point, so that it
//! can hold every JavaScript string.

use std::sync::Arc;

/// Text is mostly ASCII, and a run of this many such characters is converted in a few instructions.
const RUN: usize = 16;

pub enum Segment<'a> {
    Text(&'a str),
    Surrogate(u16),
}

pub fn from_utf16(mut units: &[u16]) -> Arc<[u8]> {
    if units.iter().fold(0, |all, unit| all | unit) < 0x80 {
        return units.iter().map(|unit| *unit as u8).collect();
    }
    let mut bytes = Vec::with_capacity(units.len() + units.len() / 8);
    while let Some(&unit) = units.first() {
        if let Some(run) = units.first_chunk::<RUN>()
            && run.iter().fold(0, |all, unit| all | unit) < 0x80
        {
            bytes.extend(run.map(|unit| unit as u8));
            units = &units[RUN..];
            continue;
        }
        let (point, length) = match *units {
            [high @ 0xD800..0xDC00, low @ 0xDC00..0xE000, ..] => {
                (0x10000 + (u32::from(high & 0x3FF) << 10 | u32::from(low & 0x3FF)), 2)
            }
            _ => (u32::from(unit), 1),
        };
        let tail = |shift: u32| 0x80 | (point >> shift & 0x3F) as u8;
        match point {
            ..0x80 => bytes.push(point as u8),
            0x80..0x800 => bytes.extend([0xC0 | (point >> 6) as u8, tail(0)]),
            0x800..0x10000 => bytes.extend([0xE0 | (point >> 12) as u8, tail(6), tail(0)]),
            _ => bytes.extend([0xF0 | (point >> 18) as u8, tail(12), tail(6), tail(0)]),
        }
        units = &units[length..];
    }
    bytes.into()
}

pub fn to_utf16(mut bytes: &[u8]) -> Vec<u16> {
    let mut units = Vec::with_capacity(bytes.len());
    while let Some(&first) = bytes.first() {
        if let Some(run) = bytes.first_chunk::<RUN>().filter(|run| run.is_ascii()) {
            units.extend(run.map(u16::from));
            bytes = &bytes[RUN..];
            continue;
        }
        let ones = first.leading_ones();
        let (sequence, rest) = bytes.split_at((ones as usize).clamp(1, bytes.len().min(4)));
        let lead = u32::from(first) & 0x7F >> ones;
        let point = sequence[1..].iter().fold(lead, |point, byte| point << 6 | u32::from(byte & 0x3F));
        match point.checked_sub(0x10000) {
            Some(above) => units.extend([0xD800 | (above >> 10) as u16, 0xDC00 | (above & 0x3FF) as u16]),
            None => units.push(point as u16),
        }
        bytes = rest;
    }
    units
}

/// JavaScript's `length`.
pub fn code_units(bytes: &[u8]) -> u64 {
    if bytes.is_ascii() {
        return bytes.len() as u64;
    }
    // Every leading byte starts one unit, and that of a four-byte sequence starts two. Small sums are added in
    // parallel.
    let units = |byte: &u8| u8::from(byte & 0xC0 != 0x80) + u8::from(*byte >= 0xF0);
    bytes.chunks(64).map(|chunk| u64::from(chunk.iter().map(units).sum::<u8>())).sum()
}

pub fn is_valid(bytes: &[u8]) -> bool {
    str::from_utf8(bytes).is_ok() || split(bytes, |_| {})
}

/// Visits the segments of `bytes` and says whether all of it was WTF-8.
pub fn split(mut bytes: &[u8], mut visit: impl FnMut(Segment)) -> bool {
    while let Some(chunk) = bytes.utf8_chunks().next() {
        visit(Segment::Text(chunk.valid()));
        match bytes[chunk.valid().len()..] {
            [] => break,
            [0xED, high @ 0xA0..=0xBF, low @ 0x80..=0xBF, ref rest @ ..] => {
                visit(Segment::Surrogate(0xD000 | u16::from(high & 0x3F) << 6 | u16::from(low & 0x3F)));
                bytes = rest;
            }
            _ => return false,
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_code_units_survive(
            units in vec(prop_oneof![20 => 0..0x80u16, 2 => 0xDBF0..0xDC10u16, 1 => any::<u16>()], 0..80)
        ) {
            let text = from_utf16(&units);
            prop_assert_eq!(code_units(&text), units.len() as u64);
            if let Ok(string) = String::from_utf16(&units) {
                prop_assert_eq!(&*text, string.as_bytes());
            }
            prop_assert!(is_valid(&text));
            prop_assert_eq!(to_utf16(&text), units);
        }
    }
}
