//! A question that waits for the user, and its answer.

use larder_storage::{Feature, Origin};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

pub type TabId = u32;
pub type PromptId = u32;

#[derive(Clone, Debug, PartialEq, Serialize, TS)]
#[ts(export_to = "shell.ts")]
pub struct Prompt {
    pub id: PromptId,
    pub tab: TabId,
    pub origin: Origin,
    pub question: Question,
}

#[derive(Clone, Debug, PartialEq, Serialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub enum Question {
    /// May the site keep its data? It could then store `quota`, whatever size it named to the legacy quota API.
    Persist { quota: u64 },
    /// May it store anything at all?
    Store,
    /// It has reached `quota`. May it have `offered`?
    MoreRoom { quota: u64, offered: u64 },
    /// May it show notifications, or know the user's location?
    Use { feature: Feature },
    /// May it hand this address to another application?
    Open { url: String },
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub enum Answer {
    Allow,
    Block,
    NotNow,
}
