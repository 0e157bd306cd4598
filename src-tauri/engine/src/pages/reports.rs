//! What the engine reports of its tabs.

use larder_storage::{Origin, StorageKey};

use super::frames::{Documents, Listener, Token};
use super::{Pages, log};
use crate::TabId;
use crate::eraser::clear_site_data;
use crate::files::Place;
use crate::profile::Profile;
use crate::service::Reply;

pub enum FromTab {
    Opened {
        tab: TabId,
        opener: Option<TabId>,
    },
    /// A tab has asked for this address. What its first script may want is read while the network is at work.
    Requesting(String),
    /// A page from this address is about to be shown.
    Arriving(String),
    /// The tab now shows this address, and none of its earlier documents.
    Navigated(TabId, String),
    /// The user is taking the tab elsewhere, which a frame that is blocked on a prompt would prevent.
    Interrupted(TabId),
    Closed(TabId),
    /// Binds `token` to a storage key, for good. `origin` is the header that the engine set.
    Greets {
        tab: TabId,
        token: Token,
        origin: String,
    },
    /// A frame that is blocked on its message passes `caller`.
    Says {
        token: Token,
        message: String,
        caller: Option<Listener>,
    },
    Listens(Token, Listener),
    AreListening(TabId, Documents, Reply<bool>),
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
            FromTab::Opened { tab, opener } => self.tabs.open(tab, opener),
            // If either of these fails, so will the page's own first use, which says why.
            FromTab::Requesting(url) => {
                _ = Origin::parse(&url).map(|it| profile.shed.preload(&StorageKey::first_party(it)))
            }
            FromTab::Arriving(url) => _ = Origin::parse(&url).map(|it| profile.follow(Place::top_level(&it))),
            FromTab::Navigated(tab, url) => self.navigate(profile, tab, &url),
            FromTab::Interrupted(tab) => self.interrupt(tab),
            FromTab::Closed(tab) => {
                self.navigate(profile, tab, "");
                self.tabs.close(tab);
            }
            FromTab::Greets { tab, token, origin } => {
                self.greet(profile, tab, token, Origin::parse(&origin).ok())
            }
            FromTab::Says { token, message, caller } => self.receive(profile, token, &message, caller),
            FromTab::Listens(token, listener) => {
                _ = self.frames.get(token).map(|frame| frame.listen(listener))
            }
            FromTab::AreListening(tab, whom, reply) => reply.ok(self.frames.are_listening(tab, whom)),
            FromTab::ClearSiteData { tab, kind, url, header, under_way } => {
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

    fn navigate(&mut self, profile: &mut Profile, tab: TabId, url: &str) {
        let gone: Vec<_> =
            self.frames.open().filter(|(_, frame)| frame.tab == tab).map(|(token, _)| token).collect();
        gone.into_iter().for_each(|token| self.leave(profile, token));
        self.tabs.navigate(tab, url);
        profile.shed.show(self.tabs.shown());
    }

    fn greet(&mut self, profile: &mut Profile, tab: TabId, token: Token, origin: Option<Origin>) {
        if !self.tabs.is_open(tab) || self.frames.get(token).is_some() {
            return;
        }
        self.tabs.greeted_by(tab, origin.as_ref());
        let place = origin.and_then(|origin| self.tabs.place(tab, origin));
        self.frames.add(token, tab, place.as_ref().map(Place::key));
        if let Some(place) = place {
            let key = place.key();
            profile.shed.enter(&key);
            log(profile.follow(place));
            self.update_terms_of_others(profile, &key);
        }
        self.update_terms(profile, [token]);
        if let Some(key) = self.frames.get(token).and_then(|frame| frame.key_if_allowed()) {
            self.offer_areas(&mut profile.shed, token, tab, &key);
        }
        if let Some(vanished) = self.frames.vanished_from(tab) {
            self.leave(profile, vanished);
        }
    }

    pub(super) fn leave(&mut self, profile: &mut Profile, token: Token) {
        let Some(key) = self.frames.get(token).and_then(|frame| frame.leave().then(|| frame.key.clone())?)
        else {
            return;
        };
        self.prompts.withdraw(token);
        // Its last writes count as use only while it is still open.
        profile.measure();
        profile.shed.leave(&key);
        self.update_terms_of_others(profile, &key);
    }

    /// The key whose data a response's `Clear-Site-Data` is about, unless the header does not count.
    fn key_to_clear(&self, tab: TabId, kind: ResponseKind, url: &str) -> Option<StorageKey> {
        let origin =
            Origin::parse(url).ok().filter(|origin| url.starts_with("http") && origin.is_secure())?;
        match kind {
            ResponseKind::TopLevel => Some(StorageKey::first_party(origin)),
            ResponseKind::Subresource if self.could_be_forged(tab, &origin) => None,
            _ => self.tabs.place(tab, origin).map(|place| place.key()),
        }
    }

    /// The engine does not say whether a response came from the network. A service worker can make one up for
    /// any address that its pages fetch, so the header counts only if no other origin in the tab has one.
    fn could_be_forged(&self, tab: TabId, origin: &Origin) -> bool {
        self.frames
            .ever_in(tab)
            .any(|frame| frame.controlled && frame.key.as_ref().is_none_or(|it| it.origin != *origin))
    }
}
