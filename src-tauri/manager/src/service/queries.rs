//! Answers each [`Query`].

use larder_storage::Cause;

use crate::bookmarks;
use crate::messages::{Query, Summary};
use crate::pages::Pages;
use crate::profile::Profile;

impl Query {
    pub(super) fn answer(self, profile: &mut Profile, Pages { documents, .. }: &mut Pages) {
        profile.measure();
        let shed = &mut profile.shed;
        match self {
            Self::Overview(reply) => reply.ok(shed.overview()),
            Self::Sites(reply) => reply.send(shed.sites()),
            Self::Site(key, reply) => reply.send(shed.site_detail(&key)),
            Self::Buckets(key, reply) => reply.send(shed.buckets(&key)),
            Self::Area(key, None, reply) => reply.send(shed.copy_of_local_storage(&key)),
            Self::Area(key, Some(tab), reply) => {
                reply.ok(documents.tabs.session(tab).map(|it| it.area(&key).clone()).unwrap_or_default())
            }
            Self::Cookies(reply) => profile.list_cookies(reply),
            Self::Grants(reply) => reply.send(shed.grants()),
            Self::Queue(key, reply) => reply.send(shed.position_in_queue(&key)),
            Self::EvictionPlan(bytes, reply) => reply.send(shed.plan_eviction(bytes, Cause::Requested)),
            Self::Loss(clearings, reply) => reply.send(shed.loss(&clearings)),
            Self::Activity(reply) => reply.send(shed.activity()),
            Self::Rules(records, reply) => reply.send(shed.copy_rules(records)),
            Self::Simulated(reply) => {
                reply.ok(shed.simulations().map(|(origin, _)| origin.clone()).collect())
            }
            Self::OpenOrigins(reply) => reply.ok(documents.open_origins()),
            Self::PagesAreUpToDate(key, reply) => reply.ok(documents.are_up_to_date(&key)),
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
