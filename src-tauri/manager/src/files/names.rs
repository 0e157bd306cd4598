//! How a named bucket's databases and its OPFS folder are named. `ui/page/stores/names.ts` writes these names.

use larder_storage::{DEFAULT_SPACE, Endpoint, Space};

pub const MARK: &str = "larder-bucket-";

/// The bucket that the database or top-level OPFS entry with this name belongs to.
pub fn space_of(name: &str) -> Space {
    split(name).map_or(DEFAULT_SPACE, |(space, _)| space)
}

/// A named bucket keeps its caches in a database, where a service worker's clean-up does not look.
pub fn endpoint_of_database(name: &str) -> Endpoint {
    if split(name).is_some_and(|(_, kind)| kind == '!') { Endpoint::Caches } else { Endpoint::IndexedDb }
}

fn split(name: &str) -> Option<(Space, char)> {
    let rest = name.strip_prefix(MARK)?;
    let (digits, rest) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit())?);
    Some((digits.parse().ok()?, rest.chars().next().filter(|kind| ['~', '!'].contains(kind))?))
}

/// The name that the page gave.
pub fn given(name: &str) -> &str {
    split(name).and(name.split_once('~')).map_or(name, |(_, given)| given)
}

pub fn folder_of(space: Space) -> String {
    format!("{MARK}{space}~")
}

pub fn caches_database_of(space: Space) -> String {
    format!("{MARK}{space}!")
}
