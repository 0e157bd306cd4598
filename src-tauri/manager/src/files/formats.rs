//! The versions that the engine writes into its files. They tell whether it can read another engine's.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{children, indexed_db, name_of, one_commit};
use crate::messages::{Result, Version};

/// Each field is the newest version found in a set of files, or 0 if no file has one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Formats {
    database: u32,
    /// Of the serialized values in databases.
    value: u32,
    cache: u32,
}

impl Formats {
    /// What an engine is known to write. For a later one than 2.54, only its self-test can tell more.
    pub(crate) fn known_of(engine: Version) -> Self {
        Self { database: if engine < Version([2, 52, 0]) { 1 } else { 2 }, value: 15, cache: 16 }
    }

    /// Reads a place's folder of databases and its folder of caches.
    pub(crate) fn read(databases: &Path, caches: &Path) -> Result<Self> {
        let of_folder = |path: PathBuf| name_of(&path).strip_prefix("Version ")?.parse().ok();
        let mut formats =
            Self { cache: children(caches).filter_map(of_folder).max().unwrap_or(0), ..Self::default() };
        for file in indexed_db::files_in(databases) {
            let (database, value) = one_commit::read(&file, indexed_db::formats)?;
            (formats.database, formats.value) = (formats.database.max(database), formats.value.max(value));
        }
        Ok(formats)
    }

    /// Describes what in these files an engine that writes `own` cannot read. An engine converts older databases, but
    /// not caches.
    pub(crate) fn beyond(self, own: Self) -> Option<String> {
        let unreadable = [
            ("databases", self.database, own.database, self.database > own.database),
            ("database values", self.value, own.value, self.value > own.value),
            ("caches", self.cache, own.cache, ![0, own.cache].contains(&self.cache)),
        ];
        let (what, found, own, _) = unreadable.into_iter().find(|it| it.3)?;
        Some(format!("its {what} have format {found}, and this engine's have format {own}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_engine_reads_older_databases_but_only_its_own_caches() {
        let [old, new] = [[2, 50, 6], [2, 54, 3]].map(|it| Formats::known_of(Version(it)));
        assert_eq!([old.beyond(new), old.beyond(old), Formats::default().beyond(old)], [None, None, None]);
        for (files, what) in [
            (new, "its databases have format 2, and this engine's have format 1"),
            (Formats { value: 16, ..old }, "its database values have format 16"),
            (Formats { cache: 17, ..old }, "its caches have format 17"),
            (Formats { cache: 15, ..old }, "its caches have format 15"),
        ] {
            assert!(files.beyond(old).unwrap().starts_with(what), "{what}");
        }
    }
}
