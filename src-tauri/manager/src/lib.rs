//! Larder's storage thread, and the browser engine's files. This crate needs neither GTK nor a display.
//!
//! [`Service`] is the thread's handle. A running engine reports to it with [`FromTab`] and is given [`Task`]s, and each web
//! process has a link of its own to the thread.

pub mod archive;
mod bookmarks;
pub mod contents;
mod eraser;
pub mod files;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
pub mod lab;
mod limits;
mod messages;
mod meter;
mod pages;
mod profile;
pub mod rules;
mod safeguard;
pub mod self_test;
mod service;

pub use messages::*;
pub use pages::Listener;
/// Public only so that their TypeScript types can be written with the app's.
#[doc(hidden)]
pub use pages::wire::{Message as PageMessage, Notice as PageNotice};
pub use service::{Answered, Attachment, Service, Setup};
