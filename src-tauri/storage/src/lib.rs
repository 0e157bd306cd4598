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

mod activity;
mod area;
mod block_list;
mod bottle;
mod bucket;
mod check;
mod clear;
mod decision;
mod delete;
mod dom_string;
mod erasure;
mod error;
mod eviction;
mod grants;
mod host;
mod key;
mod lab;
mod large_area;
mod ledger;
mod local_storage;
mod loss;
mod named_buckets;
mod open_area;
mod permission;
mod policy;
mod quota;
mod report;
mod rule_list;
mod rules;
mod safeguard;
mod scope;
mod session;
mod shed;
mod shelf;
mod transfer;
mod usage;

pub use activity::{Activity, Happening};
pub use area::{AREA_LIMIT, Applied, Area, Change, Write};
pub use block_list::{BlockList, BlockStep};
pub use bottle::{Endpoint, Usage};
pub use bucket::{Bucket, BucketId, DEFAULT_SPACE, Durability, Mode, Space};
pub use decision::{PermissionState, Reason};
pub use dom_string::DomString;
pub use erasure::{Erasure, ErasureId};
pub use error::{Error, Result};
pub use eviction::{Cause, Plan, Victim};
pub use grants::{Feature, Grant};
pub use host::{Host, SystemHost, Timestamp};
pub use key::{Origin, Site, StorageKey};
pub use lab::Simulation;
pub use ledger::set_ledger_aside;
pub use loss::{Clearing, Loss};
pub use named_buckets::{BUCKET_LIMIT, BucketOptions, validate_bucket_name};
pub use policy::PolicyName;
pub use quota::{Allowance, Constraint, Estimate};
pub use report::{BucketReport, Overview, SiteDetail, SiteReport};
pub use rule_list::{RuleRecords, Rules};
pub use rules::{Access, Admission, HostName, Limit, Rule, RuleChange, Settings};
pub use safeguard::{Clearance, Safeguard};
pub use scope::Scope;
pub use session::SessionShed;
pub use shed::{Event, Options, Shed};
pub use transfer::{BucketContents, ShelfContents};
pub use usage::Reading;
