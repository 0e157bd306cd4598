//! What a tab does when a page's script, image or other subresource does not load.

use std::rc::Rc;

use webkit2gtk::{NetworkError, URIResponseExt, WebResource, WebResourceExt, WebViewExt};

use super::{Tab, TabEvent};
use crate::Engine;
use crate::certificates::{self, ACCEPTED_TOO_LATE};

impl Tab {
    pub(super) fn watch_resources(&self) {
        let engine = self.engine.clone();
        self.view.connect_resource_load_started(move |view, resource, _| {
            if view.main_resource().as_ref() != Some(resource) {
                watch_certificate(&engine, resource);
                if engine.is_observed() {
                    watch_failures(&engine, resource);
                }
            }
        });
    }
}

/// By the time that the engine reports a refused certificate the request has failed, but the next request can succeed.
fn watch_certificate(engine: &Rc<Engine>, resource: &WebResource) {
    let engine = engine.clone();
    resource.connect_failed_with_tls_errors(move |resource, certificate, errors| {
        let url = resource.uri().unwrap_or_default();
        if !engine.certificates.reconsider(&url, certificate) {
            let problems = certificates::describe(errors).join(" ");
            report(&engine, resource, format!("its certificate is not accepted. {problems}"));
        } else if engine.is_observed() {
            report(&engine, resource, ACCEPTED_TOO_LATE.into());
        } else {
            tracing::warn!("{url} failed: {ACCEPTED_TOO_LATE}");
        }
    });
}

fn watch_failures(engine: &Rc<Engine>, resource: &WebResource) {
    let error_status =
        |resource: &WebResource| Some(resource.response()?.status_code()).filter(|code| *code >= 400);
    let (answered, failed) = (engine.clone(), engine.clone());
    resource.connect_response_notify(move |resource| {
        if let Some(code) = error_status(resource) {
            report(&answered, resource, format!("the server answered {code}"));
        }
    });
    resource.connect_failed(move |resource, error| {
        if !error.matches(NetworkError::Cancelled) && error_status(resource).is_none() {
            report(&failed, resource, error.message().into());
        }
    });
}

fn report(engine: &Engine, resource: &WebResource, cause: String) {
    // The engine requests `/favicon.ico` by itself, so that failure is not the page's.
    if let Some(url) = resource.uri().filter(|url| engine.is_observed() && !url.ends_with("/favicon.ico")) {
        engine.emit(TabEvent::ResourceFailed { url: url.into(), cause });
    }
}
