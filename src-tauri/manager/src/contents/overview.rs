//! The list of sites, with what they have outside the ledger: cookies, and responses in the HTTP cache.

use std::collections::{BTreeMap, HashSet};

use larder_storage::{Origin, SiteReport, StorageKey};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::files::http_cache;
use crate::messages::{Query, Result};
use crate::service::Service;

/// This is a row of `larder sites --cookies --json`, so a field may be added but not changed.
#[derive(Clone, Debug, Serialize, Deserialize, TS)]
#[ts(export_to = "contents.ts")]
pub struct ListedSite {
    #[serde(flatten)]
    pub report: SiteReport,
    /// How many would be sent to it. Its neighbours may share some.
    pub cookies: usize,
    pub http_cache: u64,
    /// Whether it stands for a host that has nothing but cookies. Those have no scheme or port, so its origin says `https`.
    pub only_cookies: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "contents.ts")]
pub struct SiteList {
    pub sites: Vec<ListedSite>,
    /// Of all sites.
    pub cookies: usize,
    pub http_cache: u64,
}

pub async fn site_list(service: &Service) -> Result<SiteList> {
    let (reports, cookies) = (service.ask(Query::Sites), service.ask(Query::Cookies));
    let cached = http_cache::usage(service.files());
    let mut by_domain = BTreeMap::<String, usize>::new();
    cookies.await?.into_iter().for_each(|cookie| *by_domain.entry(cookie.id.domain).or_default() += 1);

    let mut reports: Vec<_> = reports.await?.into_iter().map(|report| (report, false)).collect();
    let mut reached: HashSet<_> = reports.iter().flat_map(|(report, _)| cookie_domains_of(report)).collect();
    // A host comes before the domain cookies that it gets, which start with a dot.
    for domain in by_domain.keys().rev() {
        let origin = Origin::parse(&format!("https://{}", domain.trim_start_matches('.')));
        if let Some(origin) = origin.ok().filter(|_| !reached.contains(domain)) {
            let report =
                service.ask(|reply| Query::Site(StorageKey::first_party(origin), reply)).await?.report;
            reached.extend(cookie_domains_of(&report));
            reports.push((report, true));
        }
    }
    let listed = |(report, only_cookies): (SiteReport, bool)| ListedSite {
        cookies: cookie_domains_of(&report).iter().filter_map(|domain| by_domain.get(domain)).sum(),
        http_cache: cached.get(&report.origin).filter(|_| report.embedded_in.is_none()).copied().unwrap_or(0),
        report,
        only_cookies,
    };
    let sites = reports.into_iter().map(listed).collect();
    Ok(SiteList { sites, cookies: by_domain.values().sum(), http_cache: cached.values().sum() })
}

/// The cookie domains that match the site: its host, and with a leading dot, its host and each parent domain.
fn cookie_domains_of(SiteReport { origin, embedded_in, .. }: &SiteReport) -> Vec<String> {
    let dotted = format!(".{}", origin.host());
    let above = dotted.match_indices('.').map(|(at, _)| dotted[at..].to_owned());
    above.chain([origin.host().to_owned()]).filter(|_| embedded_in.is_none()).collect()
}
