//! The [Storage Standard](https://storage.spec.whatwg.org/) on LMDB.
//!
//! | the standard says | here | which is |
//! |---|---|---|
//! | storage key | [`StorageKey`] | an origin, and the site that embeds it |
//! | storage shed | [`Shed`] | all of a profile's storage; the way into this crate |
//! | storage shelf | `Shelf` | the buckets of one key |
//! | storage bucket | [`Bucket`] | the unit of persistence and of eviction |
//! | storage endpoint | [`Endpoint`] | an API that stores, such as IndexedDB |
//! | storage bottle | [`Usage`], [`Area`] | one endpoint's part of a bucket |
//!
//! The crate knows no browser engine and starts no thread. The clock and the disk's size come in
//! through [`Host`].

mod area;
mod bottle;
mod bucket;
mod clear;
mod dom_string;
mod error;
mod host;
mod key;
mod ledger;
mod local_storage;
mod permission;
mod policy;
mod quota;
mod report;
mod session;
mod shed;
mod shelf;

pub use area::{AREA_LIMIT, Applied, Area, Change, Write};
pub use bottle::{Endpoint, Usage};
pub use bucket::{Bucket, BucketId, Mode};
pub use clear::Scope;
pub use dom_string::DomString;
pub use error::{Error, Result};
pub use host::{Host, SystemHost, Timestamp};
pub use key::{Origin, Site, StorageKey};
pub use permission::{Decision, PermissionState, Reason};
pub use policy::Policy;
pub use quota::Estimate;
pub use report::{BucketReport, SiteReport};
pub use session::SessionShed;
pub use shed::{Event, Options, Shed};
