//! What a web process and the storage thread say to each other. A message is its length, as four bytes, and then
//! its [postcard](https://postcard.jamesmunns.com/wire-format) encoding.

use std::io;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Slot, Text};

/// The engine's number for the content of a tab. A tab gets a new one when it moves to another process.
pub type PageId = u64;
/// A process numbers its documents and its replicas itself.
pub type FrameId = u64;
pub type ReplicaId = u64;

/// The longest request, in bytes. An item that fills an area with three-byte characters takes a quarter of this.
pub(crate) const REQUEST_LIMIT: usize = 64 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum AreaKind {
    Local,
    Session,
}

/// The key, old value and new value of a `storage` event. No key means that the area was cleared.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change(pub Option<Text>, pub Option<Text>, pub Option<Text>);

/// Binds a document to its origins, for good. They come from the engine, and no later message names one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Greeting {
    pub frame: FrameId,
    pub page: PageId,
    /// `null` if it is opaque, and for a local file its URL.
    pub origin: String,
    pub top: String,
    /// Indexed by [`AreaKind`].
    pub replicas: [ReplicaId; 2],
}

/// A message from a web process. A *blocking* request is answered with [`Notice::Done`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Request {
    Greet(Greeting),
    /// The page's top-level document is unloading, so none of its documents may prompt any more.
    Unloading(PageId),
    Leave(FrameId),
    /// A new window has an opener, and so gets a copy of that tab's session storage.
    Inherit {
        page: PageId,
        opener: PageId,
    },
    /// A message of the page API, in JSON.
    Post(FrameId, Text),
    /// Like [`Request::Post`], but blocking.
    Call(FrameId, Text),
    /// Blocks until all earlier requests have been handled.
    Ping,
    /// Blocks until the frame's replica has been sent every write that any process has made so far. With `load`, it is
    /// sent a snapshot of the area.
    Sync {
        frame: FrameId,
        area: AreaKind,
        load: bool,
    },
    /// Names the frame and area of the writes that follow. `url` is the URL for their `storage` events.
    Batch {
        frame: FrameId,
        area: AreaKind,
        url: Text,
    },
    /// A key and its new value. No value removes the key, and no key clears the area.
    Write(Option<Text>, Option<Text>),
    /// The frame's replica has every write up to this value of the area's [counter](crate::Counters).
    Seen {
        frame: FrameId,
        area: AreaKind,
        count: u64,
    },
    /// The writes since the previous `EndOfTask` are complete, and may be committed.
    EndOfTask,
    /// Like [`Request::Greet`], from a worker. Each worker has a link of its own, and no Web Storage.
    GreetWorker {
        frame: FrameId,
        origin: String,
        top: String,
    },
}

/// To a web process.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Notice {
    /// For a document's page API, in JSON.
    Frame(FrameId, Text),
    Replica(ReplicaId, Update),
    /// The storage thread has ordered this many of the process's writes. Later updates come after them.
    Applied(u64),
    /// Updates were dropped because the process did not read them, so all its replicas are wrong.
    Missed,
    Done,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Update {
    /// The replica begins anew, and empty. All of the area's items follow at once.
    Load(Slot),
    Items(Vec<(Text, Text)>),
    /// Another replica's writes.
    Changed {
        url: Text,
        changes: Vec<Change>,
    },
    /// The updates so far hold every write up to this value of the area's counter.
    Seen(u64),
    /// The replica is wrong, and no list of changes will mend it.
    Stale,
}

/// Appends the message to `bytes`.
pub fn encode(message: &impl Serialize, bytes: &mut Vec<u8>) {
    encode_padded(message, bytes, 0);
}

/// Like [`encode`], but appends at least `shortest` bytes. A decoder ignores the padding.
pub(crate) fn encode_padded(message: &impl Serialize, bytes: &mut Vec<u8>, shortest: usize) {
    let start = bytes.len();
    bytes.extend([0; 4]);
    // Writing to a vector cannot fail, and all lengths are known.
    let _ = postcard::to_io(message, &mut *bytes);
    bytes.resize(bytes.len().max(start + shortest), 0);
    let length = u32::try_from(bytes.len() - start - 4).unwrap_or(u32::MAX);
    bytes[start..start + 4].copy_from_slice(&length.to_le_bytes());
}

/// Turns a stream of bytes, which arrive in any pieces, back into messages.
pub struct Decoder {
    bytes: Vec<u8>,
    read: usize,
    limit: usize,
}

impl Decoder {
    /// What a decoder keeps allocated between messages.
    const RESTING_CAPACITY: usize = 1 << 20;

    pub fn for_requests() -> Self {
        Self { bytes: Vec::new(), read: 0, limit: REQUEST_LIMIT }
    }

    pub(crate) fn for_notices() -> Self {
        Self { limit: usize::MAX, ..Self::for_requests() }
    }

    /// Where to append the next piece.
    pub fn input(&mut self) -> &mut Vec<u8> {
        if self.read > 0 {
            self.bytes.drain(..std::mem::take(&mut self.read));
            self.bytes.shrink_to(Self::RESTING_CAPACITY);
        }
        &mut self.bytes
    }

    /// `None` until the next message is complete. After an error, the stream is of no more use.
    pub fn decode<T: DeserializeOwned>(&mut self) -> io::Result<Option<T>> {
        let Some((length, rest)) = self.bytes[self.read..].split_first_chunk() else { return Ok(None) };
        let length = u32::from_le_bytes(*length) as usize;
        if length > self.limit {
            return Err(io::Error::other(format!("a message has {length} bytes")));
        }
        let Some(message) = rest.get(..length) else { return Ok(None) };
        self.read += 4 + length;
        postcard::from_bytes(message).map(Some).map_err(io::Error::other)
    }
}
