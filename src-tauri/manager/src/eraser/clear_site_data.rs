//! The [`Clear-Site-Data`](https://w3c.github.io/webappsec-clear-site-data/) header.

use larder_bridge::network::ClearSiteData;
use larder_storage::{Clearing, Origin, StorageKey, validate_bucket_name};

use crate::messages::Deletion;

/// The key whose data the header is about. It counts only from a secure origin, and not under an opaque one.
pub fn key_of(response: &ClearSiteData) -> Option<StorageKey> {
    let origin = Origin::parse(&response.url).ok().filter(Origin::is_secure)?;
    Some(StorageKey::new(origin, &Origin::parse(&response.top_level_url).ok()?.site()))
}

/// What the header asks for, on a response with this key. Unknown and unquoted tokens are skipped.
pub fn deletions(key: &StorageKey, header: &str) -> Vec<Deletion> {
    let tokens = header.split(',').filter_map(|token| token.trim().strip_prefix('"')?.strip_suffix('"'));
    let kinds =
        tokens.flat_map(|token| if token == "*" { vec!["storage", "cookies", "cache"] } else { vec![token] });
    let deletion = |kind| match kind {
        "storage" => Some(Deletion::SiteStorage(key.clone())),
        // The engine partitions neither by top-level site, so a third party would clear what it has as a first party.
        "cookies" | "cache" if !key.is_first_party() => None,
        "cookies" => Some(Deletion::Cookies(key.origin.site())),
        "cache" => Some(Deletion::HttpCache(key.origin.clone())),
        _ => {
            let name = kind.strip_prefix("storage:").filter(|name| validate_bucket_name(name).is_ok())?;
            Some(Deletion::Clear(Clearing::Bucket { key: key.clone(), name: name.into() }))
        }
    };
    kinds.filter_map(deletion).collect()
}

#[cfg(test)]
mod tests {
    use super::Deletion::*;
    use super::*;

    #[test]
    fn the_header_is_about_the_partition_of_its_top_level_site() {
        let key = |url: &str, top: &str| {
            key_of(&ClearSiteData { url: url.into(), top_level_url: top.into(), header: String::new() })
        };
        let under = |top| {
            Some(StorageKey::new(
                Origin::parse("https://a.example").unwrap(),
                &Origin::parse(top).unwrap().site(),
            ))
        };
        assert!(key("https://a.example/out", "https://www.a.example/").unwrap().is_first_party());
        assert_eq!(key("https://a.example/out", "https://b.example/"), under("https://b.example"));
        assert_eq!(key("https://a.example/out", "file:"), under("file:///page.html"));
        for top in ["", "data:", "about:"] {
            assert_eq!(key("https://a.example/out", top), None);
        }
        assert_eq!(key("http://a.example/out", "http://a.example/"), None);
    }

    #[test]
    fn unknown_tokens_are_skipped_and_a_third_party_clears_only_its_partition() {
        let [a, b] = ["https://a.example", "https://b.example"].map(|url| Origin::parse(url).unwrap());
        let (own, embedded) = (StorageKey::first_party(a.clone()), StorageKey::new(a, &b.site()));
        let found =
            deletions(&own, r#" "cache" ,"future", storage, "storage:inbox", "storage:Not Valid", "" "#);
        assert!(
            matches!(&found[..], [HttpCache(_), Clear(Clearing::Bucket { name, .. })] if name == "inbox")
        );
        assert!(matches!(deletions(&own, r#""*""#)[..], [SiteStorage(_), Cookies(_), HttpCache(_)]));
        assert!(matches!(deletions(&embedded, r#""*""#)[..], [SiteStorage(_)]));
        assert!(deletions(&own, r#"""#).is_empty());
    }
}
