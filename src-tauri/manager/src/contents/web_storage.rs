//! The items of `localStorage`, or of a tab's `sessionStorage`.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use larder_storage::{Area, DomString, Write};

use super::{Contents, Entry, Part};
use crate::messages::{Command, Error, Query, Result, TabId};

impl Contents<'_> {
    /// Gives an item another value, as a page would: the site's documents get a `storage` event.
    pub async fn edit(&self, part: &Part, value: &str) -> Result<()> {
        let Part::Item { tab, id } = part else {
            return Err(Error::Unsupported("only an item can be edited"));
        };
        self.write_item(*tab, id, Some(value.into())).await
    }

    pub(super) async fn area(&self, tab: Option<TabId>) -> Result<Area> {
        self.service.ask(|reply| Query::Area(self.key.clone(), tab, reply)).await
    }

    /// Each entry has its whole value.
    pub(super) async fn items(&self, tab: Option<TabId>) -> Result<Vec<Entry>> {
        let entry = |(key, value): (&DomString, &DomString)| Entry {
            part: Part::Item { tab, id: STANDARD.encode(key.wtf8()) },
            name: key.to_string(),
            detail: value.to_string(),
            bytes: key.code_units() + value.code_units(),
        };
        Ok(self.area(tab).await?.items().map(entry).collect())
    }

    pub(super) async fn item(&self, tab: Option<TabId>, id: &str) -> Result<String> {
        self.area(tab).await?.get(&key_of(id)?).map(ToString::to_string).ok_or(Error::Gone)
    }

    pub(super) async fn write_item(
        &self,
        tab: Option<TabId>,
        id: &str,
        value: Option<DomString>,
    ) -> Result<()> {
        let (key, write) = (self.key.clone(), Write(Some(key_of(id)?), value));
        self.service.ask(|reply| Command::WriteItem { key, tab, write, reply }).await
    }
}

fn key_of(id: &str) -> Result<DomString> {
    STANDARD.decode(id).ok().and_then(DomString::from_wtf8).ok_or(Error::Gone)
}
