//! What the shell and its UI say to each other.

use larder_manager::{Bookmark, TabId};
use larder_storage::Origin;
use larder_webkit::{DownloadStatus, TabStatus};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::layout::Geometry;
use super::popovers::{SiteSummary, Suggestion};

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
    /// Whether a WebDriver client is in control.
    pub automated: bool,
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
