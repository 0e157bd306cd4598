//! How a web process reaches the storage thread.

use std::io::{self, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;

use rustix::io::{Errno, retry_on_intr};
use rustix::net::{self, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendFlags};

use crate::memory::Shared;
use crate::wire::{REQUEST_LIMIT, encode_padded};
use crate::{Counters, Decoder, Notice, Request, ring};

/// An error means that the storage thread is gone.
pub trait Transport {
    /// Makes the request readable by the storage thread, without waking that thread.
    fn send(&mut self, request: &Request) -> io::Result<()>;
    fn wake(&mut self) -> io::Result<()>;
    /// Whether the storage thread will read the requests so far by itself, in time for its next commit.
    fn is_expected(&self) -> bool;
    /// Appends the notices that have arrived. With `block`, it first waits for more to arrive.
    fn receive(&mut self, block: bool, notices: &mut Vec<Notice>) -> io::Result<()>;
}

pub struct Connection {
    socket: UnixStream,
    ring: ring::Writer,
    encoded: Vec<u8>,
    /// The bytes that were sent since the storage thread was last woken.
    unannounced: usize,
    decoder: Decoder,
    /// Where bytes from the socket arrive.
    piece: Vec<u8>,
    /// The last file that the storage thread has sent.
    file: Option<OwnedFd>,
}

impl Connection {
    /// How many bytes are read from the socket at a time.
    const PIECE: usize = 256 << 10;

    /// The storage thread handles a whole ring at a time, while other sites wait. So a ring holds at most 8,192 requests.
    const SHORTEST_REQUEST: usize = ring::CAPACITY / 8192;

    /// Waits for the storage thread to accept `socket`, and to send the memory that they share.
    pub fn open(socket: UnixStream) -> io::Result<(Self, Counters)> {
        let mut files = receive_with(&socket, &mut [0], RecvFlags::empty())?.1.into_iter();
        let (ring, counters) = files
            .next()
            .zip(files.next())
            .ok_or_else(|| io::Error::other("the storage thread refused the link"))?;
        let (ring, decoder, piece) =
            (ring::Writer(Shared::map(ring)?), Decoder::for_notices(), vec![0; Self::PIECE]);
        Ok((
            Self { socket, ring, encoded: Vec::new(), unannounced: 0, decoder, piece, file: None },
            Counters::map(counters)?,
        ))
    }

    pub fn take_file(&mut self) -> Option<OwnedFd> {
        self.file.take()
    }
}

/// Returns how many bytes came, and the descriptors that came with them.
fn receive_with(
    socket: &UnixStream,
    into: &mut [u8],
    flags: RecvFlags,
) -> Result<(usize, Vec<OwnedFd>), Errno> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(2))];
    let (mut control, flags) = (RecvAncillaryBuffer::new(&mut space), flags | RecvFlags::CMSG_CLOEXEC);
    let received = retry_on_intr(|| net::recvmsg(socket, &mut [IoSliceMut::new(into)], &mut control, flags))?;
    let files = control.drain().filter_map(|message| match message {
        RecvAncillaryMessage::ScmRights(files) => Some(files),
        _ => None,
    });
    Ok((received.bytes, files.flatten().collect()))
}

/// The descriptor is readable when notices have arrived.
impl AsFd for Connection {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Transport for Connection {
    /// A process that is a whole ring ahead of the storage thread waits for it, so a flood slows only its own pages.
    fn send(&mut self, request: &Request) -> io::Result<()> {
        let mut encoded = std::mem::take(&mut self.encoded);
        encode_padded(request, &mut encoded, Self::SHORTEST_REQUEST);
        if encoded.len() > REQUEST_LIMIT {
            return Err(io::Error::other("the request is too long"));
        }
        let mut rest = self.ring.write(&encoded);
        while !rest.is_empty() {
            self.wake()?;
            self.ring.await_room();
            rest = self.ring.write(rest);
        }
        // Wake the storage thread early, so that it empties the ring before the ring fills.
        self.unannounced += encoded.len();
        if self.unannounced > ring::CAPACITY / 4 {
            self.wake()?;
        }
        encoded.clear();
        encoded.shrink_to(Self::PIECE);
        self.encoded = encoded;
        Ok(())
    }

    fn is_expected(&self) -> bool {
        self.ring.reader_is_coming()
    }

    fn wake(&mut self) -> io::Result<()> {
        self.unannounced = 0;
        match net::send(&self.socket, &[0], SendFlags::DONTWAIT | SendFlags::NOSIGNAL) {
            // If the socket is full, the storage thread already has a wake-up waiting.
            Ok(_) | Err(Errno::AGAIN) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    fn receive(&mut self, block: bool, notices: &mut Vec<Notice>) -> io::Result<()> {
        let flags = if block { RecvFlags::empty() } else { RecvFlags::DONTWAIT };
        match receive_with(&self.socket, &mut self.piece, flags) {
            Ok((0, _)) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Ok((length, mut files)) => {
                self.decoder.input().extend(&self.piece[..length]);
                self.file = files.pop().or(self.file.take());
            }
            Err(Errno::AGAIN) => {}
            Err(error) => return Err(error.into()),
        }
        while let Some(notice) = self.decoder.decode()? {
            notices.push(notice);
        }
        Ok(())
    }
}
