//! Tells the storage thread about pages that are about to load, and turns a response that cannot be shown into a download.

use gtk::glib::prelude::*;
use larder_manager::{FromTab, Service};
use webkit2gtk::{
    PolicyDecisionExt, ResponsePolicyDecision, ResponsePolicyDecisionExt, URIResponse, URIResponseExt,
    WebResource, WebResourceExt, WebView, WebViewExt,
};

const NO_CONTENT: u32 = 204;

pub fn watch(view: &WebView, service: &Service) {
    let deciding = service.clone();
    view.connect_decide_policy(move |_, decision, _| {
        decision.downcast_ref().is_some_and(|decision| decide_for_top_level(decision, &deciding))
    });
    let service = service.clone();
    view.connect_resource_load_started(move |view, resource, _| {
        if view.main_resource().as_ref() == Some(resource) {
            let service = service.clone();
            preload(resource, &service);
            resource.connect_uri_notify(move |redirected| preload(redirected, &service));
        }
    });
}

/// Returns false to leave the decision to the engine.
fn decide_for_top_level(decision: &ResponsePolicyDecision, service: &Service) -> bool {
    let response = decision.response().filter(|it| it.status_code() != NO_CONTENT);
    let Some(response) = response.filter(|_| decision.is_main_frame_main_resource()) else { return false };
    if decision.is_mime_type_supported() && !is_download(&response) {
        response.uri().into_iter().for_each(|url| service.send(FromTab::Arriving(url.into())));
        decision.use_();
    } else {
        decision.download();
    }
    true
}

fn preload(page: &WebResource, service: &Service) {
    page.uri().into_iter().for_each(|url| service.send(FromTab::Requesting(url.into())));
}

fn is_download(response: &URIResponse) -> bool {
    let disposition = response.http_headers().and_then(|headers| headers.one("Content-Disposition"));
    disposition.is_some_and(|it| it.trim_start().to_ascii_lowercase().starts_with("attachment"))
}
