//! Origins, sites and [storage keys](https://storage.spec.whatwg.org/#storage-keys).

use std::fmt;

use serde::{Deserialize, Serialize};
use ts_rs::TS;
use url::{Host, Position, Url};

use crate::{Error, Result};

/// The host name that stands for all local files in a rule.
pub(crate) const FILES_HOST: &str = "file:";

/// The site of all local files, and the origin of what they share.
const ALL_FILES: &str = "file://";

/// An http or https origin in its ASCII serialization, or that of a local file. An opaque origin has no storage, so no value here.
///
/// The standard leaves the origin of a local file to the browser. Here it is the file's URL, without query or fragment.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, TS)]
#[serde(try_from = "String")]
#[ts(export_to = "storage.ts")]
pub struct Origin(String);

/// A scheme and a registrable domain (eTLD+1), such as `https://example.co.uk`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct Site(String);

/// Whose storage it is. Beyond the standard, a cross-site frame is partitioned by its top-level site.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, TS)]
#[ts(export_to = "storage.ts")]
pub struct StorageKey {
    pub origin: Origin,
    /// The top-level site, where that is not the origin's own.
    pub embedded_in: Option<Site>,
}

impl Origin {
    /// The origin of a URL.
    pub fn parse(url: &str) -> Result<Self> {
        let not_an_origin = || Error::NotAnOrigin(url.to_owned());
        let url = Url::parse(url).map_err(|_| not_an_origin())?;
        match url.origin() {
            _ if url.as_str() == "file:///" => Ok(Self(ALL_FILES.into())),
            _ if url.scheme() == "file" => Ok(Self(url[..Position::AfterPath].into())),
            ref origin @ url::Origin::Tuple(ref scheme, ..) if scheme == "http" || scheme == "https" => {
                Ok(Self(origin.ascii_serialization()))
            }
            _ => Err(not_an_origin()),
        }
    }

    pub fn is_file(&self) -> bool {
        self.0.starts_with(ALL_FILES)
    }

    /// For a local file, the origin that all local files share. Any other origin is returned as it is.
    pub fn without_path(&self) -> Self {
        if self.is_file() { Self(ALL_FILES.into()) } else { self.clone() }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn scheme(&self) -> &str {
        self.0.split_once("://").map_or("", |(scheme, _)| scheme)
    }

    /// The host and, unless it is the scheme's default, the port. For a local file, its path.
    pub fn authority(&self) -> &str {
        without_scheme(&self.0)
    }

    pub fn host(&self) -> &str {
        match self.authority().rsplit_once(':') {
            _ if self.is_file() => FILES_HOST,
            Some((host, port)) if !port.ends_with(']') => host,
            _ => self.authority(),
        }
    }

    /// `None` for the scheme's default.
    pub fn port(&self) -> Option<u16> {
        self.authority().strip_prefix(self.host())?.strip_prefix(':')?.parse().ok()
    }

    /// Whether it is [potentially trustworthy](https://w3c.github.io/webappsec-secure-contexts/#is-origin-trustworthy).
    /// Unlike in that algorithm, a local file is not.
    pub fn is_secure(&self) -> bool {
        self.scheme() == "https"
            || match Host::parse(self.host()) {
                Ok(Host::Domain(name)) => name.rsplit('.').next() == Some("localhost"),
                Ok(Host::Ipv4(address)) => address.is_loopback(),
                Ok(Host::Ipv6(address)) => address.is_loopback(),
                Err(_) => false,
            }
    }

    /// [Obtain a site](https://html.spec.whatwg.org/multipage/browsers.html#obtain-a-site).
    pub fn site(&self) -> Site {
        let domain = if self.is_file() { "" } else { registrable_domain(self.host()) };
        Site(format!("{}://{domain}", self.scheme()))
    }
}

impl Site {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn domain(&self) -> &str {
        if self.0 == ALL_FILES { FILES_HOST } else { without_scheme(&self.0) }
    }
}

impl StorageKey {
    /// The key of a frame with this `origin` in a tab that shows `top_level`.
    pub fn new(origin: Origin, top_level: &Site) -> Self {
        let embedded_in = (origin.site() != *top_level).then(|| top_level.clone());
        Self { origin, embedded_in }
    }

    pub fn first_party(origin: Origin) -> Self {
        Self { origin, embedded_in: None }
    }

    /// Whether both keys' origins are of one site, and are under one top-level site.
    pub fn has_same_sites_as(&self, other: &Self) -> bool {
        self.origin.site() == other.origin.site() && self.top_level_site() == other.top_level_site()
    }

    pub fn is_first_party(&self) -> bool {
        self.embedded_in.is_none()
    }

    pub fn top_level_site(&self) -> Site {
        self.embedded_in.clone().unwrap_or_else(|| self.origin.site())
    }
}

/// The eTLD+1 of a host. An IP address or a public suffix stands for itself.
fn registrable_domain(host: &str) -> &str {
    match Host::parse(host) {
        Ok(Host::Domain(_)) => psl::domain_str(host).unwrap_or(host),
        _ => host,
    }
}

fn without_scheme(text: &str) -> &str {
    text.split_once("://").map_or(text, |(_, rest)| rest)
}

impl TryFrom<String> for Origin {
    type Error = Error;

    fn try_from(url: String) -> Result<Self> {
        Self::parse(&url)
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Display for StorageKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.embedded_in {
            Some(site) => write!(f, "{} in {site}", self.origin),
            None => self.origin.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_is_normalized_and_knows_its_site() {
        for (url, origin, site) in [
            ("HTTPS://WWW.Example.co.uk:443/a?b", "https://www.example.co.uk", "https://example.co.uk"),
            ("http://bücher.example:81", "http://xn--bcher-kva.example:81", "http://xn--bcher-kva.example"),
            ("https://me.github.io", "https://me.github.io", "https://me.github.io"),
            ("http://x.a.localhost:8", "http://x.a.localhost:8", "http://a.localhost"),
            ("http://localhost", "http://localhost", "http://localhost"),
            ("http://127.0.0.1:8", "http://127.0.0.1:8", "http://127.0.0.1"),
            ("http://[::1]:8", "http://[::1]:8", "http://[::1]"),
            ("http://[::1]", "http://[::1]", "http://[::1]"),
            ("blob:https://a.example/1234", "https://a.example", "https://a.example"),
            ("file:///games/a b.html?level=2#top", "file:///games/a%20b.html", "file://"),
            ("file://", "file://", "file://"),
        ] {
            let parsed = Origin::parse(url).unwrap();
            assert_eq!((parsed.as_str(), parsed.site().as_str()), (origin, site));
        }
    }

    #[test]
    fn opaque_origins_have_no_value() {
        for url in ["null", "", "data:,x", "about:blank", "ftp://a.example", "blob:null/1"] {
            assert!(Origin::parse(url).is_err(), "{url}");
        }
    }

    #[test]
    fn only_a_cross_site_frame_is_partitioned() {
        let top = Origin::parse("https://www.a.example").unwrap().site();
        let key = |url| StorageKey::new(Origin::parse(url).unwrap(), &top);
        assert!(key("https://cdn.a.example:8443").is_first_party());
        assert_eq!(key("https://b.example").embedded_in, Some(top.clone()));
        assert_eq!(key("http://www.a.example").embedded_in, Some(top.clone()));
    }
}
