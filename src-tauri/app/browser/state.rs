//! What the shell and its UI say to each other.

use larder_engine::bookmarks::Bookmark;
use larder_engine::{Answer, DownloadStatus, PromptId, TabId, TabStatus};
use larder_storage::{Clearing, Feature, Origin};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::layout::Geometry;
use super::popovers::{SiteSummary, Suggestion};

/// From the UI or a keyboard shortcut. An action that names no tab is for the current one.
#[derive(Clone, Debug, Deserialize, TS)]
#[serde(tag = "type", rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub enum Action {
    NewTab,
    ReopenTab,
    /// Counts from 0. Beyond the last tab is the last.
    SelectAt {
        position: usize,
    },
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
    ReloadUncached,
    Stop,
    /// No steps is back to the normal size.
    Zoom {
        steps: i32,
    },
    OpenFind,
    Find {
        text: String,
    },
    FindAgain {
        backwards: bool,
    },
    Inspect,
    /// With none given, that of the current page.
    ToggleBookmark {
        bookmark: Option<Bookmark>,
    },
    DismissDownload {
        id: u32,
    },
    /// Clears after the time in which this can be undone.
    ClearSoon {
        label: String,
        clearings: Vec<Clearing>,
    },
    ClearNow,
    UndoClear,
    /// Shows a tab of the settings screen, opening one if there is none.
    Settings {
        page: Option<String>,
    },
    FocusAddress,
    FocusPage,
    Answer {
        prompt: PromptId,
        answer: Answer,
    },
    /// Takes back the origin's Allow or Block.
    Revoke {
        origin: Origin,
    },
    RevokeGrant {
        origin: Origin,
        feature: Feature,
    },
    OpenMenu,
    OpenSiteSummary,
    /// The storage panel beside the page. With none given, it opens or closes.
    ShowPanel {
        shown: Option<bool>,
    },
    ToggleFullscreen,
    NewPrivateWindow,
    Quit,
}

/// From the UI: what Rust needs to know of it to place and fill the popovers.
#[derive(Clone, Debug, Deserialize, TS)]
#[serde(tag = "type", rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub enum Report {
    Geometry {
        geometry: Geometry,
    },
    /// None if the tab shows no site.
    Site {
        summary: Option<SiteSummary>,
    },
    /// For what is being typed in the address bar, with the position of the one that Enter would open.
    Suggestions {
        suggestions: Vec<Suggestion>,
        selected: Option<usize>,
    },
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
    OpenFind,
    /// Of an export or import, in bytes.
    Progress {
        done: u64,
        total: u64,
    },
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
    /// The tabs in which a prompt waits.
    pub asking: Vec<TabId>,
    pub bookmarks: Vec<Bookmark>,
    /// The origins for which the lab has a simulation on.
    pub simulated: Vec<Origin>,
    pub downloads: Vec<DownloadStatus>,
    pub clearing: Option<PendingClear>,
    pub test_sites: TestSites,
    pub private: bool,
    /// Whether the storage panel is on the screen.
    pub panel: bool,
}

#[derive(Clone, Debug, Serialize, TS)]
#[ts(export_to = "shell.ts")]
pub struct PendingClear {
    pub label: String,
    pub seconds: u32,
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
