//! An archive is as untrusted as a site. The engine follows names that it finds inside its own files, so those names,
//! like the entries' own, must not lead outside the origin's folders.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use super::{CACHES, DATABASES, FILES};
use crate::Version;
use crate::files::{Formats, children, decode, indexed_db, name_of};

/// Whether an entry's name has a shape that an export has.
pub fn is_expected(name: &str) -> bool {
    let steps: Vec<_> = name.strip_suffix('/').unwrap_or(name).split('/').collect();
    let is_plain = |step: &&str| !["", ".", ".."].contains(step) && !step.contains('\0');
    let is_hash = |step: &str| step.len() == 64 && step.bytes().all(|byte| byte.is_ascii_hexdigit());
    steps.iter().all(is_plain)
        && match steps[..] {
            [DATABASES | CACHES | FILES] => name.ends_with('/'),
            [DATABASES, database] => is_hash(database) && name.ends_with('/'),
            [DATABASES, database, file] => {
                is_hash(database) && (file == indexed_db::FILE_NAME || is_blob(file))
            }
            [CACHES, "cacheslist" | "salt"] | [FILES, ..] => true,
            [CACHES, version, ..] => version.starts_with("Version ") && steps.len() <= 6,
            _ => false,
        }
}

fn is_blob(name: &str) -> bool {
    name.strip_suffix(".blob").is_some_and(|number| number.parse::<u64>().is_ok())
}

pub fn unpacked(folder: &Path) -> Result<(), String> {
    for file in indexed_db::files_in(&folder.join(DATABASES)) {
        match is_sound(&file) {
            Ok(true) => {}
            Ok(false) => return Err("a database in it is damaged, or refers to files outside it".into()),
            Err(error) => return Err(format!("a database in it is damaged ({error})")),
        }
    }
    let sound_caches = caches_are_sound(&folder.join(CACHES));
    sound_caches.then_some(()).ok_or_else(|| "a cache in it is damaged, or refers to files outside it".into())
}

/// Refuses files that an engine which writes `own` could not read.
pub fn formats(folder: &Path, own: Formats) -> Result<(), String> {
    let found = Formats::read(&folder.join(DATABASES), &folder.join(CACHES))
        .map_err(|error| format!("a database in it is damaged ({error})"))?;
    found.beyond(own).map_or(Ok(()), |difference| {
        Err(format!(
            "another version of the browser engine wrote it, and {} cannot read it: {difference}. \
             Import it where the engine is the same as the one that exported it",
            Version::current()
        ))
    })
}

fn is_sound(file: &Path) -> rusqlite::Result<bool> {
    let database = indexed_db::open_to_inspect(file)?;
    let all = |query| {
        database.prepare(query)?.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<Vec<String>>>()
    };
    Ok(all("SELECT type FROM sqlite_master")?.iter().all(|kind| kind == "table" || kind == "index")
        && all("PRAGMA quick_check(1)")? == ["ok"]
        && all("SELECT fileName FROM BlobFiles")?.iter().all(|name| is_blob(name)))
}

pub fn caches_are_sound(folder: &Path) -> bool {
    let is_uuid =
        |name: &String| name.len() == 36 && name.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-');
    let list = folder.join("cacheslist");
    let listed =
        || decode::cache_folders(&fs::read(&list).ok()?).filter(|folders| folders.iter().all(is_uuid));
    let caches =
        children(folder).flat_map(|version| children(&version.join("Records"))).flat_map(|it| children(&it));
    let mut records =
        caches.flat_map(|cache| children(&cache)).filter(|path| !name_of(path).ends_with("-blob"));
    let names_its_folder = |path: std::path::PathBuf| {
        let mut start = Vec::new();
        let read = File::open(&path).and_then(|file| file.take(512).read_to_end(&mut start));
        read.is_ok()
            && decode::record(&start).is_some_and(|record| Some(&*record.kind) == path.parent().map(name_of))
    };
    (!list.exists() || listed().is_some()) && records.all(names_its_folder)
}
