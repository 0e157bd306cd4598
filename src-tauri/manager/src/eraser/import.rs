//! An import's part in deleting. It replaces an origin's shelf, and its files go in once the old ones are gone.

use larder_storage::{Erasure, Origin, Scope, Shed, StorageKey};

use super::Eraser;
use crate::files::imported;
use crate::messages::{Error, Place, Result, Summary, Unpacked};
use crate::meter::audit;

impl Summary {
    pub(crate) fn of(shed: &mut Shed, origin: &Origin, bytes: u64) -> Result<Self> {
        let key = StorageKey::first_party(origin.clone());
        shed.commit_fully(|it| *it == key);
        let buckets = shed.buckets(&key)?;
        let used: u64 = buckets.iter().map(|bucket| bucket.usage.total()).sum();
        Ok(Self {
            origin: origin.clone(),
            bytes,
            replaces: (used > 0 || buckets.iter().any(|bucket| bucket.name.is_some())).then_some(used),
            replaces_persistent: buckets.iter().any(|bucket| bucket.is_persistent()),
        })
    }
}

impl Eraser {
    /// Refuses an import of `bytes` that cannot go ahead now.
    pub fn admit_import(
        &self,
        shed: &mut Shed,
        origin: &Origin,
        bytes: u64,
        replace: bool,
    ) -> Result<Summary> {
        shed.ensure_may_delete()?;
        let (key, summary) = (StorageKey::first_party(origin.clone()), Summary::of(shed, origin, bytes)?);
        let room = shed.estimate(&key)?.quota.min(shed.budget()).min(shed.overview().disk_free);
        let is_parked = shed.erasures()?.iter().any(|(id, it)| self.parked.contains(id) && it.concerns(&key));
        Err(Error::Import(if shed.is_in_use(&key) {
            format!("{origin} is open in a tab; close it first")
        } else if shed.pending_import()?.is_some() {
            "an earlier import is not finished; restart Larder".into()
        } else if is_parked {
            format!("an earlier deletion of {origin} is not finished; restart Larder")
        } else if summary.replaces.is_some() && !replace {
            format!("{origin} has data in this profile, which would be replaced")
        } else if bytes > room {
            format!("it unpacks to {bytes} bytes, and the site's quota and the disk have room for {room}")
        } else {
            return Ok(summary);
        }))
    }

    /// Returns the bytes that it replaces.
    pub(super) fn commit_import(&mut self, shed: &mut Shed, unpacked: Unpacked) -> Result<Option<u64>> {
        let origin = &unpacked.contents.origin;
        // The site may have been opened meanwhile. The bytes are on the disk by now.
        let summary = self.admit_import(shed, origin, 0, unpacked.replace)?;
        if imported::has_caches(unpacked.folder.path()) && self.cannot_reload_caches(origin)? {
            return Err(Error::Import(format!(
                "the engine cannot reload the caches of {origin} while it runs; quit Larder and use `larder import`"
            )));
        }
        imported::make_pending(&self.files, unpacked.folder.path())?;
        shed.replace_shelf(&unpacked.contents)?;
        Ok(summary.replaces)
    }

    /// Does nothing while an erasure of the origin is unfinished, since repeating that erasure would delete the new
    /// files too.
    pub(super) fn install_import(&mut self, shed: &mut Shed) -> Result<()> {
        let Some(origin) = shed.pending_import()? else { return Ok(()) };
        let place = Place::top_level(&origin);
        let key = place.key();
        if shed.erasures()?.iter().any(|(_, erasure)| erasure.concerns(&key)) {
            return Ok(());
        }
        self.places.add(place.clone());
        imported::install(&self.files, &origin)?;
        audit::measure_again(shed, &self.files, [key].into(), [place].into(), true)?;
        Ok(shed.finish_import()?)
    }

    /// A clearing takes an import that is not yet in place, too.
    pub(super) fn cancel_import(&self, shed: &mut Shed, scope: &Scope) -> Result<()> {
        if shed.pending_import()?.is_some_and(|origin| scope.covers(&StorageKey::first_party(origin))) {
            shed.finish_import()?;
            imported::discard(&self.files)?;
        }
        Ok(())
    }

    /// Whether the running engine would go on believing that the origin has no caches, after they were replaced.
    fn cannot_reload_caches(&mut self, origin: &Origin) -> Result<bool> {
        if self.engine.is_none() {
            return Ok(false);
        }
        let plan = self.batch_of(vec![making_room_for(origin.clone())])?.plan(&self.used);
        Ok(plan.removal.errands.iter().any(|errand| errand.caches))
    }
}

/// The erasure that an import of the origin records.
pub(super) fn making_room_for(origin: Origin) -> Erasure {
    Erasure::Shelf { key: StorageKey::first_party(origin), spared: Vec::new() }
}
