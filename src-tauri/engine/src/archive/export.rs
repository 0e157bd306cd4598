use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use larder_storage::{Origin, ShelfContents};
use tempfile::NamedTempFile;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::{CACHES, Counter, DATABASES, FILES, FORMAT, MANIFEST, Manifest, Progress, SHELF, parts};
use crate::files::ballast::RECOUNT_FILE;
use crate::files::{Files, children, decode, indexed_db, name_of};
use crate::{Error, Query, Result, Service, temporary_folder};

struct Entry {
    name: String,
    path: PathBuf,
    /// `None` for a folder.
    size: Option<u64>,
}

/// Writes `origin`'s storage to `path`, which is replaced only by a whole archive. Returns its size.
pub async fn export(service: &Service, origin: Origin, path: &Path, progress: Progress<'_>) -> Result<u64> {
    let files = service.files();
    files.verify()?;
    let contents = service.ask(|reply| Query::ShelfContents(origin, reply)).await?;
    let mut entries = Vec::new();
    for (part, folder) in parts(files, &contents.origin) {
        let live_caches = if part == CACHES { live_caches(&folder)? } else { Vec::new() };
        list(part, &folder, &|name| belongs(part, name, &live_caches), &mut entries)?;
    }
    let total = entries.iter().filter_map(|entry| entry.size).sum();

    let folder = path.parent().unwrap_or(Path::new("."));
    let partial =
        NamedTempFile::with_prefix_in(".larder-export-", folder).map_err(Error::file("write", path))?;
    write(partial.as_file(), files, &contents, &entries, Counter { done: 0, total, progress })
        .map_err(Error::file("write", path))?;
    let file = partial.persist(path).map_err(|error| Error::file("write", path)(error.error))?;
    Ok(file.metadata().map_or(0, |file| file.len()))
}

/// `None` for what is not there, which an open page may have deleted just now. Any other failure stops the export, since
/// the archive would silently lack data.
fn unless_gone<T>(path: &Path, outcome: io::Result<T>) -> Result<Option<T>> {
    match outcome {
        // A long host makes a name that no file can have.
        Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::InvalidFilename) => {
            Ok(None)
        }
        outcome => outcome.map(Some).map_err(Error::file("read", path)),
    }
}

/// The folders of the caches that have not been deleted. A damaged list names none, to the engine too.
fn live_caches(folder: &Path) -> Result<Vec<String>> {
    let path = folder.join("cacheslist");
    Ok(unless_gone(&path, fs::read(&path))?.and_then(|list| decode::cache_folders(&list)).unwrap_or_default())
}

/// Whether an entry goes in the archive. Left out are files that are specific to this profile, write-ahead logs (a
/// database's snapshot includes its log), and deleted caches.
fn belongs(part: &str, name: &str, live_caches: &[String]) -> bool {
    match (part, &name.split('/').skip(1).collect::<Vec<_>>()[..]) {
        (DATABASES, [_, file]) => *file == indexed_db::FILE_NAME || file.ends_with(".blob"),
        (CACHES, ["origin" | "estimatedsize"]) => false,
        (CACHES, [_, "Records", _, cache]) => live_caches.iter().any(|live| live == cache),
        (FILES, [RECOUNT_FILE]) => false,
        _ => true,
    }
}

fn list(name: &str, folder: &Path, wanted: &impl Fn(&str) -> bool, entries: &mut Vec<Entry>) -> Result<()> {
    // `children` takes a folder that cannot be read for an empty one.
    unless_gone(folder, fs::read_dir(folder))?;
    for path in children(folder) {
        let name = format!("{name}/{}", name_of(&path));
        let Some(entry) = unless_gone(&path, path.symlink_metadata())?.filter(|_| wanted(&name)) else {
            continue;
        };
        entries.push(Entry {
            name: name.clone(),
            path: path.clone(),
            size: entry.is_file().then_some(entry.len()),
        });
        if entry.is_dir() {
            list(&name, &path, wanted, entries)?;
        }
    }
    Ok(())
}

fn write(
    file: &File,
    files: &Files,
    contents: &ShelfContents,
    entries: &[Entry],
    mut counter: Counter,
) -> io::Result<()> {
    let mut zip = ZipWriter::new(BufWriter::new(file));
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .compression_level(Some(2));
    zip.start_file(MANIFEST, options)?;
    serde_json::to_writer(&mut zip, &Manifest { larder_export: FORMAT })?;
    zip.start_file(SHELF, options)?;
    serde_json::to_writer(&mut zip, contents)?;
    for Entry { name, path, size } in entries {
        if size.is_none() {
            zip.add_directory(name, options)?;
            continue;
        }
        let is_database = name.starts_with(DATABASES) && name_of(path) == indexed_db::FILE_NAME;
        let snapshot = is_database.then(|| snapshot(files, path)).transpose()?;
        let source = match File::open(snapshot.as_ref().map_or(&**path, NamedTempFile::path)) {
            // An open page has deleted it since it was listed.
            Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
            source => source?,
        };
        zip.start_file(name, options.large_file(source.metadata()?.len() >= 1 << 31))?;
        counter.copy(source, &mut zip)?;
    }
    zip.finish()?.into_inner()?.sync_all()
}

/// A copy of the database as of one commit, including what is in its write-ahead log.
fn snapshot(files: &Files, database: &Path) -> io::Result<NamedTempFile> {
    let copy = NamedTempFile::new_in(temporary_folder(&files.profile).map_err(io::Error::other)?)?;
    let back_up = || {
        let (source, mut target) =
            (indexed_db::open_to_read(database)?, rusqlite::Connection::open(copy.path())?);
        // Copy all pages in one step, since SQLite restarts a backup at every write.
        rusqlite::backup::Backup::new(&source, &mut target)?.step(-1)
    };
    match back_up().map_err(io::Error::other)? {
        rusqlite::backup::StepResult::Done => Ok(copy),
        _ => Err(io::Error::other("a database is busy; close the site and try again")),
    }
}
