//! The link between a web process and the storage thread. It knows neither JavaScript nor the ledger.
//!
//! A process puts each [`Request`] in a ring in shared memory, where the storage thread can read it even while the
//! process is busy. A Unix socket wakes that thread, and brings each [`Notice`] back. [`Client`] is the process's end,
//! with its replicas of Web Storage, and [`Link`] is the storage thread's.
//!
//! The engine's [network] process has a plainer link of its own.

mod client;
mod connection;
mod counters;
pub mod imports;
mod link;
mod memory;
pub mod network;
mod replica;
mod ring;
mod text;
mod wire;

pub use client::{Client, Delivery, Document, Written};
pub use connection::{Connection, Transport};
pub use counters::{Counters, Slot};
pub use link::Link;
pub use replica::Replica;
pub use text::Text;
pub use wire::{
    AreaKind, Change, Decoder, FrameId, Greeting, Notice, PageId, ReplicaId, Request, Update, encode,
};

/// The files that Larder puts in the extension's folder.
pub mod files {
    /// GIO loads only modules whose names begin with `lib`.
    pub const EXTENSION: &str = "liblarder.so";
    pub const SOCKET: &str = "socket";
    /// Runs in every window before any of the page's scripts.
    pub const BRIDGE_SCRIPT: &str = "bridge.js";
    /// The page API, which the bridge script loads.
    pub const PAGE_SCRIPT: &str = "page.js";
    /// The same two for workers.
    pub const WORKER_BRIDGE_SCRIPT: &str = "worker-bridge.js";
    pub const WORKER_SCRIPT: &str = "worker.js";
    /// While this file exists, the extension leaves new workers alone.
    pub const NOT_IN_WORKERS: &str = "not-in-workers";
}

/// Reaches the socket in `folder` through a descriptor of the folder, since a socket's path holds 107 bytes at most.
pub fn at_socket<T>(
    folder: &std::path::Path,
    action: impl FnOnce(String) -> std::io::Result<T>,
) -> std::io::Result<T> {
    let folder = std::fs::File::open(folder)?;
    action(format!("/proc/self/fd/{}/{}", std::os::fd::AsRawFd::as_raw_fd(&folder), files::SOCKET))
}
