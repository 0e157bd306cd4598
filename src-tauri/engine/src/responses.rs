//! Holds a tab's navigations until its page and the hub have caught up, and tells the hub of pages on their way and of
//! `Clear-Site-Data` headers.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use gtk::glib::{self, prelude::*};
use webkit2gtk::{
    NavigationPolicyDecision, NavigationPolicyDecisionExt, NavigationType, PolicyDecision, PolicyDecisionExt,
    PolicyDecisionType, ResponsePolicyDecision, ResponsePolicyDecisionExt, URIResponse, URIResponseExt,
    WebResource, WebResourceExt, WebView, WebViewExt,
};

use crate::service::{Documents, ResponseKind};
use crate::{Service, TabId};

const NO_CONTENT: u32 = 204;

struct Responses {
    tab: TabId,
    service: Service,
    /// Documents whose header was obeyed when they were let in. The engine reports them again as resources.
    obeyed: RefCell<Vec<glib::GString>>,
    /// Whether a header was obeyed since the last navigation was let through.
    clearing: Cell<bool>,
}

pub fn watch(view: &WebView, tab: TabId, service: Service) {
    let responses =
        Rc::new(Responses { tab, service, obeyed: RefCell::default(), clearing: Cell::default() });
    let deciding = responses.clone();
    view.connect_decide_policy(move |view, decision, kind| deciding.decide(view, decision.clone(), kind));
    view.connect_resource_load_started(move |view, resource, _| {
        let is_top_level = view.main_resource().as_ref() == Some(resource);
        if is_top_level {
            let redirected = responses.clone();
            responses.preload(resource);
            resource.connect_uri_notify(move |resource| redirected.preload(resource));
        }
        responses.watch_resource(resource, is_top_level);
    });
}

impl Responses {
    /// A navigation waits until the page has the copy of its storage that it fetches in the background, since it can
    /// no longer block in `beforeunload` or `pagehide`. Its frames are waited for only when it is sure to go.
    fn decide(&self, view: &WebView, decision: PolicyDecision, kind: PolicyDecisionType) -> bool {
        let (mut show, mut arriving) = (true, None);
        if let Some(arrived) = decision.downcast_ref::<ResponsePolicyDecision>() {
            let kind = if arrived.is_main_frame_main_resource() {
                ResponseKind::TopLevel
            } else {
                ResponseKind::Frame
            };
            let response = arrived.response();
            self.obeyed
                .borrow_mut()
                .extend(response.as_ref().filter(|it| self.obey(it, kind)).and_then(|it| it.uri()));
            arriving = response.as_ref().filter(|_| kind == ResponseKind::TopLevel).and_then(|it| it.uri());
            let is_empty = response.as_ref().is_some_and(|it| it.status_code() == NO_CONTENT);
            show =
                arrived.is_mime_type_supported() && !is_empty && !response.is_some_and(|it| is_download(&it));
            if !show && !is_empty && kind == ResponseKind::TopLevel {
                decision.download();
                return true;
            }
        }
        if kind == PolicyDecisionType::NewWindowAction || !show {
            return false;
        }
        let action =
            decision.downcast_ref::<NavigationPolicyDecision>().and_then(|it| it.navigation_action());
        // A page from the back-forward cache has no response.
        let goes_back = action.is_some_and(|action| action.navigation_type() == NavigationType::BackForward);
        let whom = if goes_back || arriving.is_some() { Documents::All } else { Documents::TopLevel };
        let (view, tab, service, clearing) =
            (view.clone(), self.tab, self.service.clone(), self.clearing.take());
        glib::spawn_future_local(async move {
            if clearing {
                // A failure has been reported, and is no reason to show no page.
                let _ = service.erased(|_| Ok(())).await;
            }
            let_page_catch_up(&view, tab, &service, whom).await;
            // If this fails, so will the page's greeting, which logs why.
            arriving.into_iter().for_each(|url| service.send(move |hub| drop(hub.anticipate(&url))));
            decision.use_();
        });
        true
    }

    fn preload(&self, page: &WebResource) {
        // If this fails, so will the page's own first use, which says why.
        page.uri().into_iter().for_each(|url| self.service.send(move |hub| drop(hub.preload(&url))));
    }

    /// The engine strips the header from a redirect before it reports that, so only final responses count.
    fn watch_resource(self: &Rc<Self>, resource: &WebResource, is_top_level: bool) {
        let responses = self.clone();
        resource.connect_response_notify(move |resource| {
            let Some(response) = resource.response() else { return };
            let seen = responses.obeyed.borrow().iter().position(|uri| Some(uri) == response.uri().as_ref());
            match seen {
                Some(position) => drop(responses.obeyed.borrow_mut().remove(position)),
                None if !is_top_level => _ = responses.obey(&response, ResponseKind::Subresource),
                None => {}
            }
        });
    }

    /// Says whether the response had the header.
    fn obey(&self, response: &URIResponse, kind: ResponseKind) -> bool {
        let header = response.http_headers().and_then(|headers| headers.list("Clear-Site-Data"));
        let Some((url, header)) = response.uri().zip(header) else { return false };
        let tab = self.tab;
        self.clearing.set(true);
        self.service.send(move |hub| {
            let cleared = hub.clear_site_data(tab, kind, &url, &header);
            hub.report(cleared);
        });
        true
    }
}

/// Returns once the hub has handled what these documents said, and they have handled its answers.
pub async fn let_page_catch_up(view: &WebView, tab: TabId, service: &Service, whom: Documents) {
    // A frame that was removed before it loaded never answers, and a page may be stuck.
    const TURNS: usize = 8;
    const PATIENCE: Duration = Duration::from_secs(2);
    let mut patience = PATIENCE;
    for _ in 0..TURNS {
        if service.call(move |hub| Ok(hub.are_listening(tab, whom))).await.unwrap_or(true) {
            return;
        }
        // Any question that the page's process must answer would do. This one runs no script.
        let (began, turn) = (Instant::now(), view.can_execute_editing_command_future("Copy"));
        if glib::future_with_timeout(patience, turn).await.is_err() {
            return;
        }
        patience = patience.saturating_sub(began.elapsed());
    }
}

fn is_download(response: &URIResponse) -> bool {
    let disposition = response.http_headers().and_then(|headers| headers.one("Content-Disposition"));
    disposition.is_some_and(|it| it.trim_start().to_ascii_lowercase().starts_with("attachment"))
}
