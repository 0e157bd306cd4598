//! `larder lab` and `larder events`, which work only on a running Larder.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use larder_manager::lab::{Effect, Experiment};
use larder_storage::Origin;

use crate::instance::incidents::Line;
use crate::instance::socket::Call;
use crate::instance::{self, Connection, Options};
use crate::{address, terminal, wording};

pub fn experiment(typed: &str, experiment: Experiment, options: &Options) -> Result<ExitCode> {
    let mut browser = connect(options)?;
    let known: Vec<Origin> = browser.call(&Call::KnownOrigins)?;
    let origin = address::origin_among_or_new(typed, &known)?;
    let effect: Effect = browser.call(&Call::Lab(origin.clone(), experiment))?;
    if effect.has_busy_page {
        terminal::note(&format!(
            "a page of {origin} is busy. It will see this when its script or dialog ends"
        ));
    }
    terminal::print(&terminal::inert(&describe(&origin, experiment, &effect))).map(|()| ExitCode::SUCCESS)
}

fn connect(options: &Options) -> Result<Connection> {
    ensure!(
        !options.needs_fresh_start() && !options.private && options.standing_answer().is_none(),
        "this command changes no option of the running Larder. Give --policy, --quota and the like when you start that"
    );
    instance::find_running(options)
}

fn describe(origin: &Origin, experiment: Experiment, effect: &Effect) -> String {
    let outcome = match experiment {
        Experiment::Quota(bytes) => Some(format!("{origin} has a quota of {}.", wording::size(bytes))),
        Experiment::Clock(_) | Experiment::Simulate(_) => Some(format!(
            "The storage clock of {origin} is {} ahead.",
            wording::days(effect.simulation.days_ahead)
        )),
        Experiment::Evict => {
            effect.victims.is_empty().then(|| format!("{origin} has no best-effort data to evict."))
        }
        Experiment::Reset => Some(format!("{origin} has its real quota and clock.")),
    };
    let evicted = effect.victims.iter().map(|victim| format!("Evicted {}.", wording::victim(victim)));
    outcome.into_iter().chain(evicted).collect::<Vec<_>>().join("\n")
}

/// Prints incidents until the browser quits or standard output is closed.
pub fn follow(json: bool, options: &Options) -> Result<ExitCode> {
    let mut browser = connect(options)?;
    browser.call::<()>(&Call::Follow)?;
    // A script waits for this line before it causes the events that it wants to see.
    terminal::note("following storage events");
    while let Some(line) = browser.next_answer::<Line>(&mut |_, _| {})? {
        let text = if json {
            terminal::inert_json(&serde_json::to_string(&line)?)
        } else {
            format!("{} {line}", line.time)
        };
        match writeln!(io::stdout(), "{text}") {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => break,
            written => written?,
        }
    }
    Ok(ExitCode::SUCCESS)
}
