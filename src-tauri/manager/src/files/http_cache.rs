//! The responses in the engine's HTTP cache.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use larder_storage::{Erasure, Origin};

use super::records::{self, body_of, size_with_body};
use super::{Files, HTTP_CACHE, children, entries, remove};
use crate::messages::Result;

/// The engine takes a missing record for a miss, so this is safe while it runs.
pub fn erase(files: &Files, erasures: &[Erasure]) -> Result<()> {
    if !erasures.iter().any(Erasure::takes_responses) {
        return Ok(());
    }
    let doomed = |origin: &Origin| erasures.iter().any(|it| it.takes_http_cache(origin));
    for version in entries(&files.profile.join(HTTP_CACHE))? {
        for record in records_in(&version)? {
            if origin_of_record(&record).is_some_and(|origin| doomed(&origin)) {
                remove(&body_of(&record))?;
                remove(&record)?;
            }
        }
        // A large body is one file, with a link beside each record that has it.
        for blob in entries(&version.join("Blobs"))? {
            if blob.metadata().is_ok_and(|file| file.nlink() == 1) {
                remove(&blob)?;
            }
        }
    }
    Ok(())
}

/// The bytes of each origin's responses.
pub fn usage(files: &Files) -> HashMap<Origin, u64> {
    let mut usage = HashMap::new();
    for record in children(&files.profile.join(HTTP_CACHE)).flat_map(|version| records_in(&version)).flatten()
    {
        if let Some(origin) = origin_of_record(&record) {
            *usage.entry(origin).or_default() += size_with_body(&record);
        }
    }
    usage
}

/// The records are three folders down, by partition and by kind.
fn records_in(version: &Path) -> Result<Vec<PathBuf>> {
    let mut found = vec![version.join("Records")];
    for _ in 0..3 {
        found = found.iter().map(|folder| entries(folder)).collect::<Result<Vec<_>>>()?.concat();
    }
    found.retain(|path| !records::is_body(path));
    Ok(found)
}

fn origin_of_record(path: &Path) -> Option<Origin> {
    Origin::parse(&records::read(path, |record| Some(record.identifier))?).ok()
}
