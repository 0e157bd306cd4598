//! Bookmarks. They are in this crate because a policy that never prompts grants persistence to bookmarked sites.

use larder_storage::{Origin, Result, Shed};

use crate::messages::Bookmark;

const PREFERENCE: &str = "bookmarks";

pub(crate) fn all(shed: &Shed) -> Result<Vec<Bookmark>> {
    Ok(shed.preference(PREFERENCE)?.unwrap_or_default())
}

/// Removes the bookmark for this address, or adds it if there is none. Returns all the bookmarks.
pub(crate) fn toggle(shed: &mut Shed, bookmark: Bookmark) -> Result<Vec<Bookmark>> {
    let mut bookmarks = all(shed)?;
    match bookmarks.iter().position(|other| other.url == bookmark.url) {
        Some(position) => drop(bookmarks.remove(position)),
        None => bookmarks.push(bookmark),
    }
    shed.set_preference(PREFERENCE, &bookmarks).map(|()| bookmarks)
}

pub(crate) fn has_any_at(shed: &Shed, origin: &Origin) -> Result<bool> {
    Ok(all(shed)?.iter().any(|bookmark| Origin::parse(&bookmark.url).is_ok_and(|it| it == *origin)))
}
