//! Runs a script of Larder's with access to an origin's storage. A view gets that access by loading an empty page under
//! the origin's address, which makes no network request.

use std::time::Duration;

use gtk::{glib, prelude::*};
use larder_storage::Origin;
use webkit2gtk::{
    UserContentInjectedFrames, UserContentManagerExt, UserScript, UserScriptInjectionTime, WebView,
    WebViewExt,
};

/// The script reports by setting the page's title to `done` or to its error. Returns `None` if it does neither in time.
pub async fn run(
    view: WebView,
    origin: &Origin,
    script: &str,
    patience: Duration,
) -> Option<Result<(), String>> {
    let (done, finished) = async_channel::bounded(1);
    view.connect_title_notify(move |view| {
        drop(view.title().filter(|it| !it.is_empty()).map(|it| done.try_send(it)))
    });
    // In an isolated world, the script sees the engine's APIs without the page API's wrappers.
    let (frames, time) = (UserContentInjectedFrames::TopFrame, UserScriptInjectionTime::End);
    let script = UserScript::for_world(script, frames, time, "errand", &[], &[]);
    view.user_content_manager().iter().for_each(|content| content.add_script(&script));
    view.load_html("<!doctype html>", Some(&format!("{origin}/")));
    let outcome = glib::future_with_timeout(patience, finished.recv()).await;
    // SAFETY: nothing else refers to the view.
    unsafe { view.destroy() };
    outcome.ok()?.ok().map(|title| if title == "done" { Ok(()) } else { Err(title.into()) })
}
