//! The tables that `larder sites` and `larder show` print.

use std::cmp::Reverse;

use larder_manager::contents::{Inventory, ListedSite};
use larder_storage::{PermissionState, SiteReport, StorageKey};

use crate::terminal::table;
use crate::wording::size;

const NO_SITES: &str = "No site has stored anything.";

/// A longer name is cut short in a table. The JSON output has the whole name.
const NAME_LIMIT: usize = 100;

pub fn sites(mut sites: Vec<SiteReport>) -> String {
    if sites.is_empty() {
        return NO_SITES.into();
    }
    sites.sort_by_key(|site| Reverse(site.usage));
    table(["SITE", ">USAGE", ">QUOTA", "MODE", "PERSISTENCE"], sites.iter().flat_map(rows_of))
}

pub fn sites_with_cookies(mut sites: Vec<ListedSite>) -> String {
    if sites.is_empty() {
        return NO_SITES.into();
    }
    sites.sort_by_key(|site| Reverse(site.report.usage));
    let rows = sites.iter().flat_map(|ListedSite { report, cookies, http_cache, only_cookies }| {
        let mut of_site = Some([cookies.to_string(), size(*http_cache)]);
        rows_of(report).into_iter().map(move |[name, usage, quota, mode, permission]| {
            let [cookies, cached] = of_site.take().unwrap_or_default();
            let name = if *only_cookies { report.origin.host().into() } else { name };
            [name, usage, quota, cookies, cached, mode, permission]
        })
    });
    table(["SITE", ">USAGE", ">QUOTA", ">COOKIES", ">HTTP CACHE", "MODE", "PERSISTENCE"], rows)
}

/// A row for the site, and one for each of its named buckets.
fn rows_of(site: &SiteReport) -> Vec<[String; 5]> {
    let mode = |persistent| if persistent { "persistent" } else { "best-effort" }.to_owned();
    let permission = match site.permission {
        PermissionState::Prompt => "ask",
        PermissionState::Granted => "allowed",
        PermissionState::Denied => "blocked",
    };
    let own = [
        site.key().to_string(),
        size(site.usage),
        size(site.quota),
        mode(site.persistent),
        permission.into(),
    ];
    let buckets = site.buckets.iter().map(|bucket| {
        let quota = bucket.quota.map(size).unwrap_or_default();
        [
            format!("  bucket {}", bucket.name),
            size(bucket.usage),
            quota,
            mode(bucket.persistent),
            String::new(),
        ]
    });
    [own].into_iter().chain(buckets).collect()
}

pub fn inventory(key: &StorageKey, held: Inventory) -> String {
    let row = |kind: &str, name: String, usage, bucket: Option<String>| {
        [kind.into(), size(usage), bucket.unwrap_or_default(), on_one_line(&name)]
    };
    let mut rows = Vec::new();
    rows.extend(held.databases.into_iter().map(|it| row("database", it.name, it.usage, it.bucket)));
    rows.extend(held.caches.into_iter().map(|it| row("cache", it.name, it.usage, it.bucket)));
    rows.extend(held.files.into_iter().map(|it| row("file", it.path, it.usage, it.bucket)));
    rows.extend(held.local_storage.into_iter().map(|it| row("localStorage", it.key, it.usage, None)));
    rows.extend(held.service_workers.into_iter().map(|it| row("service worker", it.scope, it.usage, None)));
    rows.extend(held.cookies.into_iter().map(|it| row("cookie", it.name, it.usage, None)));
    if rows.is_empty() {
        format!("{key} holds nothing.")
    } else {
        table(["KIND", ">SIZE", "BUCKET", "NAME"], rows)
    }
}

/// Escapes every character that could control the terminal, or make the name look like another row.
fn on_one_line(name: &str) -> String {
    let shown = |letter: char| {
        if "'\"\\".contains(letter) { letter.into() } else { letter.escape_debug().to_string() }
    };
    let ending = if name.chars().nth(NAME_LIMIT).is_some() { "…" } else { "" };
    name.chars().take(NAME_LIMIT).map(shown).collect::<String>() + ending
}
