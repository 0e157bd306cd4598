//! The addresses of our own pages. `ui/shell/own-pages.ts` and `ui/settings/route.ts` read them.

use larder_storage::StorageKey;
use larder_webkit::TabStatus;

pub const START: &str = "larder://start";
pub const SETTINGS: &str = "larder://settings";
pub const ACTIVITY: &str = "larder://settings/activity";

pub fn site(key: &StorageKey) -> String {
    let mut query = url::form_urlencoded::Serializer::new(String::new());
    query.append_pair("origin", key.origin.as_str());
    query.extend_pairs(key.embedded_in.iter().map(|site| ("in", site.as_str())));
    format!("{SETTINGS}/site?{}", query.finish())
}

pub fn is_own(url: &str) -> bool {
    url.starts_with("larder:")
}

/// Our own pages and the error page are drawn by the UI, not by the tab.
pub fn shows_site(tab: &TabStatus) -> bool {
    tab.failure.is_none() && !is_own(&tab.url)
}
