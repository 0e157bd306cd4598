//! The default bucket's caches and their responses.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use larder_storage::Origin;

use super::{Contents, Entry, Part};
use crate::files::{self, name_of, records};
use crate::messages::{Doomed, Error, Piece, Place, Result};

impl Contents<'_> {
    pub(super) fn caches(&self) -> Vec<Entry> {
        let mut entries = Vec::new();
        for place in self.places() {
            for (name, folder) in self.files.listed_caches(&place) {
                let sizes: Vec<_> =
                    self.records_of(&place, &folder).map(|it| records::size_with_body(&it)).collect();
                let entry =
                    Entry::new(Part::Cache { top: place.top.clone(), folder }, name, sizes.iter().sum());
                entries.push(entry.holding(sizes.len(), "response"));
            }
        }
        entries
    }

    pub(super) fn responses(&self, top: &Origin, folder: &str) -> Result<Vec<Entry>> {
        let entry = |path: PathBuf| {
            let part =
                Part::Response { top: top.clone(), folder: folder.into(), record: name_of(&path).into() };
            Some(Entry::new(part, records::read(&path, |record| record.url)?, records::size_with_body(&path)))
        };
        Ok(self.records_of(&self.place(top)?, folder).filter_map(entry).collect())
    }

    pub(super) fn open_response(&self, top: &Origin, folder: &str, record: &str) -> Result<io::Result<File>> {
        let path = self
            .files
            .cache_folder(&self.place(top)?, folder)
            .and_then(|folder| files::inside(folder, &[record]));
        Ok(records::open_body(&path.ok_or(Error::Gone)?))
    }

    /// No hidden page can be a cross-origin frame, so such a frame's cache is emptied and keeps its name.
    pub(super) fn doomed_cache(&self, top: &Origin, folder: &str) -> Result<Vec<Piece>> {
        let place = self.place(top)?;
        let (name, _) =
            self.files.listed_caches(&place).into_iter().find(|it| it.1 == folder).ok_or(Error::Gone)?;
        if !place.is_top_level() {
            return Ok(self
                .files
                .cache_folder(&place, folder)
                .map(|path| Piece::Responses(place, path))
                .into_iter()
                .collect());
        }
        Ok(vec![
            Piece::named(place.clone(), name, |name| Doomed::Cache { name })?,
            Piece::DeletedCaches(place),
        ])
    }

    fn records_of(&self, place: &Place, folder: &str) -> impl Iterator<Item = PathBuf> + use<> {
        self.files.cache_folder(place, folder).into_iter().flat_map(|folder| records::in_folder(&folder))
    }
}
