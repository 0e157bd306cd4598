//! Makes the running engine drop what it holds of erased data.

use std::collections::BTreeSet;
use std::time::Duration;

use gtk::{gio, glib, prelude::*};
use larder_storage::{Erasure, Origin, Scope};
use webkit2gtk::{
    CookieManagerExt, FaviconDatabaseExt, WebContextExt, WebViewExt, WebsiteDataManager,
    WebsiteDataManagerExt, WebsiteDataManagerExtManual, WebsiteDataTypes as Types,
};

use crate::files;
use crate::files::erase::every;
use crate::files::plan::{Errand, Release};
use crate::{Engine, Error, Result, ffi};

/// How long the engine may take over one step. Listing 10,000 origins takes it seconds.
const PATIENCE: Duration = Duration::from_secs(60);

/// How long a hidden page may take. It waits for ever while a worker keeps a database open.
const ERRAND_PATIENCE: Duration = Duration::from_secs(20);

/// What the hub needs the engine to do.
pub enum Chore {
    /// The hub is told when it is done.
    Release(Release),
    /// Ends the origin's service workers, which nothing but unregistering does.
    EndServiceWorkers(Origin),
}

impl Engine {
    pub(crate) async fn do_chores(&self, chores: async_channel::Receiver<Chore>) {
        while let Ok(chore) = chores.recv().await {
            match chore {
                Chore::Release(release) => {
                    let outcome = self.release(release).await;
                    self.service.send(|hub| hub.released(outcome));
                }
                Chore::EndServiceWorkers(origin) => {
                    if let Err(error) =
                        self.remove(&[origin].into(), Types::SERVICE_WORKER_REGISTRATIONS).await
                    {
                        tracing::error!("{error}");
                    }
                }
            }
        }
    }

    /// A step that fails does not keep the others from being taken.
    async fn release(&self, mut release: Release) -> Result<()> {
        let (databases, caches) =
            (Types::INDEXEDDB_DATABASES, Types::DOM_CACHE | Types::SERVICE_WORKER_REGISTRATIONS);
        let (mut unnamed, mut outcomes) = (BTreeSet::new(), Vec::new());
        for (origins, types) in [
            (&release.databases & &release.caches, databases | caches),
            (&release.databases - &release.caches, databases),
            (&release.caches - &release.databases, caches),
        ] {
            outcomes.push(self.remove(&origins, types).await.map(|left| unnamed.extend(left)));
        }
        for errand in &mut release.errands {
            errand.takes_caches |= unnamed.remove(&errand.origin);
        }
        unnamed.retain(|origin| release.databases.contains(origin) && release.caches.contains(origin));
        release.errands.extend(unnamed.into_iter().map(|origin| Errand {
            origin,
            spared: Vec::new(),
            takes_caches: true,
        }));
        for errand in &release.errands {
            outcomes.push(self.run_errand(errand).await);
        }
        if !release.traces.is_empty() {
            outcomes.push(self.release_traces(&release.traces).await);
        }
        every(outcomes)
    }

    /// Removes `types` of data for exactly these origins, and returns those that cannot be named to the engine.
    ///
    /// The engine removes by records that only it can make. Listing the profile, it would add to an origin's record
    /// every site that has embedded it. So a second data manager lists a folder with nothing but a marker for each.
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
        // One that a failure left would select an origin that is not doomed now.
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

    /// A hidden view that is given a page with the origin's address has the origin's storage, and makes no request.
    async fn run_errand(&self, Errand { origin, spared, takes_caches }: &Errand) -> Result<()> {
        let view = self.bare_view();
        let (done, finished) = async_channel::bounded(1);
        view.connect_title_notify(move |view| {
            drop(view.title().filter(|it| !it.is_empty()).map(|it| done.try_send(it)))
        });
        let page = format!(
            "<script>const SPARED = {spared:?}, TAKES_CACHES = {takes_caches}; {}</script>",
            self.scripts.errand
        );
        view.load_html(&page, Some(&format!("{origin}/")));
        let outcome = glib::future_with_timeout(ERRAND_PATIENCE, finished.recv()).await;
        // SAFETY: nothing else refers to the view.
        unsafe { view.destroy() };
        match outcome {
            Ok(Ok(title)) if title == "done" => Ok(()),
            Ok(Ok(title)) => Err(Error::Engine(title.into())),
            _ => Err(Error::Engine(format!("a worker of {origin} keeps a database open"))),
        }
    }

    async fn release_traces(&self, erasures: &[Erasure]) -> Result<()> {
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

/// A callback, and a future of what it is called with.
pub(crate) fn callback<T>() -> (impl FnOnce(Outcome<T>), impl Future<Output = Outcome<T>>) {
    let (sender, receiver) = async_channel::bounded(1);
    let dropped = |_| Err(glib::Error::new(gio::IOErrorEnum::Cancelled, "it gave no answer"));
    (
        move |outcome| drop(sender.try_send(outcome)),
        async move { receiver.recv().await.unwrap_or_else(dropped) },
    )
}

async fn patiently<T>(step: impl Future<Output = Outcome<T>>) -> Result<T> {
    let outcome = glib::future_with_timeout(PATIENCE, step)
        .await
        .map_err(|_| Error::Engine("it did not answer".into()))?;
    outcome.map_err(|error| Error::Engine(error.message().into()))
}
