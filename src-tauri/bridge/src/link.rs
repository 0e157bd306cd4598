//! The storage thread's end of its connection to one web process. Nothing here waits for that process.

use std::collections::VecDeque;
use std::io::{self, IoSlice};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;

use rustix::event::{PollFd, PollFlags};
use rustix::io::Errno;
use rustix::ioctl;
use rustix::net::{self, RecvFlags, SendAncillaryBuffer, SendAncillaryMessage, SendFlags};

use crate::memory::Shared;
use crate::{Counters, Decoder, Notice, Request, encode, ring};

/// How many bytes of updates may queue for a process that is not reading. Past this, the process misses storage events
/// and loads its areas anew.
const BACKLOG_LIMIT: usize = 32 << 20;

const NOTICES_PER_WRITE: usize = 256;
const SERIES_PER_FLUSH: usize = 2;

pub struct Link {
    socket: UnixStream,
    ring: ring::Reader,
    decoder: Decoder,
    unsent: VecDeque<Encoded>,
    /// How many bytes of the first notice in `unsent` have been sent.
    sent: usize,
    backlog: usize,
    /// Goes with the next bytes that are sent.
    file: Option<OwnedFd>,
}

struct Encoded {
    bytes: Vec<u8>,
    /// Whether this notice may be dropped and replaced by [`Notice::Missed`].
    is_replaceable: bool,
    /// The notices that come right after this one. Each is encoded only when the one before it has been sent.
    sequel: Option<Box<dyn Iterator<Item = Notice> + Send>>,
}

impl Encoded {
    fn of(notice: &Notice) -> Self {
        let mut bytes = Vec::new();
        encode(notice, &mut bytes);
        Self { bytes, is_replaceable: !matches!(notice, Notice::Frame(..) | Notice::Done), sequel: None }
    }
}

impl Link {
    /// Gives the process at the other end of `socket` its ring and the counters.
    pub fn accept(socket: UnixStream, counters: &Counters) -> io::Result<Self> {
        let (ring, file) = Shared::create()?;
        send_with(&socket, &[IoSlice::new(&[0])], &[file.as_fd(), counters.file()])?;
        let (ring, decoder) = (ring::Reader::new(ring), Decoder::for_requests());
        Ok(Self { socket, ring, decoder, unsent: VecDeque::new(), sent: 0, backlog: 0, file: None })
    }

    /// The descriptor is ready when the process has requests, has ended, or has made room for more notices.
    pub fn to_poll(&self) -> PollFd<'_> {
        let sending = if self.unsent.is_empty() { PollFlags::empty() } else { PollFlags::OUT };
        PollFd::new(&self.socket, PollFlags::IN | sending)
    }

    /// Drains the wake-up bytes once [`Link::to_poll`] is ready. Returns whether the process is still connected.
    pub fn acknowledge_waking(&self) -> bool {
        matches!(
            net::recv(&self.socket, &mut [0; 512], RecvFlags::DONTWAIT),
            Ok((1.., _)) | Err(Errno::AGAIN)
        )
    }

    /// Visits each complete request: at most a ring's worth, plus one that an earlier call read in part.
    pub fn receive(&mut self, mut visit: impl FnMut(Request)) -> io::Result<()> {
        self.ring.read(self.decoder.input())?;
        while let Some(request) = self.decoder.decode()? {
            visit(request);
        }
        Ok(())
    }

    /// While the promise stands, the process does not wake the storage thread for writes. The caller must call
    /// [`Link::receive`] in time for the next commit, and also after withdrawing the promise.
    pub fn promise_to_receive(&self, is_promised: bool) {
        self.ring.promise_to_come(is_promised);
    }

    /// Queues a notice for the next [`Link::flush`].
    pub fn send(&mut self, notice: &Notice) {
        if self.backlog > BACKLOG_LIMIT {
            let begun = (self.sent > 0).then(|| self.unsent.pop_front()).flatten();
            self.unsent.retain(|it| !it.is_replaceable);
            // This comes before any `Done`, so that no part of a series is taken for the whole.
            self.unsent.push_front(Encoded::of(&Notice::Missed));
            begun.into_iter().for_each(|it| self.unsent.push_front(Encoded { sequel: None, ..it }));
            self.backlog = 0;
        }
        let encoded = Encoded::of(notice);
        self.backlog += encoded.bytes.len();
        self.unsent.push_back(encoded);
    }

    /// Like [`Link::send`], with a `sequel` that would take too long to encode at once.
    pub fn send_series(&mut self, first: &Notice, sequel: impl Iterator<Item = Notice> + Send + 'static) {
        self.send(first);
        _ = self.unsent.back_mut().map(|it| it.sequel = Some(Box::new(sequel)));
    }

    /// Gives the process a file, no later than the next notice. A process asks for one at a time.
    pub fn send_file(&mut self, file: OwnedFd) {
        self.file = Some(file);
    }

    /// Whether the process has read every notice that was sent to it.
    pub fn is_caught_up(&self) -> bool {
        /// `SIOCOUTQ`: how much of what was written to a socket has not been read.
        const UNREAD: ioctl::Opcode = 0x5411;
        // SAFETY: that request writes one `int`.
        let unread = unsafe { ioctl::ioctl(&self.socket, ioctl::Getter::<UNREAD, std::ffi::c_int>::new()) };
        self.unsent.is_empty() && unread.unwrap_or(0) == 0
    }

    /// Sends as much as the socket takes, but at most a few notices of a series.
    pub fn flush(&mut self) {
        let mut encodings = 0;
        while !self.unsent.is_empty() && encodings < SERIES_PER_FLUSH {
            let before_sequel =
                self.unsent.iter().take(NOTICES_PER_WRITE - 1).take_while(|it| it.sequel.is_none());
            let ready = self.unsent.iter().take(before_sequel.count() + 1);
            let mut slices: Vec<_> = ready.map(|it| IoSlice::new(&it.bytes)).collect();
            slices[0].advance(self.sent);
            let file = self.file.as_ref().map(AsFd::as_fd);
            // If the process has ended, the next poll says so.
            let Ok(length) = send_with(&self.socket, &slices, file.as_slice()) else { return };
            self.file = None;
            self.sent += length;
            self.backlog = self.backlog.saturating_sub(length);
            while let Some(rest) = self.unsent.front().and_then(|it| self.sent.checked_sub(it.bytes.len())) {
                self.sent = rest;
                if let Some(mut sequel) = self.unsent.pop_front().and_then(|it| it.sequel)
                    && let Some(next) = sequel.next()
                {
                    let next = Encoded { sequel: Some(sequel), ..Encoded::of(&next) };
                    (self.backlog, encodings) = (self.backlog + next.bytes.len(), encodings + 1);
                    self.unsent.push_front(next);
                }
            }
        }
    }
}

/// Sends bytes and up to two descriptors, without waiting.
fn send_with(socket: &UnixStream, bytes: &[IoSlice], files: &[BorrowedFd]) -> rustix::io::Result<usize> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(2))];
    let mut control = SendAncillaryBuffer::new(&mut space);
    if !files.is_empty() {
        control.push(SendAncillaryMessage::ScmRights(files));
    }
    net::sendmsg(socket, bytes, &mut control, SendFlags::DONTWAIT | SendFlags::NOSIGNAL)
}
