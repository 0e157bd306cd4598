//! The verdict of the self-test, and the veto on deleting that follows from it.
//!
//! A distribution can update WebKitGTK without updating Larder. So each new version gets a self-test, in a separate
//! process and a scratch profile. Until the test has passed, the shed evicts nothing, and if it fails, the shed deletes
//! nothing at all. The verdict is recorded for all the user's profiles, and a failed test is repeated in each run.

use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, OnceLock};

use larder_storage::{Clearance, Safeguard};
use rustix::process::Signal;
use serde::{Deserialize, Serialize};

use crate::files::{self, Files, Formats};
use crate::messages::{Result, Version};

/// Rises when the trial checks more, so that an engine which passed an earlier one is tried again.
const TRIAL: u32 = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    /// With the formats that the engine wrote.
    Passed(Formats),
    Failed(String),
    /// The engine cannot be started here, as where there is no display.
    NotRun(String),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Verdict {
    engine: Version,
    trial: u32,
    pub outcome: Outcome,
    /// Why the page API cannot run in workers, on an engine that has passed the rest.
    pub worker_fault: Option<String>,
    /// Whether the engine has sync access handles of its own.
    #[serde(default)]
    pub has_handles: bool,
}

impl Verdict {
    pub fn new(engine: Version, outcome: Outcome) -> Self {
        Self { engine, trial: TRIAL, outcome, worker_fault: None, has_handles: false }
    }

    /// Writes it to `record`, unless the test did not run.
    pub fn keep(&self, record: &Path) -> Result<()> {
        match (&self.outcome, serde_json::to_vec(self)) {
            (Outcome::Passed(_) | Outcome::Failed(_), Ok(json)) => files::write(record, &json),
            _ => Ok(()),
        }
    }

    fn clearance(&self) -> Clearance {
        match self.outcome {
            Outcome::Passed(_) => Clearance::Granted,
            Outcome::Failed(_) => Clearance::Denied(format!("{self}. Usage may be wrong too. Update Larder")),
            Outcome::NotRun(_) => Clearance::Unknown(self.to_string()),
        }
    }

    fn kept(record: &Path, engine: Version) -> Option<Self> {
        let kept: Self = serde_json::from_slice(&std::fs::read(record).ok()?).ok()?;
        (kept.engine == engine && kept.trial == TRIAL).then_some(kept)
    }
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let engine = self.engine;
        match &self.outcome {
            Outcome::Passed(_) => match &self.worker_fault {
                None => write!(f, "{engine} passed Larder's self-test"),
                Some(cause) => write!(
                    f,
                    "{engine} passed Larder's self-test, except in workers: {cause}. Workers have no named buckets, \
                     and one that writes past a limit is ended, not refused. Update Larder"
                ),
            },
            Outcome::Failed(cause) => write!(f, "{engine} failed Larder's self-test: {cause}"),
            Outcome::NotRun(cause) => {
                write!(f, "{engine} has not had Larder's self-test, which cannot run: {cause}")
            }
        }
    }
}

/// The test as this process sees it. It starts when its verdict is first asked for, unless a pass is on record.
#[derive(Clone)]
pub struct SelfTest(Arc<Shared>);

struct Shared {
    engine: Version,
    recorded: Option<Verdict>,
    verdict: OnceLock<Verdict>,
    /// Taken when the test starts.
    command: Mutex<Option<Command>>,
    on_verdict: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

impl SelfTest {
    /// `command` runs the trial, [keeps](Verdict::keep) its verdict in `record`, and prints it as JSON.
    pub fn new(engine: Version, command: Command, record: Option<PathBuf>) -> Self {
        let recorded = record.and_then(|record| Verdict::kept(&record, engine));
        let pass = recorded
            .clone()
            .filter(|it| matches!(it.outcome, Outcome::Passed(_)) && it.worker_fault.is_none());
        let verdict = pass.map_or_else(OnceLock::new, OnceLock::from);
        Self(Arc::new(Shared {
            engine,
            recorded,
            verdict,
            command: Mutex::new(Some(command)),
            on_verdict: OnceLock::new(),
        }))
    }

    /// The verdict, if there is one yet.
    pub fn poll(&self) -> Option<&Verdict> {
        let to_start = self.0.command.lock().ok().and_then(|mut command| command.take());
        if let Some(command) = to_start.filter(|_| self.0.verdict.get().is_none()) {
            let test = self.clone();
            let running =
                std::thread::Builder::new().name("self-test".into()).spawn(move || test.run(command));
            running.err().into_iter().for_each(|error| {
                self.conclude(Verdict::new(self.0.engine, Outcome::NotRun(error.to_string())))
            });
        }
        self.0.verdict.get()
    }

    /// Blocks for as long as the trial takes, which has a time limit of its own.
    pub fn wait(&self) -> &Verdict {
        self.poll().unwrap_or_else(|| self.0.verdict.wait())
    }

    pub(crate) fn has_passed(&self) -> bool {
        self.0.verdict.get().is_some_and(|verdict| matches!(verdict.outcome, Outcome::Passed(_)))
    }

    /// A message for the user, if the page API must stay out of workers. A fault on record stands until the test has run again.
    pub(crate) fn worker_fault(&self) -> Option<String> {
        self.latest().filter(|it| it.worker_fault.is_some()).map(Verdict::to_string)
    }

    pub(crate) fn has_found_handles(&self) -> bool {
        self.latest().is_some_and(|it| it.has_handles)
    }

    fn latest(&self) -> Option<&Verdict> {
        self.0.verdict.get().or(self.0.recorded.as_ref())
    }

    /// Calls `listener`, on any thread, when a test that is not finished yet has its verdict.
    pub(crate) fn on_verdict(&self, listener: impl Fn() + Send + Sync + 'static) {
        self.0.on_verdict.get_or_init(|| Box::new(listener));
    }

    /// What the engine writes, and so can read.
    pub(crate) fn formats(&self) -> Option<Formats> {
        if let Outcome::Passed(formats) = self.wait().outcome { Some(formats) } else { None }
    }

    /// A failure on record stands if the test could not run again.
    fn conclude(&self, verdict: Verdict) {
        let stands = self.0.recorded.clone().filter(|_| matches!(verdict.outcome, Outcome::NotRun(_)));
        self.0.verdict.get_or_init(|| stands.unwrap_or(verdict));
        self.0.on_verdict.get().into_iter().for_each(|listener| listener());
    }

    fn run(&self, mut command: Command) {
        // The user's pages come first. Only this thread is slowed, and the processes that it starts.
        let _ = rustix::process::nice(10);
        let mut child =
            match command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn() {
                Ok(child) => child,
                Err(error) => {
                    return self.conclude(Verdict::new(self.0.engine, Outcome::NotRun(error.to_string())));
                }
            };
        let mut lines =
            child.stdout.take().into_iter().flat_map(|it| BufReader::new(it).lines()).map_while(Result::ok);
        let printed = lines.find_map(|line| serde_json::from_str(&line).ok());
        let is_silent = printed.map(|verdict| self.conclude(verdict)).is_none();
        let status = child.wait();
        if is_silent {
            self.conclude(Verdict::new(self.0.engine, outcome_of_silence(status)));
        }
    }
}

/// The outcome when the self-test's process exits without printing a verdict. A crash counts as a failure of the
/// engine. A signal from outside, such as Ctrl+C or a logout, counts as "not run".
fn outcome_of_silence(status: std::io::Result<ExitStatus>) -> Outcome {
    let from_outside = [Signal::INT, Signal::TERM, Signal::HUP, Signal::KILL].map(|it| Some(it.as_raw()));
    match status {
        Ok(status) if from_outside.contains(&status.signal()) => Outcome::NotRun("it was interrupted".into()),
        Ok(status) => Outcome::Failed(format!("it ended early ({status})")),
        Err(error) => Outcome::NotRun(error.to_string()),
    }
}

/// Lets the shed delete if the profile's files are laid out as expected, and the engine has passed its test.
#[derive(Clone)]
pub(crate) struct EngineSafeguard {
    pub files: Files,
    pub self_test: Option<SelfTest>,
    /// While the last run's work is finished, only a verdict on record counts, so that the first page waits for no
    /// test. An engine with no verdict on record has not opened the files yet.
    pub recovering: bool,
}

impl Safeguard for EngineSafeguard {
    fn clearance(&self, wait: bool) -> Clearance {
        if let Some(surprise) = self.files.unknown_layout() {
            return Clearance::Denied(surprise);
        }
        let Some(test) = &self.self_test else { return Clearance::Granted };
        let verdict = match (self.recovering, wait) {
            (true, _) => {
                test.0.recorded.as_ref().ok_or(Clearance::Unknown("the engine is not tested yet".into()))
            }
            (false, true) => Ok(test.wait()),
            (false, false) => test.poll().ok_or(Clearance::Pending),
        };
        verdict.map_or_else(|without| without, Verdict::clearance)
    }
}
