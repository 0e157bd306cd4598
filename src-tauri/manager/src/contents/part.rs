//! How a piece of a site's contents is named and listed.

use larder_storage::{Origin, Space};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::messages::{CookieId, TabId};

/// Something that one storage key holds. `top` is the top-level origin of a place, and a `folder` is the engine's name for one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase")]
#[ts(export_to = "contents.ts")]
pub enum Part {
    /// All of it, with the `sessionStorage` of a tab.
    Shelf {
        tab: Option<TabId>,
    },
    Bucket {
        space: Space,
    },
    /// A tab's `sessionStorage`, or else `localStorage`.
    Area {
        tab: Option<TabId>,
    },
    /// `id` is the key in Base64, since it need not be Unicode.
    Item {
        tab: Option<TabId>,
        id: String,
    },
    Databases {
        space: Space,
    },
    Database {
        folder: String,
    },
    Store {
        folder: String,
        store: i64,
    },
    Record {
        folder: String,
        row: i64,
    },
    Caches {
        space: Space,
    },
    Cache {
        top: Origin,
        folder: String,
    },
    Response {
        top: Origin,
        folder: String,
        record: String,
    },
    /// A named bucket's caches are in a database.
    BucketCache {
        space: Space,
        cache: u32,
    },
    BucketResponse {
        space: Space,
        row: i64,
    },
    Files {
        space: Space,
    },
    Folder {
        top: Origin,
        path: Vec<String>,
    },
    File {
        top: Origin,
        path: Vec<String>,
    },
    ServiceWorkers,
    ServiceWorker,
    Cookies,
    Cookie {
        id: CookieId,
    },
}

/// A row of a [`Listing`]. Its text is the site's.
#[derive(Clone, Debug, Serialize, Deserialize, TS)]
#[ts(export_to = "contents.ts")]
pub struct Entry {
    pub part: Part,
    pub name: String,
    /// The start of its value, or how much is in it.
    pub detail: String,
    pub bytes: u64,
}

/// Some of what is directly in a [`Part`], largest first.
#[derive(Clone, Debug, Serialize, Deserialize, TS)]
#[ts(export_to = "contents.ts")]
pub struct Listing {
    /// How many match the search.
    pub count: usize,
    pub entries: Vec<Entry>,
}

impl Entry {
    pub(super) fn new(part: Part, name: impl Into<String>, bytes: u64) -> Self {
        Self { part, name: name.into(), detail: String::new(), bytes }
    }

    pub(super) fn holding(self, count: usize, noun: &str) -> Self {
        Self { detail: format!("{count} {noun}{}", if count == 1 { "" } else { "s" }), ..self }
    }
}
