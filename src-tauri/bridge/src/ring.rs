//! A stream of bytes through shared memory, from one writer to one reader. Neither can make the other wait, except
//! that the writer must when the ring is full.

use std::cell::UnsafeCell;
use std::io;
use std::sync::atomic::{AtomicU32, Ordering, fence};

use rustix::thread::futex;

use crate::memory::{Shareable, Shared};

/// A power of two, so that the counts may wrap.
pub const CAPACITY: usize = 1 << 20;

#[repr(C)]
pub struct Ring {
    /// How many bytes have been written, and read.
    written: AtomicU32,
    read: AtomicU32,
    /// Not 0 while the reader has promised to read again soon without being woken.
    reader_is_coming: AtomicU32,
    bytes: UnsafeCell<[u8; CAPACITY]>,
}

// SAFETY: it is only atomics, and bytes in an `UnsafeCell`.
unsafe impl Shareable for Ring {}

impl Ring {
    /// The address of the stream's byte number `count`, and how many follow it before the ring wraps.
    fn at(&self, count: u32) -> (*mut u8, usize) {
        let offset = count as usize % CAPACITY;
        (self.bytes.get().cast::<u8>().wrapping_add(offset), CAPACITY - offset)
    }
}

pub struct Writer(pub Shared<Ring>);

impl Writer {
    /// Writes as much as there is room for, and returns the rest.
    pub fn write<'a>(&mut self, mut bytes: &'a [u8]) -> &'a [u8] {
        let ring = &*self.0;
        loop {
            let written = ring.written.load(Ordering::Relaxed);
            let unread = written.wrapping_sub(ring.read.load(Ordering::Acquire)) as usize;
            let (place, until_wrap) = ring.at(written);
            let length = bytes.len().min(CAPACITY.saturating_sub(unread)).min(until_wrap);
            if length == 0 {
                return bytes;
            }
            // SAFETY: `length` bytes from `place` are inside the ring, and the reader has finished with them.
            unsafe { place.copy_from_nonoverlapping(bytes.as_ptr(), length) };
            ring.written.store(written.wrapping_add(length as u32), Ordering::Release);
            bytes = &bytes[length..];
        }
    }

    /// Whether the reader is sure to read what has been written so far.
    pub fn reader_is_coming(&self) -> bool {
        fence(Ordering::SeqCst);
        self.0.reader_is_coming.load(Ordering::Relaxed) != 0
    }

    /// Returns once the ring is not full, and otherwise after a second, so that the caller can see if the reader lives.
    pub fn await_room(&self) {
        let when_full = self.0.written.load(Ordering::Relaxed).wrapping_sub(CAPACITY as u32);
        let second = futex::Timespec { tv_sec: 1, tv_nsec: 0 };
        let _ = futex::wait(&self.0.read, futex::Flags::empty(), when_full, Some(&second));
    }
}

/// The reader trusts nothing in the ring, and keeps its own count of what it has read.
pub struct Reader {
    ring: Shared<Ring>,
    read: u32,
}

impl Reader {
    pub fn new(ring: Shared<Ring>) -> Self {
        Self { ring, read: 0 }
    }

    /// Promises to read again without being woken, or withdraws that promise. A read must follow a withdrawal.
    pub fn promise_to_come(&self, is_promised: bool) {
        self.ring.reader_is_coming.store(is_promised.into(), Ordering::Relaxed);
        fence(Ordering::SeqCst);
    }

    /// Appends all that has been written.
    pub fn read(&mut self, into: &mut Vec<u8>) -> io::Result<()> {
        let mut unread = self.ring.written.load(Ordering::Acquire).wrapping_sub(self.read) as usize;
        if unread > CAPACITY {
            return Err(io::Error::other("the ring claims to hold more than it can"));
        }
        while unread > 0 {
            let (place, until_wrap) = self.ring.at(self.read);
            let length = unread.min(until_wrap);
            into.reserve(length);
            // SAFETY: `length` bytes from `place` are inside the ring, and `into` has room for them. A writer that
            // changes them meanwhile only garbles its own message.
            unsafe {
                place.copy_to_nonoverlapping(into.as_mut_ptr().add(into.len()), length);
                into.set_len(into.len() + length);
            }
            self.read = self.read.wrapping_add(length as u32);
            self.ring.read.store(self.read, Ordering::Release);
            unread -= length;
            if unread == 0 {
                let _ = futex::wake(&self.ring.read, futex::Flags::empty(), 1);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ring() -> (Writer, Reader) {
        let (ring, file) = Shared::create().unwrap();
        (Writer(Shared::map(file).unwrap()), Reader::new(ring))
    }

    #[test]
    fn a_stream_that_is_longer_than_the_ring_arrives_whole() {
        let (mut writer, mut reader) = ring();
        let stream: Vec<_> = (0..5 * CAPACITY).map(|n| (n % 251) as u8).collect();
        let mut arrived = Vec::new();
        for mut piece in stream.chunks(CAPACITY + 12_345) {
            while !piece.is_empty() {
                piece = writer.write(piece);
                reader.read(&mut arrived).unwrap();
            }
        }
        assert!(arrived == stream);
    }

    #[test]
    fn a_count_that_lies_is_an_error() {
        let (writer, mut reader) = ring();
        writer.0.written.store(CAPACITY as u32 + 1, Ordering::Release);
        assert!(reader.read(&mut Vec::new()).is_err());
    }
}
