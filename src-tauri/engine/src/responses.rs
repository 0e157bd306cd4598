//! Tells the hub about pages that are about to load and about `Clear-Site-Data` headers, and turns a response that
//! cannot be shown into a download.

use std::cell::{RefCell, RefMut};
use std::rc::Rc;

use gtk::glib::{self, prelude::*};
use webkit2gtk::{
    PolicyDecision, PolicyDecisionExt, PolicyDecisionType, ResponsePolicyDecision, ResponsePolicyDecisionExt,
    URIResponse, URIResponseExt, WebResource, WebResourceExt, WebView, WebViewExt,
};

use crate::pages::{FromTab, ResponseKind};
use crate::{Service, TabId};

const NO_CONTENT: u32 = 204;

struct Responses {
    tab: TabId,
    service: Service,
    /// The documents whose header `decide` has obeyed. The engine reports them again as resources.
    obeyed: RefCell<Vec<glib::GString>>,
    /// The clearings that headers have asked for. Each channel closes when its data is gone.
    clearings: RefCell<Vec<async_channel::Receiver<()>>>,
}

pub fn watch(view: &WebView, tab: TabId, service: Service) {
    let responses =
        Rc::new(Responses { tab, service, obeyed: RefCell::default(), clearings: RefCell::default() });
    let deciding = responses.clone();
    view.connect_decide_policy(move |_, decision, kind| deciding.decide(decision.clone(), kind));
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
    /// A navigation waits for the clearings that headers have asked for, and for nothing else.
    fn decide(&self, decision: PolicyDecision, kind: PolicyDecisionType) -> bool {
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
        let service = self.service.clone();
        let go_on = move || {
            arriving.into_iter().for_each(|url| service.send(FromTab::Arriving(url.into())));
            decision.use_();
        };
        let under_way = self.clearings_under_way().clone();
        if under_way.is_empty() {
            go_on();
        } else {
            glib::spawn_future_local(async move {
                for clearing in under_way {
                    let _ = clearing.recv().await;
                }
                go_on();
            });
        }
        true
    }

    fn clearings_under_way(&self) -> RefMut<'_, Vec<async_channel::Receiver<()>>> {
        let mut clearings = self.clearings.borrow_mut();
        clearings.retain(|clearing| !clearing.is_closed());
        clearings
    }

    fn preload(&self, page: &WebResource) {
        page.uri().into_iter().for_each(|url| self.service.send(FromTab::Requesting(url.into())));
    }

    /// The engine strips the header from a redirect before it reports the redirect, so only final responses count.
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

    /// Passes the response's `Clear-Site-Data` header to the hub. Returns whether there was one.
    fn obey(&self, response: &URIResponse, kind: ResponseKind) -> bool {
        let header = response.http_headers().and_then(|headers| headers.list("Clear-Site-Data"));
        let Some((url, header)) = response.uri().zip(header) else { return false };
        let (under_way, done) = async_channel::bounded(1);
        self.clearings_under_way().push(done);
        let (url, header) = (url.into(), header.into());
        self.service.send(FromTab::ClearSiteData { tab: self.tab, kind, url, header, under_way });
        true
    }
}

fn is_download(response: &URIResponse) -> bool {
    let disposition = response.http_headers().and_then(|headers| headers.one("Content-Disposition"));
    disposition.is_some_and(|it| it.trim_start().to_ascii_lowercase().starts_with("attachment"))
}
