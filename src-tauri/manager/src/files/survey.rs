//! Finds which places have files.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use larder_storage::Origin;

use super::{
    CACHES, DATABASES, Files, STORAGE, children, decode, entries, name_of, service_workers, unless_missing,
};
use crate::messages::{Place, Result};

impl Files {
    /// Every place with files or a service worker. This walks through the whole profile.
    pub fn places(&self) -> Result<BTreeSet<Place>> {
        self.verify()?;
        let with_workers = service_workers::registrations(self)?.into_iter().map(|it| it.place);
        Ok(self.walk().into_iter().chain(with_workers).collect())
    }

    /// The places that have folders, some of them more than once.
    pub fn walk(&self) -> Vec<Place> {
        let stored = || self.labelled_storage().map(|(_, place)| place).collect::<Vec<_>>();
        std::thread::scope(|scope| {
            let beside = std::thread::Builder::new().spawn_scoped(scope, stored);
            let databases =
                children(&self.profile.join(DATABASES)).filter_map(|it| decode::origin_of(name_of(&it)));
            let mut places: Vec<_> = databases.map(|origin| Place::top_level(&origin)).collect();
            places.extend(self.labelled_caches().map(|(_, place)| place));
            places.extend(beside.ok().and_then(|thread| thread.join().ok()).unwrap_or_else(stored));
            places
        })
    }

    /// The engine labels a place's folder at its first use of any store (`writeOriginToFileIfNecessary`).
    pub fn places_under(&self, top: &Origin) -> impl Iterator<Item = Place> + use<> {
        let folder = self.storage(&Place::top_level(top)).parent().map(children);
        folder.into_iter().flatten().filter_map(labelled).map(|(_, place)| place)
    }

    /// Fails if a folder that may hold places cannot be listed, so that [`Files::walk`] would miss them.
    pub fn ensure_walkable(&self) -> Result<()> {
        let tops = entries(&self.profile.join(STORAGE))?;
        let stored = tops.iter().map(|top| entries(top)).collect::<Result<Vec<_>>>()?.concat();
        let mut places = stored.into_iter().chain(entries(&self.profile.join(CACHES))?);
        places.try_for_each(|folder| entries(&folder).map(drop))?;
        entries(&self.profile.join(DATABASES)).map(drop)
    }

    /// A folder that cannot be looked into counts, so that erasing it is tried, and fails.
    pub fn has_folders(&self, place: &Place) -> bool {
        let labels = [self.storage(place), self.caches(place)].map(|folder| folder.join("origin"));
        labels
            .into_iter()
            .chain(self.databases(place))
            .any(|path| !matches!(unless_missing(path.metadata()), Ok(None)))
    }

    pub fn has_caches(&self, place: &Place) -> bool {
        self.caches(place).join(super::caches::LIST).exists()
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
            "this version of WebKitGTK keeps its files in a way that Larder does not know ({}). Usage may be too low. If only this profile is affected, quit Larder and run `larder check --repair`",
            path.display()
        ))
    }

    pub(super) fn labelled_caches(&self) -> impl Iterator<Item = (PathBuf, Place)> {
        children(&self.profile.join(CACHES)).filter_map(labelled)
    }

    pub(super) fn labelled_storage(&self) -> impl Iterator<Item = (PathBuf, Place)> {
        children(&self.profile.join(STORAGE)).flat_map(|top| children(&top)).filter_map(labelled)
    }
}

/// The folder, with the place that its `origin` file names.
fn labelled(folder: PathBuf) -> Option<(PathBuf, Place)> {
    decode::place(&fs::read(folder.join("origin")).ok()?).map(|place| (folder, place))
}
