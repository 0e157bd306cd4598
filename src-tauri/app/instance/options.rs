//! The options that every command takes: which profile to open, and what holds for this run.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use larder_manager::Answer;
use larder_storage::PolicyName;

use crate::wording::parse_size;

#[derive(Args, Clone)]
pub struct Options {
    /// The folder that holds all sites' data [default: $XDG_DATA_HOME/larder]
    #[arg(long, global = true, value_name = "DIR")]
    profile: Option<PathBuf>,

    /// Answer persistence prompts as a user would; the answer is remembered
    #[arg(long, global = true, value_enum, default_value_t = Persist::Ask)]
    persist: Persist,

    /// Every origin's quota in this run, persistent or not, such as 8MiB
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size)]
    quota: Option<u64>,

    /// What all sites together may use in this run, persistent ones included
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size)]
    budget: Option<u64>,

    /// Whose quotas and rules to follow in this run [default: as in settings]
    #[arg(long, global = true, value_enum)]
    policy: Option<Policy>,

    /// Keep nothing: use a profile that is deleted at exit
    #[arg(long, global = true)]
    pub private: bool,

    /// Let pages open windows without a click
    #[arg(long, global = true)]
    pub allow_popups: bool,

    /// Trust a development server's certificate, or its authority's, in this run. PEM or DER; may be repeated
    #[arg(long, global = true, value_name = "FILE")]
    pub trust_certificate: Vec<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Persist {
    Ask,
    Allow,
    Deny,
}

#[derive(Clone, Copy, ValueEnum)]
enum Policy {
    Firefox,
    Chrome,
    Safari,
}

impl Options {
    pub fn profile(&self) -> Result<PathBuf> {
        match &self.profile {
            Some(path) => Ok(std::path::absolute(path).context("--profile names no folder")?),
            None => Ok(dirs::data_dir().context("there is no home folder; name a --profile")?.join("larder")),
        }
    }

    pub fn names_profile(&self) -> bool {
        self.profile.is_some()
    }

    pub fn storage(&self) -> larder_storage::Options {
        let policy = self.policy.map(|policy| match policy {
            Policy::Firefox => PolicyName::Firefox,
            Policy::Chrome => PolicyName::Chrome,
            Policy::Safari => PolicyName::Safari,
        });
        larder_storage::Options { policy, quota: self.quota, budget: self.budget, private: self.private }
    }

    /// Whether any option is given that a browser which is already running could not take up.
    pub fn needs_fresh_start(&self) -> bool {
        self.quota.is_some()
            || self.budget.is_some()
            || self.policy.is_some()
            || !self.trust_certificate.is_empty()
    }

    pub fn standing_answer(&self) -> Option<Answer> {
        match self.persist {
            Persist::Ask => None,
            Persist::Allow => Some(Answer::Allow),
            Persist::Deny => Some(Answer::Block),
        }
    }
}
