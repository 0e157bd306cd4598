//! What the main thread reports of its tabs and their network.

use larder_bridge::PageId;
use larder_bridge::network::ClearSiteData;
use larder_storage::{Origin, StorageKey};

use super::{Pages, Question, log};
use crate::bridge::Listener;
use crate::eraser::clear_site_data;
use crate::files::Place;
use crate::profile::Profile;
use crate::service::Reply;
use crate::{Error, TabId};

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
    /// The network has answered with this header. The reply comes when the data is gone.
    ClearSiteData(ClearSiteData, Reply<()>),
    /// The network process that had the profile's data has ended by itself.
    NetworkProcessEnded,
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
            FromTab::ClearSiteData(response, reply) => {
                let Some(key) = clear_site_data::key_of(&response) else { return reply.ok(()) };
                // A task that is still running may have made the request.
                self.read(profile, |frame| frame.key() == Some(&key));
                let outbox = self.outbox.clone();
                let report = Reply::to(move |outcome| {
                    outbox.report(outcome.map(drop));
                    reply.ok(());
                });
                profile.delete(clear_site_data::deletions(&key, &response.header), report);
            }
            FromTab::NetworkProcessEnded => {
                profile.remove_discarded_blobs();
                self.outbox.report(Err(Error::NetworkProcessEnded));
            }
        }
    }
}
