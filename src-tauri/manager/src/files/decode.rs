//! The engine's small binary files. Numbers are little-endian. A string is its length as four bytes, a byte
//! that is 1 for Latin-1 and 0 for UTF-16, and its code units.

use larder_storage::Origin;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::Place;

const NULL_STRING: u32 = u32::MAX;
const HASH: usize = 20;

/// What the engine escapes in a file name.
const UNSAFE: &AsciiSet = &CONTROLS
    .add(b'"')
    .add(b'%')
    .add(b'*')
    .add(b'/')
    .add(b':')
    .add(b'<')
    .add(b'>')
    .add(b'?')
    .add(b'\\')
    .add(b'|');

pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    fn flag(&mut self) -> Option<bool> {
        Some(self.array()? != [0])
    }

    pub fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    fn string(&mut self) -> Option<String> {
        let length = match u32::from_le_bytes(self.array()?) {
            NULL_STRING => return Some(String::new()),
            length => length as usize,
        };
        if self.flag()? {
            return Some(self.bytes(length)?.iter().map(|&byte| char::from(byte)).collect());
        }
        self.bytes(length.checked_mul(2)?).map(utf16)
    }

    fn origin(&mut self) -> Option<Origin> {
        let (scheme, host) = (self.string()?, self.string()?);
        let port = if self.flag()? { u16::from_le_bytes(self.array()?) } else { 0 };
        origin_from(&scheme, &host, port)
    }
}

pub fn utf16(bytes: &[u8]) -> String {
    let units: Vec<_> = bytes.as_chunks().0.iter().map(|unit| u16::from_le_bytes(*unit)).collect();
    String::from_utf16_lossy(&units)
}

/// An `origin` file: the top-level origin and then the frame's, each as scheme, host and optional port.
pub fn place(file: &[u8]) -> Option<Place> {
    let mut reader = Reader(file);
    Some(Place { top: reader.origin()?, origin: reader.origin()? })
}

pub fn encode_place(place: &Place) -> Vec<u8> {
    let string = |text: &str| [&(text.len() as u32).to_le_bytes()[..], &[1], text.as_bytes()].concat();
    let port =
        |origin: &Origin| origin.port().map_or(vec![0], |port| [&[1], &port.to_le_bytes()[..]].concat());
    [&place.top, &place.origin]
        .map(|it| [string(it.scheme()), string(host_of(it)), port(it)].concat())
        .concat()
}

/// A `cacheslist` file: a count, then each cache's name and the name of its folder.
pub fn caches(file: &[u8]) -> Option<Vec<(String, String)>> {
    let mut reader = Reader(file);
    (0..reader.u64()?).map(|_| Some((reader.string()?, reader.string()?))).collect()
}

pub fn cache_folders(file: &[u8]) -> Option<Vec<String>> {
    Some(caches(file)?.into_iter().map(|(_name, folder)| folder).collect())
}

/// The start of a record of the Cache API or the HTTP cache.
#[derive(Debug, PartialEq)]
pub struct Record {
    /// In the Cache API, the name of the cache's folder.
    pub kind: String,
    /// In the HTTP cache, the URL.
    pub identifier: String,
    pub body_size: u64,
    /// In the Cache API, the size that the engine gives the body: padded, for an opaque response.
    pub stated_size: Option<u64>,
    /// Whether the body is the end of this file. If not, it is in a separate file.
    pub has_body: bool,
    /// In the Cache API, the request's URL, if the bytes that were given reach that far.
    pub url: Option<String>,
}

pub fn record(file: &[u8]) -> Option<Record> {
    let mut reader = Reader(file);
    let (_version, _partition, kind) = (reader.bytes(4)?, reader.string()?, reader.string()?);
    let (identifier, _range) = (reader.string()?, reader.string()?);
    // Two hashes of the key, a time, the header's hash and size, and the body's hash.
    reader.bytes(2 * HASH + 8 + HASH + 8 + HASH)?;
    let body_size = reader.u64()?;
    // Whether the body is inline, a checksum, and the time of insertion.
    let has_body = reader.flag() == Some(true);
    let stated_size = reader.bytes(HASH + 8).and_then(|_| reader.u64());
    // The guard of the request's headers comes first.
    let url = stated_size.and_then(|_| reader.bytes(8)).and_then(|_| reader.string());
    Some(Record { kind, identifier, body_size, stated_size, has_body, url })
}

/// `https_example.com_0`: an origin as a file name. Port 0 is the scheme's default.
pub fn identifier_of(origin: &Origin) -> String {
    format!(
        "{}_{}_{}",
        origin.scheme(),
        utf8_percent_encode(host_of(origin), UNSAFE),
        origin.port().unwrap_or(0)
    )
}

/// The engine's one origin for local files has no host. A single file's key gets a name that the engine never uses, so
/// that nothing done to that key reaches what all files share.
fn host_of(origin: &Origin) -> &str {
    if origin.is_file() { origin.authority() } else { origin.host() }
}

pub fn origin_of(identifier: &str) -> Option<Origin> {
    let (scheme, rest) = identifier.split_once('_')?;
    let (host, port) = rest.rsplit_once('_')?;
    origin_from(scheme, &percent_decode_str(host).decode_utf8().ok()?, port.parse().ok()?)
}

fn origin_from(scheme: &str, host: &str, port: u16) -> Option<Origin> {
    Origin::parse(&if port == 0 { format!("{scheme}://{host}") } else { format!("{scheme}://{host}:{port}") })
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_survives_as_a_file_name_and_in_an_origin_file() {
        for (url, identifier) in [
            ("https://example.com", "https_example.com_0"),
            ("http://under_score.localhost:81", "http_under_score.localhost_81"),
            ("http://[::1]:8080", "http_[%3A%3A1]_8080"),
            ("file://", "file__0"),
            ("file:///a_b:81", "file_%2Fa_b%3A81_0"),
        ] {
            let origin = Origin::parse(url).unwrap();
            assert_eq!(identifier_of(&origin), identifier);
            assert_eq!(origin_of(identifier).as_ref(), Some(&origin));
            let both = Place { top: Origin::parse("https://top.example").unwrap(), origin };
            assert_eq!(place(&encode_place(&both)), Some(both));
        }
    }

    #[test]
    fn a_cut_or_lying_file_reads_as_nothing() {
        let whole = encode_place(&Place::top_level(&Origin::parse("http://a.example:81").unwrap()));
        assert!((0..whole.len()).all(|length| place(&whole[..length]).is_none()));
        assert_eq!(cache_folders(&[0xFE; 64]), None);
        assert_eq!(record(&[0xFE; 64]), None);
    }
}
