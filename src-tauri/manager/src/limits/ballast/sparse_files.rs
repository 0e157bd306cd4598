//! The ballast of all places, and the thread that keeps its length right while the engine writes.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, eventfd, poll};
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use tempfile::TempDir;

use super::cap::Cap;
use super::room::{Ceiling, EngineRoom, Room};
use crate::files::ballast::SparseFile;
use crate::files::write_ahead_log::{self, Writers};
use crate::files::{Files, indexed_db, throwaway};
use crate::messages::Place;
use crate::meter::{Count, Watcher};

/// How often a running transaction is polled. Rolling it back changes no file.
const TRANSACTION_INTERVAL: Duration = Duration::from_millis(1);

/// One place's ballast.
pub struct OfPlace {
    sparse: SparseFile,
    /// The inotify watch that fires when the engine counts the place.
    watch: i32,
    /// The folders with the place's data, and the one of them with its databases.
    roots: Vec<PathBuf>,
    databases: Option<PathBuf>,
    pub limit: Ceiling,
    /// The place's room, not counting running transactions.
    pub room: Room,
    pub engine_room: EngineRoom,
    /// The place's live bytes as of the last trim.
    live: i128,
    length: u64,
    has_running_transaction: bool,
    /// Whether the engine has counted since the last trim.
    is_counted: bool,
}

pub struct SparseFiles {
    pub laid: HashMap<Place, OfPlace>,
    /// See [`Ballast::lend`](super::Ballast::lend).
    pub loans: HashMap<Place, u64>,
    files: Files,
    cap: Cap,
    /// Separate from the meter's watcher, which is read only as often as the ledger can be written.
    watcher: Watcher,
    counts: Arc<OwnedFd>,
    /// An eventfd that wakes the thread.
    waker: Arc<OwnedFd>,
    writers: Writers,
    /// Holds the sparse files, with the lock that keeps another run from sweeping it away.
    folder: (TempDir, File),
}

impl SparseFiles {
    /// Creates the folder for the sparse files in `parent`, and starts the ballast thread. That thread signals `activity`,
    /// an eventfd, when the storage thread should measure again.
    pub fn start(files: Files, parent: &Path, activity: Arc<OwnedFd>) -> io::Result<Arc<Mutex<Self>>> {
        let (folder, folder_lock) = throwaway::create(parent, throwaway::locked)?;
        let mut watcher = Watcher::new(&files.profile);
        let counts = Arc::new(inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)?);
        let waker = Arc::new(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?);
        let changes = [watcher.start()?, counts.clone(), waker.clone()];
        let (cap, folder) = (Cap::of(&files.profile), (folder, folder_lock?));
        let (laid, loans, writers) = Default::default();
        let all =
            Arc::new(Mutex::new(Self { laid, loans, files, cap, watcher, counts, waker, writers, folder }));
        let weak = Arc::downgrade(&all);
        std::thread::Builder::new()
            .name("ballast".into())
            .spawn(move || follow(&weak, &changes, &activity))?;
        Ok(all)
    }

    pub fn lay(&mut self, place: &Place, limit: Ceiling, engine_room: EngineRoom) -> io::Result<()> {
        self.lift(place);
        let sparse = SparseFile::create(&self.files, place, self.folder.0.path())?;
        let watch = inotify::add_watch(&self.counts, sparse.counted_folder(), WatchFlags::OPEN)?;
        let follow = |(root, sizer): (PathBuf, _)| {
            self.watcher.follow(root.clone(), Some(sizer));
            root
        };
        let (roots, databases) = (self.files.roots(place).map(follow).collect(), self.files.databases(place));
        let ballast = OfPlace {
            sparse,
            watch,
            roots,
            databases,
            limit,
            room: Room::ENDLESS,
            engine_room,
            live: 0,
            length: 0,
            is_counted: false,
            has_running_transaction: false,
        };
        self.laid.insert(place.clone(), ballast);
        let laid = self.trim(place).and_then(|()| self.laid.get(place).map_or(Ok(()), |it| it.sparse.link()));
        laid.inspect_err(|_| self.lift(place))
    }

    pub fn lift(&mut self, place: &Place) {
        self.laid
            .remove(place)
            .iter()
            .flat_map(|ballast| &ballast.roots)
            .for_each(|root| self.watcher.forget(root));
    }

    pub fn is_linked(&self, place: &Place) -> bool {
        self.laid.get(place).is_some_and(|ballast| ballast.sparse.is_linked())
    }

    /// Trims the ballast of each place whose files have changed, or that the engine has counted. Returns whether there
    /// was such a place.
    pub fn catch_up(&mut self) -> bool {
        self.note_counts();
        // A transaction that overwrites a rolled-back one makes no file longer, so only ballast can stop it. Reading its
        // log again and again would leave the ballast megabytes behind.
        let changed = self.watcher.refresh_except(|path, known| {
            let database = path.with_file_name(indexed_db::FILE_NAME);
            path == write_ahead_log::path_of(&database)
                && self.writers.is_overwriting(&database, known.uncommitted)
        });
        let (mut due, mut has_news) = (Vec::new(), false);
        for (place, ballast) in &mut self.laid {
            if ballast.databases.as_ref().is_some_and(|root| changed.contains(root)) {
                ballast.engine_room.written();
            }
            let is_news = ballast.is_counted || ballast.roots.iter().any(|root| changed.contains(root));
            let is_overwriting = |root| self.watcher.postponed().any(|path| path.starts_with(root));
            let is_writing = ballast.has_running_transaction || ballast.databases.iter().any(is_overwriting);
            due.extend((is_news || is_writing).then(|| place.clone()));
            has_news |= is_news;
        }
        due.iter().for_each(|place| self.trim_or_warn(place));
        has_news
    }

    pub fn trim_or_warn(&mut self, place: &Place) {
        self.trim(place).unwrap_or_else(|error| tracing::warn!("cannot trim ballast: {error}"));
    }

    /// Gives the sparse file the length that leaves the engine the place's room.
    pub fn trim(&mut self, place: &Place) -> io::Result<()> {
        let Some(ballast) = self.laid.get_mut(place) else { return Ok(()) };
        let count = Count::of(&self.watcher, &self.files, place);
        let loan = self.loans.get(place).copied().unwrap_or(0);
        let running = |(database, most): &(PathBuf, u64)| Some(self.writers.written(database)?.min(*most));
        let running: Vec<_> = count.uncommitted.iter().filter_map(running).collect();
        ballast.has_running_transaction = !running.is_empty();
        if std::mem::replace(&mut ballast.live, count.live) != count.live {
            ballast.engine_room.written();
        }
        ballast.room = ballast.limit.room(&count, 0, loan);
        let taken =
            count.by_engine.saturating_add(ballast.limit.room(&count, running.iter().sum(), loan).bytes);
        let length = self.cap.of_place(place).saturating_sub(taken);
        ballast.sparse.file.set_len(length)?;

        // A count that came just before may have found the file too short.
        let surplus = length.saturating_sub(std::mem::replace(&mut ballast.length, length));
        self.note_counts();
        if let Some(ballast) = self.laid.get_mut(place).filter(|ballast| ballast.is_counted) {
            ballast.is_counted = false;
            ballast.engine_room.counted(ballast.room.plus(surplus));
        }
        Ok(())
    }

    /// Wakes the ballast thread if it needs a timer. To be called after another thread's [`SparseFiles::catch_up`], which
    /// consumes the events that would have woken it.
    pub fn hand_back(&self) {
        if self.patience().0.is_some() {
            signal(&self.waker);
        }
    }

    /// The ballast thread's poll timeout, and whether reaching it means that a place has settled.
    fn patience(&self) -> (Option<Duration>, bool) {
        let is_busy = |ballast: &OfPlace| ballast.has_running_transaction || ballast.is_counted;
        if self.watcher.postponed().next().is_some() || self.laid.values().any(is_busy) {
            return (Some(TRANSACTION_INTERVAL), false);
        }
        (self.laid.values().filter_map(|ballast| ballast.engine_room.settles_in()).min(), true)
    }

    fn note_counts(&mut self) {
        let mut buffer = [MaybeUninit::uninit(); 4096];
        let mut events = inotify::Reader::new(&self.counts, &mut buffer);
        while let Ok(event) = events.next() {
            if event.events().contains(inotify::ReadFlags::OPEN) && event.file_name().is_none() {
                self.laid.values_mut().for_each(|ballast| ballast.is_counted |= ballast.watch == event.wd());
            }
        }
    }
}

/// The ballast thread's loop. An app that deletes and then writes again takes about a millisecond between the two. The
/// storage thread, which waits for the disk, would often be too late.
fn follow(all: &Weak<Mutex<SparseFiles>>, changes: &[Arc<OwnedFd>; 3], activity: &OwnedFd) {
    let mut has_settled = false;
    while let Some(all) = all.upgrade() {
        let (has_news, (patience, settles)) = {
            let mut all = lock(&all);
            let _ = rustix::io::read(&all.waker, &mut [0; 8]);
            (all.catch_up(), all.patience())
        };
        drop(all);
        if has_news || has_settled {
            signal(activity);
        }
        let timeout = patience.and_then(|it| it.try_into().ok());
        let ready = poll(&mut changes.each_ref().map(|it| PollFd::new(it, PollFlags::IN)), timeout.as_ref());
        has_settled = settles && ready == Ok(0);
    }
}

fn signal(eventfd: &OwnedFd) {
    // The write fails only if the eventfd's counter is full, and the eventfd is then readable anyway.
    let _ = rustix::io::write(eventfd, &1u64.to_ne_bytes());
}

pub fn lock(all: &Mutex<SparseFiles>) -> MutexGuard<'_, SparseFiles> {
    all.lock().unwrap_or_else(PoisonError::into_inner)
}
