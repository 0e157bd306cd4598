//! Makes the running engine drop what it holds of erased data.

use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::StreamExt;
use gtk::{gio, glib};
use larder_manager::{Errand, Error, Failures, Place, Removal, Removed, Result, Target, files};
use larder_storage::{Erasure, Origin, Scope};
use webkit2gtk::{
    CookieManagerExt, FaviconDatabaseExt, WebContextExt, WebsiteDataManager, WebsiteDataManagerExt,
    WebsiteDataManagerExtManual, WebsiteDataTypes as Types,
};

use crate::ffi::callback;
use crate::{Engine, ffi, hidden_page};

/// How long the engine may take over one step. Listing 10,000 origins takes it seconds.
const PATIENCE: Duration = Duration::from_secs(60);

/// How long a hidden page may take. It waits for ever while a worker keeps a database open.
pub const ERRAND_PATIENCE: Duration = Duration::from_secs(20);
const SHORTCUT_PATIENCE: Duration = Duration::from_secs(2);

/// Each hidden page is a process.
const ERRANDS_AT_ONCE: usize = 4;

impl Engine {
    /// Removals run one at a time, except for their errands, which a worker can keep waiting.
    pub(crate) async fn carry_out(&self, number: u64, removal: Removal) {
        let (mut removed, guard) = (Removed::default(), self.removing.lock().await);
        if !removal.of_http.is_empty() {
            removed.failures.note(Target::Http, self.remove_cookies_and_responses(&removal.of_http).await);
        }
        self.remove_by_origin(&removal, &mut removed).await;
        drop(guard);
        if removed.unnameable.is_empty() {
            self.run_errands(&removal, &mut removed.failures).await;
        }
        let _guard = self.removing.lock().await;
        let _ = self.service.removed(number, removal, removed).await;
    }

    async fn remove_by_origin(&self, removal: &Removal, removed: &mut Removed) {
        let (databases, workers) = (Types::INDEXEDDB_DATABASES, Types::SERVICE_WORKER_REGISTRATIONS);
        let caches = Types::DOM_CACHE | workers;
        for (origins, types) in [
            (&removal.databases & &removal.caches, databases | caches),
            (&removal.databases - &removal.caches, databases),
            (&removal.caches - &removal.databases, caches),
            (removal.workers.clone(), workers),
        ] {
            match self.remove(&origins, types).await {
                Ok(unnameable) => removed.unnameable.extend(unnameable),
                Err(error) => removed
                    .failures
                    .0
                    .extend(origins.into_iter().map(|it| (Target::Origin(it), error.to_string()))),
            }
        }
    }

    async fn run_errands(&self, removal: &Removal, failures: &mut Failures) {
        let patience = if removal.is_shortcut { SHORTCUT_PATIENCE } else { ERRAND_PATIENCE };
        let errands = futures_util::stream::iter(&removal.errands)
            .map(async |errand| (Place::top_level(&errand.origin), self.run_errand(errand, patience).await));
        for (place, outcome) in errands.buffer_unordered(ERRANDS_AT_ONCE).collect::<Vec<_>>().await {
            failures.note(Target::Place(place), outcome);
        }
    }

    /// Removes `types` of data for exactly these origins, and returns those that cannot be named to the engine.
    ///
    /// WebKit deletes only the records that its own `fetch` has returned. A record fetched from the profile would also name every
    /// site that has embedded the origin. So a second data manager fetches from a folder that has only a marker for each origin.
    async fn remove(&self, origins: &BTreeSet<Origin>, types: Types) -> Result<BTreeSet<Origin>> {
        let Some(manager) = self.context.website_data_manager().filter(|_| !origins.is_empty()) else {
            return Ok(BTreeSet::new());
        };
        let base = self.profile.join(files::SELECTOR);
        let selector = self.selector.get_or_init(|| {
            let base = base.to_string_lossy();
            let selector = WebsiteDataManager::builder()
                .base_data_directory(&*base)
                .base_cache_directory(&*base)
                .build();
            // The engine makes a manager's store at its first use, but not in `fetch`, which crashes without one.
            selector.cookie_manager();
            selector
        });
        let markers: Vec<_> =
            origins.iter().map(|origin| (origin, files::local_storage_marker(&base, origin))).collect();
        // A marker left by an earlier failure would select an origin that is not to be deleted now.
        markers.first().and_then(|(_, marker)| marker.parent()).map(files::remove).transpose()?;
        let (written, unwritten): (Vec<_>, _) =
            markers.into_iter().partition(|(_, path)| files::write(path, b"").is_ok());

        let records = patiently(selector.fetch_future(Types::LOCAL_STORAGE)).await?;
        let records: Vec<_> = records.iter().collect();
        // The selector deletes the markers of the origins that it did list.
        for (manager, types) in
            [(&manager, types), (selector, Types::empty())].into_iter().filter(|_| !records.is_empty())
        {
            let (done, finished) = callback();
            manager.remove(types | Types::LOCAL_STORAGE, &records, gio::Cancellable::NONE, done);
            patiently(finished).await?;
        }
        let unlisted = written.into_iter().filter(|(_, marker)| marker.exists());
        Ok(unlisted.chain(unwritten).map(|(origin, _)| origin.clone()).collect())
    }

    async fn run_errand(&self, errand: &Errand, patience: Duration) -> Result<()> {
        let (origin, task) = (&errand.origin, serde_json::to_string(errand).unwrap_or_default());
        let script = format!("const ERRAND = {task}; {}", self.scripts.errand);
        match hidden_page::run(self.bare_view(), origin, &script, patience).await {
            Some(outcome) => outcome.map_err(Error::Engine),
            None if !errand.databases => Err(Error::Engine("it did not answer".into())),
            None => Err(Error::Engine(format!("a worker of {origin} keeps a database open"))),
        }
    }

    async fn remove_cookies_and_responses(&self, erasures: &[Erasure]) -> Result<()> {
        let Some(manager) = self.context.website_data_manager() else { return Ok(()) };
        self.context.favicon_database().iter().for_each(FaviconDatabaseExt::clear);
        // Not awaited: it needs an answer from every tab, and one may be showing an alert.
        drop(clear(&manager, Types::MEMORY_CACHE));
        if erasures.contains(&Erasure::Scope(Scope::All)) {
            return patiently(clear(&manager, Types::COOKIES | Types::DISK_CACHE | Types::HSTS_CACHE)).await;
        }
        let Some(jar) = manager.cookie_manager() else { return Ok(()) };
        for mut cookie in patiently(ffi::all_cookies(&jar)).await? {
            if cookie
                .domain()
                .is_some_and(|domain| erasures.iter().any(|erasure| erasure.takes_cookie(&domain)))
            {
                let (done, finished) = callback();
                jar.delete_cookie(&mut cookie, gio::Cancellable::NONE, done);
                patiently(finished).await?;
            }
        }
        Ok(())
    }
}

type Outcome<T> = std::result::Result<T, glib::Error>;

fn clear(manager: &WebsiteDataManager, types: Types) -> impl Future<Output = Outcome<()>> + use<> {
    let (done, finished) = callback();
    manager.clear(types, glib::TimeSpan(0), gio::Cancellable::NONE, done);
    finished
}

pub async fn patiently<T>(step: impl Future<Output = Outcome<T>>) -> Result<T> {
    let outcome = glib::future_with_timeout(PATIENCE, step)
        .await
        .map_err(|_| Error::Engine("it did not answer".into()))?;
    outcome.map_err(|error| Error::Engine(error.message().into()))
}
