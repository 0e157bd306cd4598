//! The origin private file system. A named bucket's is a folder in the engine's root.

use std::path::{Path, PathBuf};

use larder_storage::{DEFAULT_SPACE, Origin, Space};

use super::{Contents, Entry, Part};
use crate::files::{self, children, name_of, names};
use crate::messages::{Error, Result};

impl Contents<'_> {
    pub(super) fn root_entries(&self, space: Space) -> Vec<Entry> {
        let root: Vec<_> = (space != DEFAULT_SPACE).then(|| names::folder_of(space)).into_iter().collect();
        self.places().iter().flat_map(|place| self.folder_entries(&place.top, &root)).flatten().collect()
    }

    pub(super) fn folder_entries(&self, top: &Origin, folder: &[String]) -> Result<Vec<Entry>> {
        let entry = |child: PathBuf| {
            let name = Some(name_of(&child)).filter(|it| names::space_of(it) == DEFAULT_SPACE)?;
            let (top, path) = (top.clone(), [folder, &[name.into()]].concat());
            let (count, bytes) = total_of(&child);
            Some(match child.is_dir() {
                true => {
                    Entry::new(Part::Folder { top, path }, names::given(name), bytes).holding(count, "file")
                }
                false => Entry::new(Part::File { top, path }, names::given(name), bytes),
            })
        };
        Ok(children(&self.path(top, folder)?).filter_map(entry).collect())
    }

    pub(super) fn path(&self, top: &Origin, names: &[String]) -> Result<PathBuf> {
        files::inside(self.files.file_system(&self.place(top)?), names).ok_or(Error::Gone)
    }
}

/// How many files there are at or under `path`, and their bytes.
fn total_of(path: &Path) -> (usize, u64) {
    let (mut pending, mut total) = (vec![path.to_owned()], (0, 0));
    while let Some(path) = pending.pop() {
        match path.symlink_metadata() {
            Ok(entry) if entry.is_dir() => pending.extend(children(&path)),
            Ok(file) => total = (total.0 + 1, total.1 + file.len()),
            Err(_) => {}
        }
    }
    total
}
