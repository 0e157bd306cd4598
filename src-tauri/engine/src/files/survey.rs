//! Finds which places have files. That means a walk through the profile, so it is for erasing and checking only.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use super::{CACHES, DATABASES, Files, Place, STORAGE, children, decode, name_of, service_workers};
use crate::Result;

pub struct Survey {
    pub places: BTreeSet<Place>,
    /// Those with service workers, which the engine reads at its start.
    pub with_workers: BTreeSet<Place>,
    /// Those and the ones with caches, which it keeps in memory once it has used them.
    pub with_caches: BTreeSet<Place>,
}

impl Files {
    pub fn survey(&self) -> Result<Survey> {
        self.verify()?;
        let (caches, stored, databases) = std::thread::scope(|scope| {
            let stored =
                std::thread::Builder::new().spawn_scoped(scope, || self.labelled_storage().collect());
            let databases: Vec<_> = children(&self.profile.join(DATABASES))
                .filter_map(|path| decode::origin_of(name_of(&path)))
                .collect();
            let caches: Vec<_> = self
                .labelled_caches()
                .map(|(folder, place)| (place, folder.join("cacheslist").exists()))
                .collect();
            let stored: Option<Vec<_>> = stored.ok().and_then(|thread| thread.join().ok());
            (caches, stored.unwrap_or_else(|| self.labelled_storage().collect()), databases)
        });
        let registrations = service_workers::registrations(self)?;
        let with_workers: BTreeSet<_> =
            registrations.into_iter().map(|registration| registration.place).collect();
        let listed = caches.iter().filter(|(_, is_listed)| *is_listed).map(|(place, _)| place);
        let with_caches = listed.chain(&with_workers).cloned().collect();
        let places = (caches.into_iter().map(|(place, _)| place))
            .chain(stored.into_iter().map(|(_, place)| place))
            .chain(databases.iter().map(Place::top_level))
            .chain(with_workers.iter().cloned())
            .collect();
        Ok(Survey { places, with_workers, with_caches })
    }

    /// Fails if the files are not laid out as this module expects. Nothing may be deleted then.
    pub fn verify(&self) -> Result<()> {
        self.unknown_layout().map_or(Ok(()), |cause| Err(larder_storage::Error::NothingDeleted(cause).into()))
    }

    /// Describes the first sign of another layout.
    pub fn unknown_layout(&self) -> Option<String> {
        let databases = self.profile.join(DATABASES);
        let other_version = databases.parent().into_iter().flat_map(children).find(|path| {
            name_of(path)
                .strip_prefix('v')
                .and_then(|number| number.parse::<u32>().ok())
                .is_some_and(|number| number > 1)
        });
        let misplaced = |(folder, place): &(PathBuf, Place)| {
            let unified = ["IndexedDB", "CacheStorage"].iter().any(|name| folder.join(name).exists());
            unified || (*folder != self.caches(place) && *folder != self.storage(place))
        };
        let mut samples = self.labelled_caches().take(1).chain(self.labelled_storage().take(1));
        let path = other_version.or_else(|| samples.find(misplaced).map(|(folder, _)| folder))?;
        Some(format!(
            "this version of WebKitGTK keeps its files in a way that Larder does not know ({}). Usage may be too low",
            path.display()
        ))
    }

    fn labelled_caches(&self) -> impl Iterator<Item = (PathBuf, Place)> {
        children(&self.profile.join(CACHES)).filter_map(labelled)
    }

    fn labelled_storage(&self) -> impl Iterator<Item = (PathBuf, Place)> {
        children(&self.profile.join(STORAGE)).flat_map(|top| children(&top)).filter_map(labelled)
    }
}

/// The folder, with the place that its `origin` file names.
fn labelled(folder: PathBuf) -> Option<(PathBuf, Place)> {
    decode::place(&fs::read(folder.join("origin")).ok()?).map(|place| (folder, place))
}
