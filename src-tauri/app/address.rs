//! Addresses and origins as people type them.

use std::path::Path;

use anyhow::{Context, Result, bail};
use larder_storage::Origin;
use larder_webkit::OWN_SCHEME;
use url::{Host, Url};

const SEARCH: &str = "https://duckduckgo.com/";

/// What the address bar opens: an address, or else a search.
pub fn from_address_bar(text: &str) -> Result<Url> {
    let text = text.trim();
    let file = || text.starts_with('/').then(|| Url::from_file_path(text).ok())?;
    let named_host =
        |url: &Url| url.host_str().is_some_and(|host| host.contains(['.', ':']) || host == "localhost");
    // "3.14" parses as an IPv4 address, and "name@example.com" as a login.
    let plausible = |url: &Url| match url.host() {
        Some(Host::Ipv4(address)) => text.starts_with(&address.to_string()),
        _ => url.username().is_empty() && (named_host(url) || url.port().is_some() || text.ends_with('/')),
    };
    match with_scheme(text).or_else(file).or_else(|| without_scheme(text).filter(plausible)) {
        Some(url) => Ok(url),
        None => Ok(Url::parse_with_params(SEARCH, [("q", text)])?),
    }
}

/// What an argument opens: an address, or a file.
pub fn from_argument(text: &str) -> Result<Url> {
    let file = || Url::from_file_path(Path::new(text).canonicalize().ok()?).ok();
    with_scheme(text)
        .or_else(file)
        .or_else(|| without_scheme(text))
        .with_context(|| format!("{text:?} is not an address or a file"))
}

/// The origin that `text` names. Without a scheme, it must match exactly one of the `known` origins.
pub fn origin_among(text: &str, known: &[Origin]) -> Result<Origin> {
    match_origin(text, known)?.with_context(|| {
        format!("no site named {:?} has stored anything; `larder sites` lists those that have", text.trim())
    })
}

/// Like [`origin_among`], but if no `known` origin matches, returns the origin that opening `text` would have.
pub fn origin_among_or_new(text: &str, known: &[Origin]) -> Result<Origin> {
    let new = || Origin::parse(without_scheme(text.trim())?.as_str()).ok();
    Ok(match_origin(text, known)?
        .or_else(new)
        .ok_or_else(|| larder_storage::Error::NotAnOrigin(text.into()))?)
}

fn match_origin(text: &str, known: &[Origin]) -> Result<Option<Origin>> {
    let text = text.trim();
    if text.contains("://") {
        return Ok(Some(Origin::parse(text)?));
    }
    // No scheme has this default port, so whatever port was typed is kept.
    let not_an_origin = || larder_storage::Error::NotAnOrigin(text.into());
    let port = Url::parse(&format!("any://{text}")).map_err(|_| not_an_origin())?.port();
    let typed = Origin::parse(&format!("http://{text}")).map_err(|_| not_an_origin())?;
    let port_of = |origin: &Origin| Url::parse(origin.as_str()).ok()?.port_or_known_default();
    let mut matches: Vec<_> = known.iter().filter(|origin| origin.host() == typed.host()).collect();
    matches.retain(|origin| port.is_none() || port_of(origin) == port);
    matches.dedup();
    match matches[..] {
        [origin] => Ok(Some(origin.clone())),
        [] => Ok(None),
        _ => {
            let listed: String = matches.iter().map(|origin| format!("\n  {origin}")).collect();
            bail!("{text:?} matches several origins; name one of:{listed}")
        }
    }
}

fn with_scheme(text: &str) -> Option<Url> {
    Url::parse(text)
        .ok()
        .filter(|url| ["http", "https", "file", "data", "about", OWN_SCHEME].contains(&url.scheme()))
}

/// Guesses the scheme: `http` for a local server, which rarely has a certificate, and `https` for any other.
fn without_scheme(text: &str) -> Option<Url> {
    if text.starts_with(['/', '.']) || text.split(['/', '?', '#']).next()?.ends_with(':') {
        return None;
    }
    let plain = Url::parse(&format!("http://{text}")).ok()?;
    let local = match plain.host()? {
        Host::Domain(name) => !name.contains('.') || name.ends_with(".localhost") || name.ends_with(".local"),
        Host::Ipv4(_) | Host::Ipv6(_) => true,
    };
    if local { Some(plain) } else { Url::parse(&format!("https://{text}")).ok() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_address_bar_reads_what_people_type() {
        for (typed, url) in [
            (" Example.COM/a b ", "https://example.com/a%20b"),
            ("http://example.com", "http://example.com/"),
            ("example.com:8443", "https://example.com:8443/"),
            ("localhost:3000/app", "http://localhost:3000/app"),
            ("notes.localhost", "http://notes.localhost/"),
            ("127.0.0.1:8080", "http://127.0.0.1:8080/"),
            ("[::1]:8080", "http://[::1]:8080/"),
            ("bücher.example", "https://xn--bcher-kva.example/"),
            ("/srv/a b.html", "file:///srv/a%20b.html"),
            ("larder://settings", "larder://settings"),
            ("storage quota", "https://duckduckgo.com/?q=storage+quota"),
            ("quota", "https://duckduckgo.com/?q=quota"),
            ("3.14", "https://duckduckgo.com/?q=3.14"),
            ("javascript:alert(1)", "https://duckduckgo.com/?q=javascript%3Aalert%281%29"),
        ] {
            assert_eq!(from_address_bar(typed).unwrap().as_str(), url);
        }
    }

    #[test]
    fn an_argument_is_never_a_search() {
        assert!(from_argument("Cargo.toml").unwrap().as_str().starts_with("file:///"));
        for text in ["two words", "./missing.html", "gopher://example.com", ""] {
            assert!(from_argument(text).is_err(), "{text}");
        }
    }

    #[test]
    fn an_origin_is_found_however_it_is_typed() {
        let known =
            ["http://a.example", "https://a.example", "https://bücher.example", "http://b.example:81"]
                .map(|url| Origin::parse(url).unwrap());
        for (typed, index) in [
            ("HTTPS://A.example:443/path", 1),
            ("a.example:80", 0),
            ("a.example:443/x", 1),
            ("BÜCHER.example", 2),
            ("b.example", 3),
        ] {
            assert_eq!(origin_among(typed, &known).unwrap(), known[index]);
        }
        let several = origin_among("a.example", &known).unwrap_err().to_string();
        assert!(several.ends_with("\n  http://a.example\n  https://a.example"), "{several}");
        assert!(origin_among("c.example", &known).is_err());
        for (typed, origin) in [
            ("b.example", "http://b.example:81"),
            ("c.example", "https://c.example"),
            ("localhost:3000", "http://localhost:3000"),
        ] {
            assert_eq!(origin_among_or_new(typed, &known).unwrap().as_str(), origin);
        }
    }
}
