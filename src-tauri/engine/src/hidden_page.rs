//! Runs a script of Larder's with an origin's storage. A view that is given a page with the origin's address has that, and
//! makes no request.

use std::time::Duration;

use gtk::{glib, prelude::*};
use larder_storage::Origin;
use webkit2gtk::{
    UserContentInjectedFrames, UserContentManagerExt, UserScript, UserScriptInjectionTime, WebView,
    WebViewExt,
};

/// The script makes the page's title `done`, or else its error. `None` if it has done neither in time.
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
    // In a world of its own, the script has the engine's APIs without Larder's in front of them.
    let (frames, time) = (UserContentInjectedFrames::TopFrame, UserScriptInjectionTime::End);
    let script = UserScript::for_world(script, frames, time, "errand", &[], &[]);
    view.user_content_manager().iter().for_each(|content| content.add_script(&script));
    view.load_html("<!doctype html>", Some(&format!("{origin}/")));
    let outcome = glib::future_with_timeout(patience, finished.recv()).await;
    // SAFETY: nothing else refers to the view.
    unsafe { view.destroy() };
    outcome.ok()?.ok().map(|title| if title == "done" { Ok(()) } else { Err(title.into()) })
}
