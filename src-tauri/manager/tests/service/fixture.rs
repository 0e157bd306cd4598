//! A running service on a profile of its own, and a stand-in for the engine.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use async_channel::Receiver;
pub use futures_executor::block_on;
use futures_util::future::select;
use larder_manager::*;
use larder_storage::{Clearing, Host, Origin, Scope, Shed, StorageKey, Timestamp, Write};
use tempfile::TempDir;

use crate::page::Page;

/// The origin of the export in `tests/fixtures`, which has every kind of data in two buckets.
pub const EXPORTED: &str = "http://fixture.localhost:18471";

/// A roomy disk, and the real time plus what the test lets pass.
#[derive(Clone, Default)]
struct Machine(Arc<AtomicU64>);

impl Host for Machine {
    fn now(&self) -> Timestamp {
        std::time::UNIX_EPOCH.elapsed().unwrap().as_millis() as u64 + self.0.load(Relaxed)
    }

    fn disk_size(&self) -> u64 {
        64 << 30
    }

    fn disk_free(&self) -> u64 {
        32 << 30
    }
}

pub struct Run {
    pub service: Service,
    pub events: Receiver<ServiceEvent>,
    pub profile: PathBuf,
    machine: Machine,
    /// The engine's tasks, and the folder of its socket.
    engine: Option<(Receiver<Task>, PathBuf)>,
    last_tab: TabId,
    folder: Arc<TempDir>,
}

/// What an origin has: its items, the names of its buckets, and its files in the engine's folders.
#[derive(Debug, Default, PartialEq)]
pub struct Holdings {
    pub items: BTreeMap<String, String>,
    pub buckets: Vec<String>,
    pub files: BTreeMap<PathBuf, u32>,
}

pub fn origin(url: &str) -> Origin {
    Origin::parse(url).unwrap()
}

pub fn key(url: &str) -> StorageKey {
    StorageKey::first_party(origin(url))
}

pub fn place(url: &str) -> Place {
    Place::top_level(&origin(url))
}

pub fn clearing(url: &str) -> Deletion {
    Deletion::Clear(Clearing::Scope(Scope::Origin(origin(url))))
}

pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    files::children(folder).flat_map(|it| if it.is_dir() { files_under(&it) } else { vec![it] }).collect()
}

impl Run {
    pub fn new() -> Self {
        Self::open(TempDir::new().unwrap())
    }

    /// The profile is the folder `profile` in `folder`.
    pub fn open(folder: impl Into<Arc<TempDir>>) -> Self {
        let (folder, machine) = (folder.into(), Machine::default());
        let profile = folder.path().join("profile");
        let shed = Shed::open(&profile, Default::default(), machine.clone()).unwrap();
        let setup = Setup {
            profile: profile.clone(),
            engine: Version([2, 54, 0]),
            standing_answer: None,
            self_test: None,
        };
        let (service, events) = Service::start(shed, setup).unwrap();
        Self { service, events, profile, machine, engine: None, last_tab: 0, folder }
    }

    pub fn restart(self) -> Self {
        let folder = self.folder.clone();
        drop(self);
        Self::open(folder)
    }

    pub fn pass(&self, seconds: u64) {
        self.machine.0.fetch_add(seconds * 1000, Relaxed);
    }

    pub fn query<T: Send + 'static>(&self, query: impl FnOnce(Reply<T>) -> Query) -> T {
        block_on(self.service.ask(query)).unwrap()
    }

    pub fn command<T: Send + 'static>(&self, command: impl FnOnce(Reply<T>) -> Command) -> T {
        block_on(self.service.ask(command)).unwrap()
    }

    /// Opens a tab, and starts the engine if it is not running.
    pub fn visit(&mut self, url: &str) -> Page {
        let (_, sockets) = self.engine.get_or_insert_with(|| {
            let (tasks, to_do) = async_channel::unbounded();
            let listener = Listener::create(&self.folder.path().join("run/bridge")).unwrap();
            let sockets = listener.folder().into();
            self.service.attach_engine(Attachment { tasks, listener });
            (to_do, sockets)
        });
        self.last_tab += 1;
        Page::open(&self.service, sockets, self.last_tab, url)
    }

    /// Waits for the engine's next removal.
    pub async fn next_removal(&self) -> (u64, Removal) {
        let (tasks, _) = self.engine.as_ref().unwrap();
        loop {
            if let Task::Remove(number, removal) = tasks.recv().await.unwrap() {
                return (number, removal);
            }
        }
    }

    /// Does what the engine would for top-level origins that embed nothing and keep no bucket.
    pub async fn carry_out(&self, (number, removal): (u64, Removal)) {
        let (files, errands) = (self.service.files(), removal.errands.iter());
        let databases =
            errands.clone().filter(|it| it.databases).map(|it| &it.origin).chain(&removal.databases);
        let caches = errands.filter(|it| it.caches).map(|it| &it.origin).chain(&removal.caches);
        let databases = databases.filter_map(|it| files.databases(&Place::top_level(it)));
        databases
            .chain(caches.map(|it| files.caches(&Place::top_level(it))))
            .for_each(|it| files::remove(&it).unwrap());
        self.service.removed(number, removal, Removed::default()).await.unwrap();
    }

    /// Plays the engine, if that is running, until `work` is done.
    pub fn beside_engine<T>(&self, work: impl Future<Output = Result<T>>) -> T {
        let engine = async {
            while self.engine.is_some() {
                self.carry_out(self.next_removal().await).await;
            }
            std::future::pending().await
        };
        block_on(select(pin!(work), pin!(engine))).factor_first().0.unwrap()
    }

    pub fn delete(&self, deletion: Deletion) -> Deleted {
        self.beside_engine(self.service.delete([deletion]))
    }

    pub fn import(&self) {
        let archive = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures/export-1.zip");
        self.beside_engine(archive::import(&self.service, &archive, true, &mut |_, _| {}));
    }

    pub fn set_item(&self, url: &str, name: &str, value: &str) {
        let write = Write(Some(name.into()), Some(value.into()));
        self.command(|reply| Command::WriteItem { key: key(url), tab: None, write, reply });
    }

    /// Writes to the origin private file system, as the engine would.
    pub fn write_file(&self, url: &str, name: &str, bytes: &[u8]) {
        let files = self.service.files();
        files.register(&place(url)).unwrap();
        files::write(&files.file_system(&place(url)).join(name), bytes).unwrap();
    }

    /// Gives a site that is not open an item and a file, a while after the last use of any other.
    pub fn stock(&self, url: &str, text: &str) {
        self.pass(2);
        self.set_item(url, "stocked", text);
        self.write_file(url, "stocked", text.as_bytes());
        self.command(|reply| Command::Check { repair: true, reply });
    }

    pub fn holdings(&self, url: &str) -> Holdings {
        let (files, place) = (self.service.files(), place(url));
        let folders =
            files.databases(&place).into_iter().chain([files.caches(&place), files.file_system(&place)]);
        let describe = |path: PathBuf| {
            (
                path.strip_prefix(&self.profile).unwrap().into(),
                crc32fast::hash(&std::fs::read(&path).unwrap()),
            )
        };
        let area = self.query(|reply| Query::Area(key(url), None, reply));
        Holdings {
            items: area.items().map(|(name, value)| (name.to_string(), value.to_string())).collect(),
            buckets: self
                .query(|reply| Query::Buckets(key(url), reply))
                .into_iter()
                .filter_map(|it| it.name)
                .collect(),
            files: folders.flat_map(|folder| files_under(&folder)).map(describe).collect(),
        }
    }

    pub fn files_holding(&self, text: &str) -> Vec<PathBuf> {
        let holds =
            |path: &PathBuf| std::fs::read(path).unwrap().windows(text.len()).any(|it| it == text.as_bytes());
        files_under(&self.profile).into_iter().filter(holds).collect()
    }

    /// The ledger agrees with the files, and the user has been told of no failure.
    pub fn assert_sound(&self) {
        assert_eq!(self.command(|reply| Command::Check { repair: false, reply }), [""; 0]);
        while let Ok(event) = self.events.try_recv() {
            assert!(!matches!(event, ServiceEvent::Trouble(_)), "{event:?}");
        }
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.service.stop();
    }
}
