//! Finds a new document's origin, in a way that no page can influence to its gain.
//!
//! A script may already have run in the window, since a frame's initial empty document passes its window on to a
//! same-origin successor. A script can replace `window.origin`, so that is trusted only to deny storage. Storage is
//! granted by `window.location`, which no script can replace, or by WebKit's own check of who may script the window.

use std::rc::Rc;

use super::js::{Realm, Rooted};

pub const OPAQUE: &str = "null";

/// Returns the origin: `None` if it is opaque, and for a local file its URL. `others` are the process's windows, with
/// their origins.
pub fn of(realm: Realm, others: impl FnOnce() -> Vec<(Rc<Rooted>, String)>) -> Option<String> {
    let window = realm.window();
    let text = |object, name| Some(realm.text(realm.property(object, name)?)?.to_string());
    let location = realm.property(window, c"location")?;
    let (stated, of_url) = (text(window, c"origin"), text(location, c"origin")?);
    if of_url.starts_with("http") {
        return (stated.as_deref() != Some(OPAQUE)).then_some(of_url);
    }
    if text(location, c"protocol")? == "file:" {
        // The engine calls every file's origin `null`. Only a sandboxed file has no `sessionStorage`.
        realm.property(window, c"sessionStorage")?;
        return Some(format!("file://{}{}", text(location, c"host")?, text(location, c"pathname")?));
    }
    // `about:blank` and its like have the origin of their creator, which can therefore script them.
    let may_be = |origin: &str| stated.as_deref() == Some(origin) || origin.starts_with("file:");
    let creator = others()
        .into_iter()
        .find(|(other, origin)| origin != OPAQUE && may_be(origin) && other.realm().can_script(realm));
    creator.map(|(_, origin)| origin)
}
