//! What the page API and the storage thread say to each other, as JSON. No message names an origin. Web Storage does not pass
//! here.

use larder_storage::{BucketOptions, DomString, Durability, Estimate, PermissionState, Space, Timestamp};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::limits::{Grant, Holding, Terms};
use crate::messages::Error;

/// From a frame.
#[derive(Debug, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "page.ts")]
pub enum Message {
    Ask {
        id: u32,
        request: Request,
    },
    /// As a blocking call, it returns the terms, which count what other programs have written to the disk.
    Terms,
    /// As a blocking call, it returns when the user has said whether the site may store.
    Consent,
    /// Some writes that had room reserved have ended.
    Release(Holding),
    /// Ends the lock with this number.
    Unlock(u64),
    /// The page API failed a write of about this size.
    Refused {
        space: Space,
        bytes: u64,
    },
    /// The page had workers to end when it was told to.
    WorkersEnded,
    /// The page is about to register a service worker.
    Registering,
}

#[derive(Clone, Debug, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "page.ts")]
pub enum Request {
    Persist,
    Persisted,
    Estimate,
    Permission,
    /// Is answered when the frame has terms that count every write which has completed.
    Measure,
    /// Asks room for a write of `bytes`.
    Reserve {
        holding: Holding,
        bytes: u64,
    },
    /// Takes a shared lock on an entry of the origin private file system, and gives the lock's number.
    Lock {
        path: Vec<DomString>,
        purpose: LockPurpose,
    },
    /// Takes the exclusive lock on a file, gives its number, and sends the worker the file's descriptor.
    OpenFile {
        path: Vec<DomString>,
    },
    OpenBucket {
        name: DomString,
        options: BucketOptions,
    },
    BucketNames,
    DeleteBucket {
        name: DomString,
    },
    Bucket {
        space: Space,
        request: BucketRequest,
    },
    /// When a file of the origin private file system was last written.
    FileTime {
        path: Vec<DomString>,
    },
    /// The legacy `queryUsageAndQuota()`.
    QueryQuota {
        persistent: bool,
    },
    /// The legacy `requestQuota()`.
    ClaimQuota {
        persistent: bool,
        bytes: u64,
    },
}

#[derive(Clone, Copy, Debug, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "page.ts")]
pub enum LockPurpose {
    Stream,
    Move,
    Removal,
}

#[derive(Clone, Debug, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "page.ts")]
pub enum BucketRequest {
    Persist,
    Persisted,
    Estimate,
    Durability,
    Expires,
    SetExpires(Timestamp),
}

#[derive(Debug, Serialize, TS)]
#[serde(untagged)]
#[ts(export_to = "page.ts")]
pub enum Response {
    Flag(bool),
    Estimate(Estimate),
    Permission(PermissionState),
    Bucket { space: Space, durability: Durability },
    Names(Vec<String>),
    Room(Grant),
    Durability(Durability),
    Number(Option<u64>),
    Nothing,
}

/// A request's failure, as the exception that the page gets.
#[derive(Debug, Serialize, TS)]
#[ts(export_to = "page.ts")]
pub struct Refusal {
    pub name: &'static str,
    pub message: String,
}

/// To a frame.
#[derive(Debug, Serialize, TS)]
#[serde(tag = "type", rename_all = "camelCase")]
#[ts(export_to = "page.ts")]
pub enum Notice<'a> {
    Terms {
        terms: &'a Terms,
    },
    Answer {
        id: u32,
        response: Response,
    },
    Refused {
        id: u32,
        refusal: Refusal,
    },
    Permission {
        state: PermissionState,
    },
    /// The site is over its limit and still writing.
    EndWorkers,
    /// The database with this name in the engine is being deleted, or else the default bucket is.
    CloseDatabases {
        name: Option<String>,
    },
}

impl Request {
    pub fn is_about_usage(&self) -> bool {
        matches!(
            self,
            Self::Estimate
                | Self::Measure
                | Self::QueryQuota { .. }
                | Self::Bucket { request: BucketRequest::Estimate, .. }
        )
    }
}

impl Notice<'_> {
    pub fn to_json(&self) -> String {
        // These types hold nothing that JSON cannot express.
        serde_json::to_string(self).unwrap_or_default()
    }
}

impl Refusal {
    pub fn new(name: &'static str, message: impl Into<String>) -> Self {
        Self { name, message: message.into() }
    }

    /// The details may hold paths, which are none of a site's business.
    pub fn unknown(error: impl std::fmt::Display) -> Self {
        tracing::error!("{error}");
        Self::new("UnknownError", "The browser could not read or write its storage.")
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        match error {
            Error::Storage(error) => error.into(),
            other => Self::unknown(other),
        }
    }
}

impl From<larder_storage::Error> for Refusal {
    fn from(error: larder_storage::Error) -> Self {
        use larder_storage::Error::{BucketGone, DiskFull, InvalidBucket, ShortWrite, TooManyBuckets};
        match error {
            InvalidBucket(_) => Self::new("TypeError", error.to_string()),
            TooManyBuckets | DiskFull | ShortWrite => Self::new("QuotaExceededError", error.to_string()),
            BucketGone => Self::new("UnknownError", error.to_string()),
            _ => Self::unknown(error),
        }
    }
}
