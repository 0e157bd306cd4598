//! A profile's data: the ledger and the engine's files, kept in step by the tracker and the eraser. It knows no tab.

mod limits;
mod reserve;
mod runs;
mod tracker;

use std::time::{Duration, Instant};

use larder_storage::{Event, Shed, StorageKey};

pub use self::limits::FAR;
use self::reserve::Reserve;
use self::runs::Stage;
pub use self::runs::{Changes, ToEngine};
pub use self::tracker::Growth;
use self::tracker::{Finding, Tracker};
use crate::ballast::Ballast;
use crate::eraser::{Deleted, Deletion, Eraser, LetGo, Piece, Released};
use crate::files::traces::{self, Cookie};
use crate::files::{Files, Place};
use crate::self_test::SelfTest;
use crate::service::{Outbox, Reply};
use crate::tasks::Task;
use crate::{Result, audit};

/// The shortest wait for an expiry, so that a bucket that is about to expire does not keep the thread busy.
const SHORTEST_WAIT: Duration = Duration::from_millis(10);

/// The longest wait for an expiry, and so the most that a suspend or a change of the clock can delay one. No timer runs
/// unless a bucket has an expiry.
const LONGEST_WAIT: Duration = Duration::from_secs(15 * 60);

pub struct Profile {
    pub shed: Shed,
    pub eraser: Eraser,
    files: Files,
    tracker: Tracker,
    /// `ballast` and `tasks` are `None` unless the engine runs.
    ballast: Option<Ballast>,
    tasks: Option<async_channel::Sender<Task>>,
    reserve: Reserve,
    self_test: Option<SelfTest>,
    stage: Stage,
    growths: Vec<Growth>,
    /// When a bucket will next expire.
    expire_at: Option<Instant>,
    outbox: Outbox,
}

/// Something that open pages, or the user, must hear of.
pub enum ProfileChange {
    Shed(Event),
    LetGo(LetGo),
    Grew(Growth),
}

impl Profile {
    /// A page or a frame is about to run in this place.
    pub fn follow(&mut self, place: Place) -> Result<()> {
        let followed = self.tracker.follow(&self.shed, place.clone());
        self.read_meter();
        self.hold_to_limit(&place.key(), Some(&place));
        self.eraser.note_use(place);
        followed
    }

    /// Makes the ledger reflect every write that the engine has completed.
    pub fn measure(&mut self) {
        let has_rung = self.ballast.as_ref().is_some_and(Ballast::take_ring);
        if self.read_meter() || has_rung {
            self.hold_to_limits();
        }
    }

    /// Catches up with what other programs have written, of which nothing tells Larder.
    pub fn look_at_disk(&mut self) {
        self.reserve.follow_disk(&self.files.profile);
        self.hold_to_limits();
    }

    /// Returns whether any file has changed.
    fn read_meter(&mut self) -> bool {
        let findings = self.tracker.measure(&mut self.shed, |key| self.eraser.concerns(key));
        let has_changed = findings.is_some();
        for finding in findings.into_iter().flatten() {
            match finding {
                Finding::Grew(growth) => self.growths.push(growth),
                Finding::Leftovers(key, space) if self.stage.is_sound => {
                    self.begin_unasked(Deletion::Leftovers(key, space))
                }
                Finding::Leftovers(..) => {}
            }
        }
        has_changed
    }

    pub fn files(&self) -> &Files {
        &self.files
    }

    /// Whether the key has blobs, and `clear()` is to delete them. That is safe only on an engine where the self-test has
    /// seen a page keep a deleted blob.
    pub fn clears_blobs(&self, key: &StorageKey) -> bool {
        self.tracker.meter().has_blobs(key) && self.self_test.as_ref().is_none_or(SelfTest::has_passed)
    }

    pub fn check(&mut self, repair: bool) -> Result<Vec<String>> {
        // On an engine that has passed its test, a misplaced folder is the profile's fault and not a new layout.
        let may_rename =
            repair && !self.stage.is_browsing && self.self_test.as_ref().is_some_and(SelfTest::has_passed);
        let mut problems = if may_rename { self.files.rename_misplaced()? } else { Vec::new() };
        problems.extend(audit::check(&mut self.shed, &self.files, |key| self.eraser.concerns(key), repair)?);
        Ok(problems)
    }

    /// Answers when the files are gone.
    pub fn delete(&mut self, deletions: Vec<Deletion>, reply: Reply<Deleted>) {
        self.measure();
        self.eraser.delete(&mut self.shed, deletions, reply);
    }

    /// The piece's place is followed from now on, so that its usage falls.
    pub fn delete_piece(&mut self, piece: Piece, reply: Reply<()>) {
        if let Err(error) = piece.place().map_or(Ok(()), |place| self.follow(place.clone())) {
            return reply.send(Err(error));
        }
        self.eraser
            .delete_piece(&mut self.shed, piece, reply)
            .into_iter()
            .for_each(|task| self.ask_engine(task));
    }

    pub fn list_cookies(&self, reply: Reply<Vec<Cookie>>) {
        match self.tasks {
            Some(_) => self.ask_engine(Task::ListCookies(reply)),
            None => reply.send(traces::cookies(&self.files)),
        }
    }

    fn ask_engine(&self, task: Task) {
        match &self.tasks {
            // Fails only while the app is quitting.
            Some(tasks) => drop(tasks.try_send(task)),
            None => task.refuse(),
        }
    }

    /// Returns when the ledger has forgotten the data.
    pub fn begin_deleting(&mut self, deletion: Deletion) -> Result<Deleted> {
        self.eraser.begin(&mut self.shed, deletion)
    }

    pub fn released(&mut self, order: u64, released: Released) {
        let keys = self.eraser.released(&mut self.shed, order, released);
        keys.iter().for_each(|key| self.tracker.read_again(key));
        self.measure();
    }

    /// Erases and evicts whatever follows from the latest changes, and returns them all.
    pub fn take_changes(&mut self) -> Vec<ProfileChange> {
        let mut changes = Vec::new();
        loop {
            let events = self.shed.take_events();
            if events.is_empty() {
                break;
            }
            if events.contains(&Event::ErasureBegun) {
                self.eraser.advance(&mut self.shed);
            }
            for event in events {
                match &event {
                    Event::PermissionChanged(origin) => {
                        self.mark_persisted(&StorageKey::first_party(origin.clone()))
                    }
                    Event::GrantsChanged => {
                        self.shed.grants().into_iter().for_each(|all| self.ask_engine(Task::LearnGrants(all)))
                    }
                    Event::Changed(key) => self.mark_persisted(key),
                    _ => {}
                }
                changes.push(ProfileChange::Shed(event));
            }
            self.maintain();
            self.expect_expiry(SHORTEST_WAIT);
        }
        if !changes.is_empty() {
            self.hold_to_limits();
        }
        changes.extend(self.eraser.take_let_go().into_iter().map(ProfileChange::LetGo));
        changes.extend(self.growths.drain(..).map(ProfileChange::Grew));
        changes
    }

    /// When [`Profile::do_what_is_due`] next has work.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.expire_at.into_iter().chain(self.eraser.next_sweep()).min()
    }

    pub fn do_what_is_due(&mut self) {
        self.eraser.sweep(false);
        if self.expire_at.is_some_and(|time| time <= Instant::now()) {
            self.maintain();
            // In case nothing expired: the wait was cut short, or evicting failed.
            self.expect_expiry(Duration::from_secs(1));
        }
    }

    fn expect_expiry(&mut self, shortest_wait: Duration) {
        let wait = self.shed.next_expiry().ok().flatten().filter(|_| self.stage.is_browsing);
        self.expire_at =
            wait.map(|it| Instant::now() + Duration::from_millis(it).clamp(shortest_wait, LONGEST_WAIT));
    }

    /// Evicts what is due. A command that works on the profile alone leaves that to the browser.
    fn maintain(&mut self) {
        if self.stage.is_browsing && self.stage.is_sound {
            self.begin_unasked(Deletion::Due);
        }
    }

    fn begin_unasked(&mut self, deletion: Deletion) {
        if let Err(error) = self.begin_deleting(deletion) {
            tracing::error!("cannot evict: {error}");
        }
    }

    fn mark_persisted(&mut self, key: &StorageKey) {
        let Some(Ok(persisted)) = key.is_first_party().then(|| self.shed.persisted(key)) else { return };
        if persisted {
            self.eraser.note_folder(Place::top_level(&key.origin));
        }
        if let Err(error) = self.files.mark_persisted(&key.origin, persisted) {
            tracing::warn!("{error}");
        }
    }
}
