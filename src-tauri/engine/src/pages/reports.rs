//! What the main thread reports of its tabs.

use larder_bridge::PageId;
use larder_storage::{Origin, StorageKey};

use super::{Pages, Question, log};
use crate::TabId;
use crate::bridge::Listener;
use crate::eraser::clear_site_data;
use crate::files::Place;
use crate::profile::Profile;
use crate::service::Reply;

pub enum FromTab {
    /// Web processes will connect here.
    Listening(Listener),
    Opened {
        tab: TabId,
        /// The closed tab that this one brings back.
        successor_of: Option<TabId>,
    },
    /// The page is this tab's, or else a hidden one, whose documents the hub ignores.
    Claimed(PageId, Option<TabId>),
    /// A tab has asked for this address. What its first script may want is read while the network is at work.
    Requesting(String),
    /// A page from this address is about to be shown.
    Arriving(String),
    /// The tab now shows this address.
    Navigated(TabId, String),
    /// The user clicked or typed in the tab.
    Touched(TabId),
    /// The user is taking the tab elsewhere, which a frame that is blocked on a prompt would prevent.
    Interrupted(TabId),
    Closed(TabId),
    /// The tab's page wants something of the engine that needs the user's yes.
    Asking(TabId, Question, Reply<bool>),
    /// `under_way` is dropped when the data is gone.
    ClearSiteData {
        tab: TabId,
        kind: ResponseKind,
        url: String,
        header: String,
        under_way: async_channel::Sender<()>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ResponseKind {
    TopLevel,
    Frame,
    Subresource,
}

impl Pages {
    pub fn hear(&mut self, profile: &mut Profile, report: FromTab) {
        match report {
            FromTab::Listening(listener) => self.processes.listen(listener),
            FromTab::Opened { tab, successor_of } => self.tabs.open(tab, successor_of),
            FromTab::Claimed(page, tab) => self.tabs.claim(page, tab),
            // If preloading or following fails here, so will the page's own first use, which reports why.
            FromTab::Requesting(url) => {
                _ = Origin::parse(&url).map(|it| profile.shed.preload(&StorageKey::first_party(it)))
            }
            FromTab::Arriving(url) => {
                _ = Origin::parse(&url).map(|it| profile.follow(Place::top_level(&it.without_path())))
            }
            FromTab::Navigated(tab, url) => {
                self.tabs.navigate(tab, &url);
                profile.shed.show(self.tabs.shown());
            }
            FromTab::Touched(tab) => {
                let keys = self
                    .frames
                    .all()
                    .filter(|(_, frame)| frame.tab == tab)
                    .filter_map(|(_, it)| it.keys.as_ref());
                keys.flat_map(|keys| keys.distinct())
                    .for_each(|key| log(profile.shed.touch(key).map_err(Into::into)));
            }
            FromTab::Interrupted(tab) => {
                self.prompts.blocked_in(tab).into_iter().for_each(|it| self.stop_prompting(it))
            }
            FromTab::Closed(tab) => {
                self.frames
                    .tokens(|frame| frame.tab == tab)
                    .into_iter()
                    .for_each(|it| self.stop_prompting(it));
                self.tabs.close(tab);
                profile.shed.show(self.tabs.shown());
            }
            FromTab::Asking(tab, question, reply) => self.prompt_for_tab(profile, tab, question, reply),
            FromTab::ClearSiteData { tab, kind, url, header, under_way } => {
                // A task that is still running may have made the request.
                self.read(profile, |frame| frame.tab == tab);
                let (Some(key), outbox) = (self.key_to_clear(tab, kind, &url), self.outbox.clone()) else {
                    return;
                };
                let report = Reply::to(move |outcome| {
                    outbox.report(outcome.map(drop));
                    drop(under_way);
                });
                profile.delete(clear_site_data::deletions(&key, &header), report);
            }
        }
    }

    /// The key whose data a response's `Clear-Site-Data` is about, unless the header does not count.
    fn key_to_clear(&self, tab: TabId, kind: ResponseKind, url: &str) -> Option<StorageKey> {
        let origin =
            Origin::parse(url).ok().filter(|origin| url.starts_with("http") && origin.is_secure())?;
        let inherited = || self.frames.all().rfind(|(_, frame)| frame.tab == tab)?.1.top.as_ref();
        match kind {
            ResponseKind::TopLevel => Some(StorageKey::first_party(origin)),
            // The engine does not say whether a response came from the network, and a service worker can make one up
            // for any address that its pages fetch.
            ResponseKind::Subresource if self.frames.has_other_worker(tab, &origin) => None,
            _ => self.tabs.origin(tab).or_else(inherited).map(|top| StorageKey::new(origin, &top.site())),
        }
    }
}
