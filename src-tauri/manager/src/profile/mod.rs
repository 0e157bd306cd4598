//! A profile's data: the ledger and the engine's files, kept in step by the tracker, the eraser and the limits. It knows no tab.

mod runs;

use std::time::{Duration, Instant};

use larder_storage::{Event, Happening, Origin, Shed, Simulation, StorageKey};

use crate::eraser::{Eraser, LetGo};
use crate::files::{Files, cookies};
use crate::limits::{Limits, Overruns, Sanction, Sources, Terms};
use crate::messages::{Cookie, Deleted, Deletion, Outbox, Piece, Place, Removed, Reply, Result, Task};
use crate::meter::audit;
use crate::meter::tracker::{Finding, Growth, Tracker};
use crate::safeguard::SelfTest;

/// The shortest wait for an expiry, so that a bucket that is about to expire does not keep the thread busy.
const SHORTEST_WAIT: Duration = Duration::from_millis(10);

/// The longest wait for an expiry, and so the most that a suspend or a change of the clock can delay one. No timer runs
/// unless a bucket has an expiry.
const LONGEST_WAIT: Duration = Duration::from_secs(15 * 60);

/// How often to look whether another thread has finished reading a site's files.
pub const READING_INTERVAL: Duration = Duration::from_millis(10);

pub struct Profile {
    pub shed: Shed,
    pub eraser: Eraser,
    pub limits: Limits,
    files: Files,
    tracker: Tracker,
    /// `None` unless the engine runs.
    tasks: Option<async_channel::Sender<Task>>,
    self_test: Option<SelfTest>,
    stage: Stage,
    growths: Vec<Growth>,
    /// When a bucket will next expire.
    expire_at: Option<Instant>,
    outbox: Outbox,
}

#[derive(Default)]
struct Stage {
    /// Whether the ledger has caught up with the files. Until then, nothing is evicted.
    is_sound: bool,
    /// Whether the engine runs. If not, a command is working on the profile alone.
    is_browsing: bool,
}

/// Something that open pages, or the user, must hear of.
pub enum ProfileChange {
    Shed(Event),
    LetGo(LetGo),
    /// The key goes on writing past its limit.
    Overran(StorageKey, Sanction),
}

impl Profile {
    /// A page, a frame or a worker is about to run in this place.
    pub fn follow(&mut self, place: Place) -> Result<()> {
        let followed = self.tracker.follow(&self.shed, place.clone());
        self.measure();
        self.eraser.note_use(place);
        followed
    }

    /// Like [`Self::measure`], but waits for these keys if their files are being read for the first time.
    pub fn measure_fully(&mut self, is_wanted: impl Fn(&StorageKey) -> bool) {
        self.tracker.finish_reading(is_wanted);
        self.measure();
    }

    /// Whether the key's files are being read for the first time, or a large change to its `localStorage` is being saved.
    pub fn is_busy_with(&self, key: &StorageKey) -> bool {
        self.tracker.meter().is_reading(key) || self.shed.is_saving(key)
    }

    /// Makes the ledger reflect every write that the engine has completed.
    pub fn measure(&mut self) {
        let findings = self.tracker.measure(&mut self.shed, |key| self.eraser.concerns(key));
        self.limits.reservations.measured();
        for finding in findings {
            match finding {
                Finding::Grew(growth) => self.growths.push(growth),
                Finding::Leftovers(key, space) if self.stage.is_sound => {
                    self.begin_unasked(Deletion::Leftovers(key, space))
                }
                Finding::Leftovers(..) => {}
            }
        }
    }

    /// Catches up with what other programs have written, of which nothing tells Larder.
    pub fn look_at_disk(&mut self) {
        self.limits.reserve.follow_disk(&self.files.profile);
    }

    pub fn files(&self) -> &Files {
        &self.files
    }

    pub fn terms(&self, web_storage: &StorageKey, key: &StorageKey) -> Result<Terms> {
        let (meter, self_test) = (self.tracker.meter(), self.self_test.as_ref());
        self.limits.terms(
            &Sources { shed: &self.shed, meter, eraser: &self.eraser, self_test },
            web_storage,
            key,
        )
    }

    /// Whether the page API is to run in workers.
    pub fn hooks_workers(&self) -> bool {
        self.self_test.as_ref().and_then(SelfTest::worker_fault).is_none()
    }

    /// The key's workers were ended for writing past its limit.
    pub fn workers_ended(&mut self, key: &StorageKey) -> Result<()> {
        let constraint = self.shed.allowance(key)?.constraint;
        if self.limits.overruns.has_only_forbidden_data(key, constraint) {
            self.begin_deleting(Deletion::Forbidden(key.clone()))?;
        }
        Ok(self.shed.log_limit_reached(key, Happening::Stopped { constraint })?)
    }

    pub fn simulate(&mut self, origin: &Origin, simulation: Simulation, reply: Reply<Deleted>) {
        self.eraser.answer_when_erased(&mut self.shed, reply, |_, shed| {
            Ok(Deleted { victims: shed.simulate(origin, simulation)?, ..Deleted::default() })
        });
    }

    pub fn check(&mut self, repair: bool) -> Result<Vec<String>> {
        self.measure_fully(|_| true);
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
            None => reply.send(cookies::all(&self.files)),
        }
    }

    pub fn ask_engine(&self, task: Task) {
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

    pub fn removed(&mut self, number: u64, removed: Removed) {
        let keys = self.eraser.removed(&mut self.shed, number, removed);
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
                    Event::GrantsChanged => {
                        self.shed.grants().into_iter().for_each(|all| self.ask_engine(Task::LearnGrants(all)))
                    }
                    Event::Changed(key) => self.limits.overruns.forget_if_within_limit(key, &self.shed),
                    Event::RulesChanged => self.limits.overruns = Overruns::default(),
                    _ => {}
                }
                changes.push(ProfileChange::Shed(event));
            }
            self.maintain();
            self.expect_expiry(SHORTEST_WAIT);
        }
        changes.extend(self.eraser.take_let_go().into_iter().map(ProfileChange::LetGo));
        for growth in self.growths.drain(..) {
            let allowance = self.shed.allowance(&growth.key).inspect_err(|error| tracing::warn!("{error}"));
            let sanction = allowance.ok().and_then(|it| self.limits.overruns.judge(&growth, &it));
            changes.extend(sanction.map(|it| ProfileChange::Overran(growth.key, it)));
        }
        changes
    }

    /// When [`Profile::do_what_is_due`] next has work.
    pub fn next_deadline(&self) -> Option<Instant> {
        let of_shed = self.shed.has_work().then(Instant::now);
        let of_meter =
            self.tracker.meter().keys_being_read().next().map(|_| Instant::now() + READING_INTERVAL);
        [self.expire_at, self.eraser.next_sweep(), of_shed, of_meter].into_iter().flatten().min()
    }

    pub fn do_what_is_due(&mut self) {
        self.eraser.sweep_soon();
        self.shed.work_a_little();
        if self.tracker.meter().keys_being_read().next().is_some() {
            self.measure();
        }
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
}
