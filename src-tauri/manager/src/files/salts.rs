//! The engine names a place's folders by a hash of its origins and a salt. If a salt is lost, so is the way to every
//! folder. But each folder also holds its origins, so it can be given the name that a new salt calls for.

use std::fs;
use std::path::{Path, PathBuf};

use super::{CACHES, Files, STORAGE, unless_missing, write};
use crate::messages::{Error, Result};

pub type Salt = [u8; 8];

/// The salt of the folder, or else a new one with the path at which it is to be saved. The engine would make one at its
/// first use of the folder. Making it first tells where the engine's files will be.
fn salt_of(folder: &Path) -> Result<(Salt, Option<PathBuf>)> {
    let path = folder.join("salt");
    let saved = unless_missing(fs::read(&path)).map_err(Error::file("read", &path))?;
    if let Some(salt) = saved.and_then(|bytes| bytes.try_into().ok()) {
        return Ok((salt, None));
    }
    let mut salt = Salt::default();
    getrandom::fill(&mut salt).map_err(Error::Random)?;
    Ok((salt, Some(path)))
}

impl Files {
    /// The engine must not be running on the profile.
    pub fn open(profile: &Path) -> Result<Self> {
        let salts = [salt_of(&profile.join(STORAGE))?, salt_of(&profile.join(CACHES))?];
        let (storage_salt, caches_salt) = (salts[0].0, salts[1].0);
        let files = Self {
            profile: profile.into(),
            opened_at: std::time::SystemTime::now(),
            storage_salt,
            caches_salt,
        };
        // A new salt is saved last, so that after an interruption the next start renames the folders again.
        if salts.iter().any(|(_, unsaved)| unsaved.is_some()) {
            files.rename_misplaced()?;
        }
        salts.iter().try_for_each(|(salt, unsaved)| unsaved.iter().try_for_each(|path| write(path, salt)))?;
        Ok(files)
    }

    /// Gives each folder the name that the salts call for, and says what it did. The engine must not be running.
    ///
    /// If the site has a newer folder under that name, the old one is set aside in `unreachable/`.
    pub fn rename_misplaced(&self) -> Result<Vec<String>> {
        let of_caches = self.labelled_caches().map(|(folder, place)| (folder, self.caches(&place), place));
        let of_storage = self.labelled_storage().map(|(folder, place)| (folder, self.storage(&place), place));
        let misplaced: Vec<_> =
            of_caches.chain(of_storage).filter(|(folder, wanted, _)| folder != wanted).collect();
        let rename = |(folder, wanted, place): (PathBuf, PathBuf, super::Place)| {
            let inside = folder.strip_prefix(&self.profile).unwrap_or(&folder);
            let (to, what) = match wanted.exists() {
                true => (self.profile.join("unreachable").join(inside), "is set aside in unreachable/"),
                false => (wanted, "is back in its place"),
            };
            let moved =
                to.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::rename(&folder, &to));
            moved.map_err(Error::file("move", &folder))?;
            // This fails, as it should, unless a top-level origin's folder is now empty.
            let _ = folder.parent().map(fs::remove_dir);
            Ok(format!("{}: a folder that the engine could not find {what}", place.key()))
        };
        misplaced.into_iter().map(rename).collect()
    }
}

#[cfg(test)]
mod tests {
    use larder_storage::Origin;

    use super::*;
    use crate::files::decode;
    use crate::messages::Place;

    #[test]
    fn a_site_keeps_its_files_when_a_salt_is_damaged() {
        let place = Place::top_level(&Origin::parse("https://a.example").unwrap());
        for damaged in [&b""[..], b"cut", b"replaced"] {
            let profile = tempfile::tempdir().unwrap();
            let before = Files::open(profile.path()).unwrap();
            before.register(&place).unwrap();
            write(&before.file_system(&place).join("file"), b"kept").unwrap();
            write(&before.caches(&place).join("origin"), &decode::encode_place(&place)).unwrap();
            [STORAGE, CACHES]
                .iter()
                .for_each(|it| write(&profile.path().join(it).join("salt"), damaged).unwrap());

            let after = Files::open(profile.path()).unwrap();
            let looks_whole = damaged.len() == size_of::<Salt>();
            assert_eq!(after.rename_misplaced().unwrap().len(), if looks_whole { 2 } else { 0 });
            assert_eq!(fs::read(after.file_system(&place).join("file")).unwrap(), b"kept");
            assert!(after.caches(&place).exists() && after.unknown_layout().is_none());
        }
    }
}
