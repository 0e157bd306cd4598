//! What a frame and the hub say to each other, as JSON. No message names an origin.

use larder_storage::{
    BucketOptions, Change, DomString, Durability, Estimate, PermissionState, Space, Timestamp,
};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "page.ts")]
pub enum AreaKind {
    Local,
    Session,
}

/// From a frame.
#[derive(Debug, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "page.ts")]
pub enum Message {
    /// Asks for a snapshot.
    Load(AreaKind),
    /// Asks for one item, or for a snapshot if the area is small. Until the frame next listens, which is after its
    /// task, every peek sees the same version of the area.
    Peek {
        area: AreaKind,
        key: Option<DomString>,
    },
    /// Asks for a snapshot of that version.
    LoadPeeked(AreaKind),
    Write(Batch),
    Ask {
        id: u32,
        request: Request,
    },
    /// A request that never prompts, and is answered to its caller.
    Query {
        id: u32,
        request: Request,
    },
    /// The window has an `opener`, and so takes the copy of that tab's session storage.
    InheritSession,
    /// As a blocking call, it returns when all earlier messages have been handled.
    Ping,
    /// As a blocking call, it returns terms that count every write which has completed.
    Measure,
    /// As a blocking call, it returns when the user has said whether the site may store.
    Consent,
    /// The page API failed a write of about this size.
    Refused {
        space: Space,
        bytes: u64,
    },
    /// The page had workers to end when it was told to.
    WorkersEnded,
    /// The page is about to register a service worker.
    Registering,
    /// A service worker controls the document.
    Controlled,
    /// The user clicked or typed in the document.
    Touched,
    /// The document is unloading, or entering the back-forward cache.
    Leave,
}

/// The writes of one task.
#[derive(Debug, Deserialize, TS)]
#[ts(export_to = "page.ts")]
pub struct Batch {
    pub area: AreaKind,
    pub receipt: Receipt,
    /// The `url` of its storage events.
    pub url: String,
    /// Side by side, as in [`larder_storage::Write`].
    pub keys: Vec<Option<DomString>>,
    pub values: Vec<Option<DomString>>,
}

/// How the page's copy of an area recognizes its own batch when that comes back.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, TS)]
#[ts(export_to = "page.ts")]
pub struct Receipt {
    pub replica: u64,
    pub batch: u64,
    /// Whether the documents that share that copy have had its events from the writer.
    #[serde(default)]
    pub announced: bool,
}

#[derive(Clone, Debug, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "page.ts")]
pub enum Request {
    Persist,
    Persisted,
    Estimate,
    Permission,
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

/// What a frame may store. The page checks writes against this, and the hub checks them again.
#[derive(Clone, Debug, PartialEq, Serialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "page.ts")]
pub struct Terms {
    /// Why the frame has no storage, if it has none.
    pub denial: Option<&'static str>,
    /// Whether the user is to be asked before it writes.
    pub ask: bool,
    pub local_limit: u64,
    pub session_limit: u64,
    /// What it may still write to the engine's stores. It is rounded down where it is a lot.
    pub room: u64,
    /// Its named buckets, each with the same for its own quota if it has one.
    pub buckets: Vec<(Space, Option<u64>)>,
    /// Whether any of its databases holds a blob.
    pub has_blobs: bool,
    /// Whether the engine may list cache entries whose files were deleted. It drops a write to such an entry.
    pub has_stale_caches: bool,
    /// Whether it is the only open document with its key.
    pub alone: bool,
    /// Whether its origin has asked for a service worker in this run, which may not be on the disk yet.
    pub has_registered: bool,
}

/// To a frame.
#[derive(Debug, Serialize, TS)]
#[serde(tag = "type", rename_all = "camelCase")]
#[ts(export_to = "page.ts")]
pub enum Notice<'a> {
    Terms {
        terms: &'a Terms,
    },
    Snapshot {
        area: AreaKind,
        version: u64,
        size: u64,
        keys: Vec<&'a DomString>,
        values: Vec<&'a DomString>,
    },
    /// The answer to a peek.
    Item {
        area: AreaKind,
        value: Option<&'a DomString>,
    },
    /// A batch took the area from version `previous` to `version`. Its writer is not sent the changes.
    Changed {
        area: AreaKind,
        previous: u64,
        version: u64,
        receipt: Receipt,
        url: &'a str,
        changes: &'a [Change],
    },
    /// The frame's copy of the area is wrong, and no list of changes will mend it.
    Stale {
        area: AreaKind,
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
    /// The default bucket is being deleted.
    CloseDatabases,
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
    fn unknown(error: impl std::fmt::Display) -> Self {
        tracing::error!("{error}");
        Self::new("UnknownError", "The browser could not read or write its storage.")
    }
}

impl From<crate::Error> for Refusal {
    fn from(error: crate::Error) -> Self {
        match error {
            crate::Error::Storage(error) => error.into(),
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
