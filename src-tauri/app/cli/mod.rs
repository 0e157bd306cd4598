//! The command line. Programs depend on it, so it only ever grows.

pub mod lab;
mod listing;
pub mod storage;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use larder_manager::lab::Experiment;

use crate::instance::Options;
use crate::wording::{parse_duration, parse_seconds, parse_size};

/// A small desktop browser with a storage manager you can trust.
#[derive(Parser)]
#[command(name = "larder", version)]
pub struct Cli {
    /// Pages to open, each in a tab; with none, the last tabs. If Larder is already open on the profile, they open there
    #[arg(value_name = "URL")]
    pub urls: Vec<String>,

    /// Be controlled by WebKitWebDriver, which starts Larder with this flag. Without --profile, nothing is kept
    #[arg(long, conflicts_with = "urls")]
    pub automation: bool,

    #[command(flatten)]
    pub options: Options,

    #[command(subcommand)]
    pub command: Option<Command>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Load a page without a window, with its console on standard output
    ///
    /// The run ends when the page calls window.close(). The exit status is 3 after an uncaught error, 4 if the
    /// page does not load, and 5 at the time-out. A page chooses one from 10 to 125 by setting
    /// window.larderExitStatus. Without --profile, nothing is kept.
    Run(Run),
    /// Simulate a quota, the passing of time or an eviction for one origin, in the running Larder
    ///
    /// The command returns when the origin's pages and workers would see the effect. Without --profile it goes to
    /// the Larder that `larder run` or a WebDriver client has started, or else to the one on the default profile.
    #[command(
        subcommand_value_name = "EXPERIMENT",
        subcommand_help_heading = "Experiments",
        disable_help_subcommand = true
    )]
    Lab {
        /// The site's address or host name
        origin: String,

        #[command(subcommand)]
        experiment: LabCommand,
    },
    /// Follow the running Larder's refusals, evictions, expiries and prompts, a line each
    Events {
        /// Print each line as a JSON object
        #[arg(long)]
        json: bool,
    },
    /// Write the man pages and shell completions, for packaging
    #[command(hide = true)]
    Manuals { folder: PathBuf },
    /// Try the browser engine in a scratch profile, for the Larder that starts this
    #[command(hide = true)]
    SelfTest,
    #[command(flatten)]
    Storage(StorageCommand),
}

#[derive(Args)]
pub struct Run {
    /// The page's address or file
    pub url: String,

    /// How long to wait for window.close()
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = parse_seconds)]
    pub timeout: Duration,

    /// Save a PNG picture of the page when the run ends, however it ends
    #[arg(long, value_name = "FILE")]
    pub screenshot: Option<PathBuf>,
}

#[derive(Subcommand)]
pub enum LabCommand {
    /// Give the origin this quota, such as 8MiB, until a reset or until Larder quits
    Quota {
        #[arg(value_parser = parse_size)]
        size: u64,
    },
    /// Move the origin's storage clock this much further ahead, such as 8d or 90min. What expires is really deleted
    Clock {
        #[arg(value_parser = parse_duration)]
        duration: Duration,
    },
    /// Evict the origin's best-effort data now, even if its page is open
    Evict,
    /// End the simulated quota, and set the storage clock back
    Reset,
}

#[derive(Subcommand)]
pub enum StorageCommand {
    /// List what each site stores
    Sites {
        /// Print a JSON array, with one object per storage key
        #[arg(long)]
        json: bool,

        /// Count each site's cookies and cached files, and also list hosts that have only cookies
        #[arg(long)]
        cookies: bool,
    },
    /// List a site's items, databases, caches, files, cookies and service workers
    Show {
        /// The site's address or host name
        origin: String,

        /// Print a JSON object, with an array for each of those
        #[arg(long)]
        json: bool,
    },
    /// Delete what a site stores, persistent data included
    Clear {
        /// The site's address or host name
        #[arg(required_unless_present = "all")]
        origin: Option<String>,

        /// Delete only this one of its named buckets
        #[arg(long, value_name = "NAME", conflicts_with = "all")]
        bucket: Option<String>,

        /// Clear every site
        #[arg(long, conflicts_with = "origin")]
        all: bool,

        /// Do not ask before clearing every site
        #[arg(long)]
        yes: bool,
    },
    /// Evict best-effort data, least recently used first
    Evict {
        /// How much to free. If that much cannot be evicted, nothing is
        #[arg(long, value_name = "SIZE", value_parser = parse_size)]
        free: u64,

        /// Only list what would go
        #[arg(long)]
        dry_run: bool,
    },
    /// Save what a site stores in a zip file
    Export {
        /// The site's address or host name
        origin: String,
        file: PathBuf,
    },
    /// Restore a site from an exported file
    Import {
        file: PathBuf,

        /// Do not ask before replacing what the site has stored
        #[arg(long)]
        yes: bool,
    },
    /// Compare the ledger with the files on disk, and give the result of the engine's self-test
    Check {
        /// Make the ledger agree with the files
        #[arg(long)]
        repair: bool,
    },
}

impl Cli {
    /// Exits with 2 on bad arguments.
    pub fn from_arguments() -> Self {
        let cli = Self::parse();
        if cli.automation && cli.command.is_some() {
            Self::command()
                .error(ErrorKind::ArgumentConflict, "--automation cannot be used with a command")
                .exit();
        }
        cli
    }
}

impl From<LabCommand> for Experiment {
    fn from(command: LabCommand) -> Self {
        match command {
            LabCommand::Quota { size } => Self::Quota(size),
            LabCommand::Clock { duration } => Self::Clock(duration),
            LabCommand::Evict => Self::Evict,
            LabCommand::Reset => Self::Reset,
        }
    }
}

pub fn write_manuals(folder: &Path) -> Result<()> {
    let man = folder.join("man1");
    std::fs::create_dir_all(&man)?;
    clap_mangen::generate_to(Cli::command(), man)?;
    for shell in [Shell::Bash, Shell::Fish, Shell::Zsh] {
        clap_complete::generate_to(shell, &mut Cli::command(), "larder", folder)?;
    }
    Ok(())
}
