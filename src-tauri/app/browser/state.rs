//! What the shell and its UI say to each other.

use larder_engine::{Answer, Prompt, PromptId, TabId, TabStatus};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::layout::Panel;

/// From the UI or a keyboard shortcut. An action that names no tab is for the current one.
#[derive(Clone, Debug, Deserialize, TS)]
#[serde(tag = "type", rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub enum Action {
    NewTab,
    Select {
        tab: TabId,
    },
    /// Moves this many tabs to the right, and around.
    Cycle {
        by: i32,
    },
    Close {
        tab: Option<TabId>,
    },
    /// Opens what was typed in the address bar.
    Go {
        address: String,
    },
    Back,
    Forward,
    Reload,
    Stop,
    /// Shows a tab of the settings screen, opening one if there is none.
    Settings { page: Option<String> },
    FocusAddress,
    FocusPage,
    Answer {
        prompt: PromptId,
        answer: Answer,
    },
    Panels {
        panels: Vec<Panel>,
    },
    Quit,
}

/// To the UI.
#[derive(Clone, Debug, Serialize, TS)]
#[serde(tag = "type", rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub enum Update {
    State {
        state: ShellState,
    },
    /// What the settings screen shows may have changed.
    StorageChanged,
    FocusAddress,
    /// Something went wrong that the user should know of.
    Message {
        text: String,
        /// The page of settings that says more.
        page: Option<String>,
    },
}

#[derive(Clone, Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub struct ShellState {
    pub tabs: Vec<TabStatus>,
    pub current: Option<TabId>,
    pub prompts: Vec<Prompt>,
    pub test_sites: TestSites,
}

#[derive(Clone, Debug, Default, Serialize, TS)]
#[serde(tag = "status", rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub enum TestSites {
    #[default]
    Starting,
    Serving {
        port: u16,
    },
    Failed {
        cause: String,
    },
}
