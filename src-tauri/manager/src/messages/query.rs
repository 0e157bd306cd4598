//! What the app can read.

use larder_storage::{
    Activity, Area, Bucket, Clearing, Grant, Loss, Origin, Overview, Plan, RuleRecords, ShelfContents,
    SiteDetail, SiteReport, StorageKey,
};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::command::Bookmark;
use super::cookie::Cookie;
use super::outbox::Reply;
use super::prompt::TabId;

pub enum Query {
    Overview(Reply<Overview>),
    Sites(Reply<Vec<SiteReport>>),
    Site(StorageKey, Reply<SiteDetail>),
    Buckets(StorageKey, Reply<Vec<Bucket>>),
    /// The key's `sessionStorage` in a tab, or else its `localStorage`.
    Area(StorageKey, Option<TabId>, Reply<Area>),
    /// The cookies of all sites.
    Cookies(Reply<Vec<Cookie>>),
    Grants(Reply<Vec<Grant>>),
    /// The key's position in the eviction queue, counted from 1, and the queue's length.
    Queue(StorageKey, Reply<Option<(usize, usize)>>),
    /// What would be evicted to free this many bytes.
    EvictionPlan(u64, Reply<Plan>),
    Loss(Vec<Clearing>, Reply<Loss>),
    Activity(Reply<Vec<Activity>>),
    /// Adds the next slice.
    Rules(RuleRecords, Reply<RuleRecords>),
    /// The origins for which the lab has a simulation on.
    Simulated(Reply<Vec<Origin>>),
    /// The origins that are open at the top level.
    OpenOrigins(Reply<Vec<Origin>>),
    /// Whether every open document of the key has received all the notices that were sent to it.
    PagesAreUpToDate(StorageKey, Reply<bool>),
    Bookmarks(Reply<Vec<Bookmark>>),
    /// See [`Service::preference`](crate::Service::preference).
    Preference(&'static str, Reply<Option<serde_json::Value>>),
    ShelfContents(Origin, Reply<ShelfContents>),
    ImportSummary {
        origin: Origin,
        bytes: u64,
        reply: Reply<Summary>,
    },
    /// Like `ImportSummary`, but fails with the reason if the import cannot go ahead.
    AdmitImport {
        origin: Origin,
        bytes: u64,
        replace: bool,
        reply: Reply<Summary>,
    },
}

/// What an archive holds, and what importing it would replace.
#[derive(Clone, Debug, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "settings.ts")]
pub struct Summary {
    pub origin: Origin,
    pub bytes: u64,
    /// `None` if the origin has nothing in this profile.
    pub replaces: Option<u64>,
    pub replaces_persistent: bool,
}
