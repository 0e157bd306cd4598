//! An import is unpacked and checked beside the profile's data, which changes only after all of that.
//! One ledger transaction then commits it, and what follows is finished at the next start if it is interrupted.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use larder_storage::ShelfContents;
use serde::de::DeserializeOwned;
use zip::ZipArchive;

use super::manifest::{Entries, FORMAT, Manifest};
use super::{Counter, Failed, MANIFEST, Progress, SHELF};
use crate::files::sizes::FOLDER_OVERHEAD;
use crate::files::validate::{self, FILES};
use crate::files::{self, Formats, temporary_folder};
use crate::messages::{Deletion, Error, Query, Result, Summary, Unpacked, Version};
use crate::service::Service;

/// The most that is read of `shelf.json`. A full `localStorage` with every character escaped is half of this.
const SHELF_LIMIT: u64 = 64 << 20;

struct Archive {
    path: PathBuf,
    zip: ZipArchive<BufReader<File>>,
    /// The top folder of all entries, with its slash, if an export was unpacked and zipped again. Empty for an export
    /// as Larder wrote it.
    root: String,
    /// What the manifest says that the archive holds, once [`Archive::contents`] has read it.
    listed: Option<Entries>,
}

pub async fn inspect(service: &Service, path: &Path) -> Result<Summary> {
    let mut archive = Archive::open(path)?;
    let (origin, bytes) = (archive.contents()?.origin, archive.declared_size()?);
    service.ask(|reply| Query::ImportSummary { origin, bytes, reply }).await
}

/// Unless `replace` is set, an origin that has data is an error.
pub async fn import(
    service: &Service,
    path: &Path,
    replace: bool,
    progress: Progress<'_>,
) -> Result<Summary> {
    let mut archive = Archive::open(path)?;
    let (contents, bytes) = (archive.contents()?, archive.declared_size()?);
    let origin = contents.origin.clone();
    let summary = service.ask(|reply| Query::AdmitImport { origin, bytes, replace, reply }).await?;
    let tested = service.self_test().and_then(|test| test.formats());
    let readable = (tested.unwrap_or_else(|| Formats::known_of(service.engine())), service.engine());

    let scratch = temporary_folder(&service.files().profile)?;
    let unpacked = tempfile::tempdir_in(&scratch).map_err(Error::file("write", &scratch))?;
    let checked =
        archive.unpack_checked(unpacked.path(), readable, Counter { done: 0, total: bytes, progress });
    // Dropping the folder would not delete a very deep tree.
    checked.inspect_err(|_| _ = files::remove(unpacked.path()))?;
    rustix::fs::syncfs(File::open(&scratch).map_err(Error::file("sync", &scratch))?)
        .map_err(|cause| Error::file("sync", &scratch)(cause.into()))?;

    let deleted = service
        .delete([Deletion::Import(Box::new(Unpacked { folder: unpacked, contents, replace }))])
        .await?;
    Ok(Summary { replaces: deleted.bytes, ..summary })
}

/// Runs the steps of an import that read the archive, and changes no profile.
#[cfg(any(test, fuzzing))]
pub fn unpack_and_check(path: &Path, folder: &Path) -> Result<()> {
    let mut archive = Archive::open(path)?;
    archive.contents()?;
    let total = archive.declared_size()?;
    let counter = Counter { done: 0, total, progress: &mut |_, _| {} };
    let engine = Version([2, 54, 0]);
    archive.unpack_checked(folder, (Formats::known_of(engine), engine), counter)
}

/// Whether the entry is metadata that a file manager added, such as `.DS_Store`. Under `files/`, such a name counts as
/// the site's own file, unless the manifest has a list of entries that lacks it.
fn is_of_file_manager(name: &str, inside: Option<&str>, listed: Option<&Entries>) -> bool {
    let is_clutter = [".DS_Store", "Thumbs.db", "desktop.ini"].contains(&files::name_of(Path::new(name)));
    let is_of_site =
        |it: &str| Path::new(it).starts_with(FILES) && listed.is_none_or(|listed| listed.has(it));
    name.starts_with("__MACOSX/") || is_clutter && !inside.is_some_and(is_of_site)
}

/// A zip file has each name twice: in its directory, and in the header that starts at `header`.
fn has_name_twice(file: &File, header: u64, name: &[u8]) -> bool {
    let mut local = vec![0; 30 + name.len()];
    file.read_exact_at(&mut local, header).is_ok()
        && usize::from(u16::from_le_bytes([local[26], local[27]])) == name.len()
        && local.ends_with(name)
}

impl Archive {
    fn open(path: &Path) -> Result<Self> {
        let file = BufReader::new(File::open(path).map_err(Error::file("read", path))?);
        let not_a_zip = |error| Error::BadArchive {
            path: path.into(),
            cause: format!("it is not a whole zip file ({error})"),
        };
        let zip = ZipArchive::new(file).map_err(not_a_zip)?;
        // A site's own files may have a manifest too, but further down.
        let roots =
            zip.file_names().flatten().filter_map(|name| name.strip_suffix(MANIFEST).map(str::to_owned));
        let root =
            roots.filter(|it| it.is_empty() || it.ends_with('/')).min_by_key(String::len).unwrap_or_default();
        Ok(Self { path: path.into(), zip, root, listed: None })
    }

    fn refuse(&self, cause: impl ToString) -> Error {
        Error::BadArchive { path: self.path.clone(), cause: cause.to_string() }
    }

    fn unpack_checked(
        &mut self,
        folder: &Path,
        (readable, engine): (Formats, Version),
        counter: Counter,
    ) -> Result<()> {
        let found = self.unpack(folder, counter)?;
        validate::unpacked(folder)
            .and_then(|()| validate::formats(folder, readable, engine))
            .and_then(|()| self.listed.as_ref().map_or(Ok(()), |listed| listed.compare(&found)))
            .map_err(|cause| self.refuse(cause))
    }

    fn contents(&mut self) -> Result<ShelfContents> {
        let Manifest { larder_export: format, entries } = self.json(MANIFEST, self.manifest_limit())?;
        self.listed = entries;
        if format != FORMAT {
            return Err(self.refuse(format!(
                "it has format {format}, and this Larder reads up to {FORMAT}; update Larder"
            )));
        }
        let contents: ShelfContents = self.json(SHELF, SHELF_LIMIT)?;
        contents.validate().map_err(|error| self.refuse(error)).map(|()| contents)
    }

    /// Enough to list every entry with each character escaped, and some entries that have gone.
    fn manifest_limit(&self) -> u64 {
        self.zip.file_names().flatten().map(|name| 6 * name.len() as u64 + 128).sum::<u64>() + (1 << 20)
    }

    /// How many folders the site's own files are in, whether or not those have entries.
    fn count_folders(&self) -> u64 {
        let prefix = format!("{}{FILES}/", self.root);
        let names = self.zip.file_names().flatten();
        let folders =
            names.filter_map(|name| Some(name.strip_prefix(&prefix)?.rsplit_once('/')?.0.to_owned() + "/"));
        let (mut count, mut last) = (0, String::new());
        for folder in BTreeSet::from_iter(folders) {
            let shared = folder.bytes().zip(last.bytes()).take_while(|(one, other)| one == other).count();
            count += folder.bytes().skip(shared).filter(|byte| *byte == b'/').count() as u64;
            last = folder;
        }
        count
    }

    fn json<T: DeserializeOwned>(&mut self, name: &str, limit: u64) -> Result<T> {
        let mut read = || -> io::Result<T> {
            let mut text = String::new();
            self.zip.by_name(&format!("{}{name}", self.root))?.take(limit).read_to_string(&mut text)?;
            Ok(serde_json::from_str(&text)?)
        };
        read().map_err(|error| self.refuse(format!("its {name} is missing or damaged ({error})")))
    }

    fn declared_size(&mut self) -> Result<u64> {
        let sizes = (0..self.zip.len()).map(|index| self.zip.by_index_raw(index).map(|entry| entry.size()));
        let sizes: zip::result::ZipResult<Vec<_>> = sizes.collect();
        Ok(sizes
            .map_err(|error| self.refuse(error))?
            .into_iter()
            .fold(self.count_folders() * FOLDER_OVERHEAD, u64::saturating_add))
    }

    /// Returns what it found.
    fn unpack(&mut self, folder: &Path, mut counter: Counter) -> Result<Entries> {
        let refuse = |cause: String| Error::BadArchive { path: self.path.clone(), cause };
        let (file, mut found) =
            (File::open(&self.path).map_err(Error::file("read", &self.path))?, Entries::default());
        for index in 0..self.zip.len() {
            let mut entry = self.zip.by_index(index).map_err(|error| refuse(error.to_string()))?;
            let (name, size) =
                (entry.name().map_err(|error| refuse(error.to_string()))?.to_string(), entry.size());
            let inside = name.strip_prefix(&self.root);
            // Without a manifest's list, this is the only check of a name.
            if self.listed.is_none() && !has_name_twice(&file, entry.header_start(), entry.name_raw()) {
                return Err(refuse(format!("the name of {name:?} is damaged")));
            }
            if self.root.starts_with(&name) || inside == Some(MANIFEST) {
                continue;
            }
            let inside = match inside
                .filter(|it| !entry.is_symlink() && (*it == SHELF || validate::is_expected(it)))
            {
                _ if is_of_file_manager(&name, inside, self.listed.as_ref()) => continue,
                Some(inside) => inside,
                None => return Err(refuse(format!("it has an entry that an export never has, {name:?}"))),
            };
            let path = folder.join(inside);
            let modified = self.listed.as_ref().and_then(|listed| listed.modified(inside));
            let mut extract = || {
                // The zip crate would take a file whose name ends in a backslash for a folder too.
                if name.ends_with('/') {
                    found.add_folder(inside);
                    return fs::create_dir_all(&path).map(|()| size).map_err(Failed::Writing);
                }
                let create = || {
                    path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create_new(&path))
                };
                let mut file = create().map_err(Failed::Writing)?;
                // Reading one byte more than the entry's declared size is enough to detect a false size.
                let (written, crc32) =
                    counter.copy(entry.by_ref().take(size.saturating_add(1)), &mut file)?;
                found.add_file(inside, crc32, None);
                modified
                    .map_or(Ok(()), |time| file.set_modified(time))
                    .map(|()| written)
                    .map_err(Failed::Writing)
            };
            match extract() {
                Ok(written) if written == size => {}
                Ok(_) => return Err(refuse(format!("{name:?} does not have the size that it claims"))),
                Err(Failed::Reading(error)) => return Err(refuse(format!("{name:?} is damaged ({error})"))),
                Err(Failed::Writing(error)) => return Err(Error::file("write", &path)(error)),
            }
        }
        Ok(found.finish())
    }
}
