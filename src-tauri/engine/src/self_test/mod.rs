//! The self-test: whether Larder reads this version of the engine's files correctly.
//!
//! Distributions update the engine under a released Larder. So a process of its own puts each new version through
//! the [`trial`] in a scratch profile. Until that has passed, the shed evicts nothing, and if it fails, the shed
//! deletes nothing at all. A pass is recorded for all the user's profiles. A failure is tried again in the next run.

pub mod trial;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex, OnceLock};

use larder_storage::{Clearance, Safeguard};
use serde::{Deserialize, Serialize};

use crate::files::{self, Files, Formats};
use crate::{Result, Version};

/// Rises when the trial checks more, so that an engine which passed an earlier one is tried again.
const TRIAL: u32 = 1;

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
}

impl Verdict {
    pub fn new(outcome: Outcome) -> Self {
        Self { engine: Version::current(), trial: TRIAL, outcome }
    }

    /// Writes it to `record`, if it is a pass.
    pub fn keep(&self, record: &Path) -> Result<()> {
        match (&self.outcome, serde_json::to_vec(self)) {
            (Outcome::Passed(_), Ok(json)) => files::write(record, &json),
            _ => Ok(()),
        }
    }

    fn kept(record: &Path) -> Option<Self> {
        let kept: Self = serde_json::from_slice(&std::fs::read(record).ok()?).ok()?;
        (kept.engine == Version::current() && kept.trial == TRIAL).then_some(kept)
    }
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let engine = self.engine;
        match &self.outcome {
            Outcome::Passed(_) => write!(f, "{engine} passed Larder's self-test"),
            Outcome::Failed(cause) => write!(f, "{engine} failed Larder's self-test: {cause}"),
            Outcome::NotRun(cause) => {
                write!(f, "{engine} has not had Larder's self-test, which cannot run: {cause}")
            }
        }
    }
}

/// The test as this process sees it. It starts when its verdict is first asked for, unless one is on record.
#[derive(Clone)]
pub struct SelfTest(Arc<Shared>);

struct Shared {
    verdict: OnceLock<Verdict>,
    /// Taken when the test starts.
    command: Mutex<Option<Command>>,
    on_verdict: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

impl SelfTest {
    /// `command` runs the trial, [keeps](Verdict::keep) its verdict in `record`, and prints it as JSON.
    pub fn new(command: Command, record: Option<PathBuf>) -> Self {
        let verdict =
            record.and_then(|record| Verdict::kept(&record)).map_or_else(OnceLock::new, OnceLock::from);
        Self(Arc::new(Shared { verdict, command: Mutex::new(Some(command)), on_verdict: OnceLock::new() }))
    }

    /// The verdict, if there is one yet.
    pub fn poll(&self) -> Option<&Verdict> {
        let to_start = self.0.command.lock().ok().and_then(|mut command| command.take());
        if let Some(command) = to_start.filter(|_| self.0.verdict.get().is_none()) {
            let test = self.clone();
            let running = std::thread::Builder::new()
                .name("self-test".into())
                .spawn(move || test.conclude(run(command)));
            running
                .err()
                .into_iter()
                .for_each(|error| self.conclude(Verdict::new(Outcome::NotRun(error.to_string()))));
        }
        self.0.verdict.get()
    }

    /// Blocks for as long as the trial takes, which has a time limit of its own.
    pub fn wait(&self) -> &Verdict {
        self.poll().unwrap_or_else(|| self.0.verdict.wait())
    }

    /// Calls `listener`, on any thread, when a test that is not finished yet has its verdict.
    pub(crate) fn on_verdict(&self, listener: impl Fn() + Send + Sync + 'static) {
        self.0.on_verdict.get_or_init(|| Box::new(listener));
    }

    /// What the engine writes, and so can read.
    pub(crate) fn formats(&self) -> Option<Formats> {
        if let Outcome::Passed(formats) = self.wait().outcome { Some(formats) } else { None }
    }

    fn conclude(&self, verdict: Verdict) {
        self.0.verdict.get_or_init(|| verdict);
        self.0.on_verdict.get().into_iter().for_each(|listener| listener());
    }
}

fn run(mut command: Command) -> Verdict {
    match command.stdin(Stdio::null()).stderr(Stdio::null()).output() {
        Ok(output) => {
            let mut lines = output.stdout.split(|byte| *byte == b'\n');
            let ended = || Verdict::new(Outcome::Failed(format!("it ended early ({})", output.status)));
            lines.find_map(|line| serde_json::from_slice(line).ok()).unwrap_or_else(ended)
        }
        Err(error) => Verdict::new(Outcome::NotRun(error.to_string())),
    }
}

/// Lets the shed delete if the profile's files are laid out as expected, and the engine has passed its test.
pub(crate) struct EngineSafeguard {
    pub files: Files,
    pub self_test: Option<SelfTest>,
}

impl Safeguard for EngineSafeguard {
    fn clearance(&self, wait: bool) -> Clearance {
        if let Some(surprise) = self.files.unknown_layout() {
            return Clearance::Denied(surprise);
        }
        let Some(test) = &self.self_test else { return Clearance::Granted };
        let Some(verdict) = (if wait { Some(test.wait()) } else { test.poll() }) else {
            return Clearance::Pending;
        };
        match verdict.outcome {
            Outcome::Passed(_) => Clearance::Granted,
            Outcome::Failed(_) => {
                Clearance::Denied(format!("{verdict}. Usage may be wrong too. Update Larder"))
            }
            Outcome::NotRun(_) => Clearance::Unknown(verdict.to_string()),
        }
    }
}
