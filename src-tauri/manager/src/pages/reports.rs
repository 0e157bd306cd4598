//! Hands each report of the main thread to the part that it concerns.

use larder_storage::{Grant, Origin, PermissionState, StorageKey};

use super::prompts::{Wait, Waiter};
use super::{Pages, log};
use crate::eraser::clear_site_data;
use crate::messages::{Error, FromTab, Place, Question, Reply, TabId};
use crate::profile::Profile;

impl Pages {
    pub fn hear(&mut self, profile: &mut Profile, report: FromTab) {
        let (tabs, frames) = (&mut self.documents.tabs, &self.documents.frames);
        match report {
            FromTab::Opened { tab, successor_of } => tabs.open(tab, successor_of),
            FromTab::Claimed(page, tab) => tabs.claim(page, tab),
            // If preloading or following fails here, so will the page's own first use, which reports why.
            FromTab::Requesting(url) => {
                _ = Origin::parse(&url).map(|it| profile.shed.preload(&StorageKey::first_party(it)))
            }
            FromTab::Arriving(url) => {
                _ = Origin::parse(&url).map(|it| profile.follow(Place::top_level(&it.without_path())))
            }
            FromTab::Navigated(tab, url) => {
                tabs.navigate(tab, &url);
                profile.shed.show(tabs.shown());
            }
            FromTab::Touched(tab) => {
                let keys = frames
                    .all()
                    .filter(|(_, frame)| frame.tab == Some(tab))
                    .filter_map(|(_, it)| it.keys.as_ref());
                keys.flat_map(|keys| keys.distinct()).for_each(|key| log(profile.shed.touch(key)));
            }
            FromTab::Interrupted(tab) => {
                self.prompts.blocked_in(tab).into_iter().for_each(|it| self.stop_prompting(it))
            }
            FromTab::Closed(tab) => {
                tabs.close(tab);
                profile.shed.show(tabs.shown());
                frames
                    .tokens(|frame| frame.tab == Some(tab))
                    .into_iter()
                    .for_each(|it| self.stop_prompting(it));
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

    /// A question that comes through the engine belongs to the top-level document, and is withdrawn when that unloads.
    fn prompt_for_tab(&mut self, profile: &mut Profile, tab: TabId, question: Question, reply: Reply<bool>) {
        // The document may ask in its first task.
        self.read(profile, |frame| frame.tab == Some(tab));
        let place = self.documents.tabs.origin(tab).map(|origin| Place::top_level(&origin.without_path()));
        let found = place.and_then(|place| {
            let (token, _) = self
                .documents
                .frames
                .all()
                .find(|(_, it)| it.tab == Some(tab) && it.may_prompt && it.is_in(&place))?;
            Some((token, place.key()))
        });
        let Some((token, key)) = found else { return reply.ok(false) };
        let state = match (&question, profile.shed.grants()) {
            (Question::Use { feature }, Ok(grants)) => Grant::state_among(&grants, &key.origin, *feature),
            _ => PermissionState::Prompt,
        };
        match state {
            PermissionState::Prompt => {
                self.prompt(profile, question, Waiter { token, key, wait: Wait::Engine(reply) })
            }
            decided => reply.ok(decided == PermissionState::Granted),
        }
    }
}
