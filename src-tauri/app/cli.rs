//! The command line. Programs depend on it, so it only ever grows.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, Parser, Subcommand, ValueEnum};
use larder_engine::Answer;

/// A small desktop browser with a storage manager you can trust.
#[derive(Parser)]
#[command(name = "larder", version)]
pub struct Cli {
    /// Pages to open, each in a tab. If Larder is already open on the profile, they open there
    #[arg(value_name = "URL")]
    pub urls: Vec<String>,

    #[command(flatten)]
    pub options: Options,

    #[command(subcommand)]
    pub command: Option<Command>,
}

#[derive(Args, Clone)]
pub struct Options {
    /// The folder that holds all sites' data [default: $XDG_DATA_HOME/larder]
    #[arg(long, global = true, value_name = "DIR")]
    profile: Option<PathBuf>,

    /// Answer persistence prompts as a user would; the answer is remembered
    #[arg(long, global = true, value_enum, default_value_t = Persist::Ask)]
    persist: Persist,

    /// Let pages open windows without a click
    #[arg(long, global = true)]
    pub allow_popups: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Persist {
    Ask,
    Allow,
    Deny,
}

#[derive(Subcommand)]
pub enum Command {
    /// List what each site stores
    Sites {
        /// Print a JSON array, with one object per storage key
        #[arg(long)]
        json: bool,
    },
    /// Delete what a site stores, persistent data included
    Clear {
        /// The site's address or host name
        #[arg(required_unless_present = "all")]
        origin: Option<String>,

        /// Clear every site
        #[arg(long, conflicts_with = "origin")]
        all: bool,

        /// Do not ask before clearing every site
        #[arg(long)]
        yes: bool,
    },
}

impl Options {
    pub fn profile(&self) -> Result<PathBuf> {
        match &self.profile {
            Some(path) => Ok(std::path::absolute(path).context("--profile names no folder")?),
            None => Ok(dirs::data_dir().context("there is no home folder; name a --profile")?.join("larder")),
        }
    }

    pub fn standing_answer(&self) -> Option<Answer> {
        match self.persist {
            Persist::Ask => None,
            Persist::Allow => Some(Answer::Allow),
            Persist::Deny => Some(Answer::Block),
        }
    }
}
