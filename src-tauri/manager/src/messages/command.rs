//! What the app can change, other than by deleting.

use larder_storage::{
    BlockStep, Grant, HostName, Origin, Rule, RuleChange, Settings, Simulation, StorageKey, Write,
};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::deletion::{Deleted, Piece};
use super::outbox::Reply;
use super::prompt::{Answer, PromptId, TabId};

pub enum Command {
    Answer(PromptId, Answer, Reply<()>),
    /// Takes back an Allow or a Block, so that the site may ask again.
    Revoke(Origin, Reply<()>),
    SetGrant(Grant, Reply<()>),
    /// Writes to the key's `sessionStorage` in a tab, or else to its `localStorage`.
    WriteItem {
        key: StorageKey,
        tab: Option<TabId>,
        write: Write,
        reply: Reply<()>,
    },
    DeletePiece(Piece, Reply<()>),
    /// Sets the lab's simulation for the origin, and answers when what is due by its clock has been deleted.
    Simulate(Origin, Simulation, Reply<Deleted>),
    /// For the self-test: whether the workers that start from now on get the page API.
    HookWorkers(bool, Reply<()>),
    SetSettings(Settings, Reply<()>),
    SetRule(HostName, Rule, Reply<()>),
    /// Changes one part of the rule that holds for the origin now.
    ChangeRule(Origin, RuleChange, Reply<()>),
    /// Leaves the rest of the host's rule as it is.
    Block(HostName, Reply<()>),
    BlockMany(BlockStep, Reply<()>),
    /// Answers with all the bookmarks.
    ToggleBookmark(Bookmark, Reply<Vec<Bookmark>>),
    /// See [`Service::set_preference`](crate::Service::set_preference).
    SetPreference(&'static str, serde_json::Value, Reply<()>),
    /// Describes each difference between the ledger and the files. With `repair`, the ledger is changed to match the
    /// files.
    Check {
        repair: bool,
        reply: Reply<Vec<String>>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[ts(export_to = "shell.ts")]
pub struct Bookmark {
    pub url: String,
    pub title: String,
}
