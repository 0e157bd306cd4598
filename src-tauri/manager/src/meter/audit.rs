//! Reads the engine's files afresh, without the running meter, and compares the ledger with them.

use std::collections::{BTreeMap, BTreeSet};

use larder_storage::{Settings, Shed, SiteReport, StorageKey};

use super::Meter;
use crate::files::Files;
use crate::messages::{Place, Result};

/// Checks the ledger's consistency, compares it with the files of every key that is not `held`, and describes each
/// difference. With `repair`, the ledger is changed to match the files.
pub fn check(
    shed: &mut Shed,
    files: &Files,
    held: impl Fn(&StorageKey) -> bool,
    repair: bool,
) -> Result<Vec<String>> {
    let mut problems = shed.check(repair)?;
    let mut keys: BTreeSet<_> = shed.sites()?.iter().map(SiteReport::key).collect();
    let places = files.places()?;
    keys.extend(places.iter().map(Place::key));
    keys.retain(|key| !held(key));
    for key in measure_again(shed, files, keys, places, repair)? {
        problems.push(format!("{key}: the ledger does not match the engine's files"));
    }
    Ok(problems)
}

/// Fills a new ledger from the engine's files. If there are any files, the old ledger was lost.
pub fn rebuild(shed: &mut Shed, files: &Files) -> Result<()> {
    let (places, mut meter) = (files.places()?, Meter::new(files.clone()));
    if places.is_empty() {
        return Ok(());
    }
    shed.set_settings(Settings { eviction_paused: true, ..shed.settings().clone() })?;
    let keys: BTreeSet<_> = places.iter().map(Place::key).collect();
    places.into_iter().for_each(|place| meter.follow(place));
    for key in keys {
        let reading = meter.reading(&key, true);
        shed.adopt_buckets(&key, &reading)?;
        shed.record(&key, &reading)?;
    }
    Ok(())
}

/// Measures these keys' files afresh, and returns the keys for which the ledger was wrong.
pub fn measure_again(
    shed: &mut Shed,
    files: &Files,
    keys: BTreeSet<StorageKey>,
    places: BTreeSet<Place>,
    repair: bool,
) -> Result<Vec<StorageKey>> {
    let mut by_key: BTreeMap<_, _> = keys.into_iter().map(|key| (key, Vec::new())).collect();
    for place in places {
        by_key.entry(place.key()).and_modify(|places| places.push(place));
    }
    let (mut meter, mut wrong) = (Meter::new(files.clone()), Vec::new());
    for (key, places) in by_key {
        places.into_iter().for_each(|place| meter.follow(place));
        let reading = meter.reading(&key, shed.buckets(&key)?.iter().any(|bucket| bucket.name.is_some()));
        meter.forget(&key);
        if !shed.agrees_with(&key, &reading)? {
            if repair {
                shed.record(&key, &reading)?;
            }
            wrong.push(key);
        }
    }
    Ok(wrong)
}
