//! An export holds only what an import accepts. A damaged piece is left out, and named. A piece that cannot be read
//! fails the export, since it may be whole.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use larder_storage::{Origin, ShelfContents};
use rusqlite::backup::Backup;
use rusqlite::{Connection, ErrorCode};
use serde::{Deserialize, Deserializer, Serialize};
use ts_rs::TS;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::manifest::{Entries, FORMAT, Manifest};
use super::partial::{self, Partial};
use super::{Counter, Failed, MANIFEST, Progress, SHELF};
use crate::files::exported::{Piece, Plan, parts};
use crate::files::{indexed_db, names, one_commit, unless_missing, validate};
use crate::messages::{Error, Query, Result};
use crate::service::Service;

/// The engine puts a blob's file in place just after the commit that adds its record.
const BLOB_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "settings.ts")]
pub struct Exported {
    /// The size of the archive.
    pub bytes: u64,
    /// Each damaged piece that it lacks, as a phrase.
    pub left_out: Vec<String>,
}

/// A browser that is still running since before an upgrade may answer with the size alone.
impl<'de> Deserialize<'de> for Exported {
    fn deserialize<D: Deserializer<'de>>(answer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, rename_all_fields = "camelCase")]
        enum Answer {
            Size(u64),
            Detail { bytes: u64, left_out: Vec<String> },
        }
        Ok(match Answer::deserialize(answer)? {
            Answer::Size(bytes) => Self { bytes, left_out: Vec::new() },
            Answer::Detail { bytes, left_out } => Self { bytes, left_out },
        })
    }
}

/// Writes `origin`'s storage to `path`, which is replaced only by a whole archive. Nothing is written to the profile.
pub async fn export(
    service: &Service,
    origin: Origin,
    path: &Path,
    progress: Progress<'_>,
) -> Result<Exported> {
    let files = service.files();
    files.verify()?;
    let contents = service.ask(|reply| Query::ShelfContents(origin, reply)).await?;
    write(&contents, parts(files, &contents.origin), path, progress)
}

pub(super) fn write(
    contents: &ShelfContents,
    parts: impl Iterator<Item = (&'static str, PathBuf)>,
    path: &Path,
    progress: Progress,
) -> Result<Exported> {
    let mut plan = Plan::default();
    parts.into_iter().try_for_each(|(part, folder)| plan.add(part, folder))?;
    let unwritten = |error| Error::file("write", path)(error);
    let folder = path.parent().unwrap_or(Path::new("."));
    let partial = Partial::create_in(folder).map_err(unwritten)?;
    let mut writer = Writer {
        zip: ZipWriter::new(BufWriter::new(&partial.file)),
        path,
        folder,
        counter: Counter { done: 0, total: plan.bytes, progress },
        entries: Entries::default(),
        left_out: plan.left_out,
    };
    let shelf = serde_json::to_vec(contents).map_err(|error| unwritten(error.into()))?;
    writer.add(SHELF, path, &shelf[..], shelf.len() as u64, None)?;
    for (name, piece) in plan.pieces {
        match piece {
            Piece::Folder => writer.add_folder(&name)?,
            Piece::File(file) => _ = writer.add_file(&name, &file)?,
            Piece::Bytes(file, bytes) => writer.add(&name, &file, &bytes[..], bytes.len() as u64, None)?,
            Piece::Database(folder) => writer.add_database(&name, &folder)?,
        }
    }
    let left_out = writer.finish().map_err(unwritten)?;
    let bytes = partial.file.metadata().map_err(unwritten)?.len();
    partial.finish(path).map_err(unwritten).map(|()| Exported { bytes, left_out })
}

struct Writer<'a> {
    zip: ZipWriter<BufWriter<&'a File>>,
    /// The archive's path, and its folder.
    path: &'a Path,
    folder: &'a Path,
    counter: Counter<'a>,
    entries: Entries,
    left_out: Vec<String>,
}

fn options() -> SimpleFileOptions {
    SimpleFileOptions::default().compression_method(CompressionMethod::Deflated).compression_level(Some(2))
}

impl Writer<'_> {
    fn unwritten(&self, error: impl Into<io::Error>) -> Error {
        Error::file("write", self.path)(error.into())
    }

    /// `size` is only an estimate, since an open page may be writing.
    fn add(
        &mut self,
        name: &str,
        source: &Path,
        from: impl Read,
        size: u64,
        modified: Option<SystemTime>,
    ) -> Result<()> {
        self.zip
            .start_file(name, options().large_file(size >= 1 << 31))
            .map_err(|error| self.unwritten(error))?;
        let (_, crc32) = self.counter.copy(from, &mut self.zip).map_err(|failed| match failed {
            Failed::Reading(error) => Error::file("read", source)(error),
            Failed::Writing(error) => self.unwritten(error),
        })?;
        self.entries.add_file(name, crc32, modified);
        Ok(())
    }

    fn add_folder(&mut self, name: &str) -> Result<()> {
        let name = format!("{name}/");
        self.entries.add_folder(&name);
        self.zip.add_directory(name, options()).map_err(|error| self.unwritten(error))
    }

    /// Returns false if there is no such file.
    fn add_file(&mut self, name: &str, path: &Path) -> Result<bool> {
        let open = || File::open(path).and_then(|file| Ok((file.metadata()?, file)));
        let Some((entry, file)) = unless_missing(open()).map_err(Error::file("read", path))? else {
            return Ok(false);
        };
        self.add(name, path, file, entry.len(), entry.modified().ok()).map(|()| true)
    }

    /// Adds the database as of one commit, and the blobs that it had then.
    fn add_database(&mut self, name: &str, folder: &Path) -> Result<()> {
        // While the folder is locked, the module in the network process deletes none of its discarded blobs.
        let _pin = File::open(folder).inspect(|it| _ = it.lock_shared());
        let path = folder.join(indexed_db::FILE_NAME);
        let copied = one_commit::read(&path, |database| {
            let given = indexed_db::name_in(database).ok();
            let called = given
                .map_or(format!("a database ({name})"), |it| format!("the database {:?}", names::given(&it)));
            let blobs = match validate::blobs_if_sound(database) {
                Err(error) if !is_damage(&error) => return Err(error),
                blobs => blobs.ok().flatten(),
            };
            Ok((called, blobs.map(|blobs| (blobs, copy_into(self.folder, database)))))
        });
        let (called, (blobs, copy)) = match copied {
            Ok((called, Some(whole))) => (called, whole),
            Ok((called, None)) => {
                self.left_out.push(format!("{called}, which is empty or damaged"));
                return Ok(());
            }
            // An open page has deleted it.
            Err(_) if path.try_exists().is_ok_and(|exists| !exists) => return Ok(()),
            Err(Error::Database { cause, .. }) if is_damage(&cause) => {
                self.left_out.push(format!("a database ({name}), which is damaged"));
                return Ok(());
            }
            Err(error) => return Err(error),
        };
        let (copy, size) = copy.map_err(|error| self.unwritten(error))?;
        self.add(&format!("{name}/{}", indexed_db::FILE_NAME), self.path, copy, size, None)?;
        let (began, mut missing) = (Instant::now(), 0);
        for blob in blobs {
            while !self.add_file(&format!("{name}/{blob}"), &folder.join(&blob))? {
                if began.elapsed() > BLOB_PATIENCE {
                    missing += 1;
                    break;
                }
                std::thread::sleep(Duration::from_millis(10));
            }
        }
        self.left_out.extend(
            (missing > 0).then(|| format!("{missing} of the blobs of {called}, whose files are missing")),
        );
        Ok(())
    }

    /// Returns what was left out.
    fn finish(mut self) -> io::Result<Vec<String>> {
        self.zip.start_file(MANIFEST, options())?;
        let manifest = Manifest { larder_export: FORMAT, entries: Some(self.entries.finish()) };
        io::Write::write_all(&mut self.zip, &serde_json::to_vec(&manifest)?)?;
        self.zip.finish()?.into_inner()?;
        Ok(self.left_out)
    }
}

/// Whether the fault is in what the database holds, rather than in reading it.
fn is_damage(error: &rusqlite::Error) -> bool {
    use ErrorCode::{DatabaseCorrupt, NotADatabase, Unknown};
    error.sqlite_error_code().is_none_or(|code| [DatabaseCorrupt, NotADatabase, Unknown].contains(&code))
}

/// Copies the database to a file without a name, and returns that with its size. The profile's own disk may be full.
fn copy_into(folder: &Path, database: &Connection) -> io::Result<(File, u64)> {
    let (mut file, name) = partial::named_in(folder)?.into_parts();
    let back_up = || {
        let mut target = Connection::open(&name)?;
        target.execute_batch("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")?;
        drop(name);
        Backup::new(database, &mut target)?.step(-1)
    };
    back_up().map_err(io::Error::other)?;
    let size = file.seek(io::SeekFrom::End(0))?;
    file.rewind().map(|()| (file, size))
}
