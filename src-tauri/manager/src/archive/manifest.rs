//! The archive's account of itself. A zip file's own checksums cover neither the names of its entries nor their number.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::files::validate::FILES;

pub const FORMAT: u32 = 1;

/// Read before anything else, so `larder_export` keeps its place in every version.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub larder_export: u32,
    /// Missing in the exports of the first releases.
    #[serde(default)]
    pub entries: Option<Entries>,
}

/// Every file but the manifest, and the empty folders of the site's own file system, whose names end in a slash.
#[derive(Default, Serialize, Deserialize)]
pub struct Entries(BTreeMap<String, Listed>);

#[derive(Default, Serialize, Deserialize)]
struct Listed {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    crc32: Option<u32>,
    /// In milliseconds since 1970. A zip file's own dates have no time zone, and steps of two seconds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    modified: Option<u64>,
}

impl Entries {
    pub fn add_file(&mut self, name: &str, crc32: u32, modified: Option<SystemTime>) {
        let since_1970 = modified.and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
        let modified = since_1970.and_then(|it| it.as_millis().try_into().ok());
        self.0.insert(name.into(), Listed { crc32: Some(crc32), modified });
    }

    pub fn add_folder(&mut self, name: &str) {
        if name.strip_prefix(FILES).is_some_and(|rest| rest.len() > 1) {
            self.0.insert(name.into(), Listed::default());
        }
    }

    /// Drops each folder that is not empty, since not every tool gives such a folder an entry.
    pub fn finish(mut self) -> Self {
        let has_more = |(name, next): &(&String, &String)| name.ends_with('/') && next.starts_with(*name);
        let implied = self.0.keys().zip(self.0.keys().skip(1)).filter(has_more).map(|(name, _)| name.clone());
        Vec::from_iter(implied).iter().for_each(|name| _ = self.0.remove(name));
        self
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn modified(&self, name: &str) -> Option<SystemTime> {
        SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(self.0.get(name)?.modified?))
    }

    /// Describes the first way in which `found` differs from these.
    pub fn compare(&self, found: &Self) -> Result<(), String> {
        let missing_or_changed = self.0.iter().find_map(|(name, listed)| match found.0.get(name) {
            None => Some((name, "is missing")),
            Some(other) => (other.crc32 != listed.crc32).then_some((name, "has other contents")),
        });
        let added = || found.0.keys().find(|name| !self.has(name)).map(|name| (name, "was added"));
        let Some((name, how)) = missing_or_changed.or_else(added) else { return Ok(()) };
        Err(format!("it has been damaged or altered since it was exported: {name:?} {how}"))
    }
}
