//! What the app can read.

use larder_storage::{
    Activity, Area, Bucket, Cause, Clearing, Grant, HostName, Loss, Origin, Overview, Plan, Rule,
    ShelfContents, SiteDetail, SiteReport, StorageKey,
};

use super::Reply;
use crate::TabId;
use crate::archive::Summary;
use crate::bookmarks::{self, Bookmark};
use crate::files::traces::Cookie;
use crate::pages::Pages;
use crate::profile::Profile;

#[non_exhaustive]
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
    /// What would be deleted at exit if the host's rule were "Clear on exit".
    LossOnExit(HostName, Reply<Loss>),
    Activity(Reply<Vec<Activity>>),
    Rules(Reply<Vec<(HostName, Rule)>>),
    BlockList(Reply<String>),
    /// The origins for which the lab has a simulation on.
    Simulated(Reply<Vec<Origin>>),
    /// The origins that are open at the top level.
    OpenOrigins(Reply<Vec<Origin>>),
    /// Whether every open document of the key has received all the notices that were sent to it.
    PagesAreUpToDate(StorageKey, Reply<bool>),
    Bookmarks(Reply<Vec<Bookmark>>),
    /// See [`Service::preference`](super::Service::preference).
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

impl Query {
    pub(super) fn answer(self, profile: &mut Profile, pages: &mut Pages) {
        profile.measure();
        let shed = &mut profile.shed;
        match self {
            Self::Overview(reply) => reply.ok(shed.overview()),
            Self::Sites(reply) => reply.send(shed.sites()),
            Self::Site(key, reply) => reply.send(shed.site_detail(&key)),
            Self::Buckets(key, reply) => reply.send(shed.buckets(&key)),
            Self::Area(key, None, reply) => reply.send(shed.copy_of_local_storage(&key)),
            Self::Area(key, Some(tab), reply) => reply.ok(pages.session_storage(tab, &key)),
            Self::Cookies(reply) => profile.list_cookies(reply),
            Self::Grants(reply) => reply.send(shed.grants()),
            Self::Queue(key, reply) => reply.send(shed.position_in_queue(&key)),
            Self::EvictionPlan(bytes, reply) => reply.send(shed.plan_eviction(bytes, Cause::Requested)),
            Self::Loss(clearings, reply) => reply.send(shed.loss(&clearings)),
            Self::LossOnExit(host, reply) => {
                reply.send(shed.scope_on_exit(&host).and_then(|scope| shed.loss(&[Clearing::Scope(scope)])))
            }
            Self::Activity(reply) => reply.send(shed.activity()),
            Self::Rules(reply) => reply.send(shed.rules()),
            Self::BlockList(reply) => reply.send(shed.export_block_list()),
            Self::Simulated(reply) => {
                reply.ok(shed.simulations().map(|(origin, _)| origin.clone()).collect())
            }
            Self::OpenOrigins(reply) => reply.ok(pages.open_origins()),
            Self::PagesAreUpToDate(key, reply) => reply.ok(pages.are_up_to_date(&key)),
            Self::Bookmarks(reply) => reply.send(bookmarks::all(shed)),
            Self::Preference(name, reply) => reply.send(shed.preference(name)),
            Self::ShelfContents(origin, reply) => reply.send(shed.shelf_contents(&origin)),
            Self::ImportSummary { origin, bytes, reply } => reply.send(Summary::of(shed, &origin, bytes)),
            Self::AdmitImport { origin, bytes, replace, reply } => {
                reply.send(profile.eraser.admit_import(shed, &origin, bytes, replace))
            }
        }
    }
}
