//! The [`Clear-Site-Data`](https://w3c.github.io/webappsec-clear-site-data/) header.

use larder_storage::{Erasure, Origin, Scope, StorageKey, validate_bucket_name};

use super::Hub;
use crate::{Result, TabId};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ResponseKind {
    TopLevel,
    Frame,
    Subresource,
}

#[derive(Debug, PartialEq)]
enum Directive<'a> {
    Storage,
    Bucket(&'a str),
    Cookies,
    Cache,
}

/// Unknown and unquoted tokens are skipped.
fn parse(header: &str) -> Vec<Directive<'_>> {
    let tokens = header.split(',').filter_map(|token| token.trim().strip_prefix('"')?.strip_suffix('"'));
    let directives = tokens.flat_map(|token| match token {
        "*" => vec![Directive::Storage, Directive::Cookies, Directive::Cache],
        "storage" => vec![Directive::Storage],
        "cookies" => vec![Directive::Cookies],
        "cache" => vec![Directive::Cache],
        _ => Vec::from_iter(
            token
                .strip_prefix("storage:")
                .filter(|it| validate_bucket_name(it).is_ok())
                .map(Directive::Bucket),
        ),
    });
    directives.collect()
}

impl Hub {
    pub(crate) fn clear_site_data(
        &mut self,
        tab: TabId,
        kind: ResponseKind,
        url: &str,
        header: &str,
    ) -> Result<()> {
        let Some(origin) =
            Origin::parse(url).ok().filter(|origin| url.starts_with("http") && origin.is_secure())
        else {
            return Ok(());
        };
        let key = match (kind, self.tabs.get(&tab).and_then(|state| state.top_level())) {
            (ResponseKind::TopLevel, _) => StorageKey::first_party(origin),
            (_, Some(top)) => StorageKey::new(origin, &top.site()),
            (_, None) => return Ok(()),
        };
        if kind == ResponseKind::Subresource && self.could_be_forged(tab, &key.origin) {
            return Ok(());
        }
        self.measure();
        for directive in parse(header) {
            match directive {
                Directive::Storage => {
                    self.shed.empty_shelf(&key)?;
                    self.clear_sessions(&Scope::Key(key.clone()));
                }
                Directive::Bucket(name) => drop(self.shed.delete_bucket(&key, name)?),
                // The engine keeps neither apart by top-level site, so a third party would clear its own first party's.
                Directive::Cookies | Directive::Cache if !key.is_first_party() => {}
                Directive::Cookies => self.shed.begin_erasure(&Erasure::Cookies(key.origin.site()))?,
                Directive::Cache => self.shed.begin_erasure(&Erasure::HttpCache(key.origin.clone()))?,
            }
        }
        Ok(())
    }

    /// The engine does not say whether a response came from the network. A service worker can make one up for
    /// any address that its pages fetch, so the header counts only if no other origin in the tab has one.
    fn could_be_forged(&self, tab: TabId, origin: &Origin) -> bool {
        self.frames
            .ever_in(tab)
            .any(|frame| frame.controlled && frame.key.as_ref().is_none_or(|it| it.origin != *origin))
    }
}

#[cfg(test)]
mod tests {
    use super::Directive::*;
    use super::*;

    #[test]
    fn unknown_tokens_are_skipped() {
        assert_eq!(
            parse(r#" "cache" ,"future", storage, "storage:inbox", "storage:Not Valid", "" "#),
            [Cache, Bucket("inbox")]
        );
        assert_eq!(parse(r#""*""#), [Storage, Cookies, Cache]);
        assert_eq!(parse(r#"""#), []);
    }
}
