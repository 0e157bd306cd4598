//! Which of an origin's files go into an export, and under which names.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use larder_storage::Origin;

use super::validate::{self, CACHES, DATABASES, FILES};
use super::{Files, caches, entries, name_of, records, unless_missing};
use crate::messages::{Error, Place, Result};

/// The archive's folders, each with the engine's folder that it stands for.
pub fn parts(files: &Files, origin: &Origin) -> impl Iterator<Item = (&'static str, PathBuf)> + use<> {
    let place = Place::top_level(origin);
    let databases = files.databases(&place).map(|folder| (DATABASES, folder));
    databases.into_iter().chain([(CACHES, files.caches(&place)), (FILES, files.file_system(&place))])
}

pub enum Piece {
    Folder,
    File(PathBuf),
    /// A file as it was when the plan was made.
    Bytes(PathBuf, Vec<u8>),
    /// The folder of a database and its blobs.
    Database(PathBuf),
}

/// What goes into the archive, under which names.
#[derive(Default)]
pub struct Plan {
    pub pieces: Vec<(String, Piece)>,
    pub bytes: u64,
    pub left_out: Vec<String>,
}

impl Plan {
    pub fn add(&mut self, part: &str, root: PathBuf) -> Result<()> {
        let live_caches = if part == CACHES { self.add_list_of_caches(&root)? } else { Vec::new() };
        let mut folders = vec![(part.to_owned(), root)];
        while let Some((above, folder)) = folders.pop() {
            for path in entries(&folder)? {
                let name = format!("{above}/{}", name_of(&path));
                let entry = match path.symlink_metadata() {
                    // An open page has deleted it just now.
                    Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                    entry => entry.map_err(Error::file("read", &path))?,
                };
                let piece = match (part, &name.split('/').skip(1).take(6).collect::<Vec<_>>()[..]) {
                    (CACHES, ["origin" | caches::RUNNING_TOTAL | caches::LIST]) => {
                        continue;
                    }
                    (CACHES, [_, "Records", _, cache]) if !live_caches.iter().any(|live| live == cache) => {
                        continue;
                    }
                    _ if !validate::is_expected(&if entry.is_dir() {
                        format!("{name}/")
                    } else {
                        name.clone()
                    }) || !entry.is_dir() && !entry.is_file() =>
                    {
                        self.left_out.push(format!("{name:?}, which is none of the engine's files"));
                        continue;
                    }
                    (CACHES, [_, "Records", _, _, _]) if self.is_damaged_response(&name, &path)? => continue,
                    (DATABASES, [_]) => {
                        self.bytes +=
                            entries(&path)?.iter().flat_map(fs::metadata).map(|it| it.len()).sum::<u64>();
                        Piece::Database(path)
                    }
                    _ if entry.is_dir() => {
                        folders.push((name.clone(), path));
                        Piece::Folder
                    }
                    _ => {
                        self.bytes += entry.len();
                        Piece::File(path)
                    }
                };
                self.pieces.push((name, piece));
            }
        }
        Ok(())
    }

    /// Returns the folders of the caches that have not been deleted. A damaged list names none, to the engine too.
    fn add_list_of_caches(&mut self, root: &Path) -> Result<Vec<String>> {
        let path = root.join(caches::LIST);
        let Some(list) = unless_missing(fs::read(&path)).map_err(Error::file("read", &path))? else {
            return Ok(Vec::new());
        };
        let folders = validate::cache_folders(&list);
        match folders {
            Some(_) => self.pieces.push((format!("{CACHES}/{}", caches::LIST), Piece::Bytes(path, list))),
            None => self.left_out.push("the caches, whose list is damaged".into()),
        }
        Ok(folders.unwrap_or_default())
    }

    fn is_damaged_response(&mut self, name: &str, path: &Path) -> Result<bool> {
        let is_there = unless_missing(File::open(path)).map_err(Error::file("read", path))?.is_some();
        let is_damaged = is_there && !records::is_body(path) && validate::names_its_cache(path) != Some(true);
        self.left_out.extend(is_damaged.then(|| format!("a damaged response in a cache ({name})")));
        Ok(is_damaged)
    }
}
