//! What the user can ask the shell to do.

use std::sync::LazyLock;

use async_channel::{Receiver, Sender};
use larder_manager::{Answer, Bookmark, PromptId, TabId};
use larder_storage::{Clearing, Feature, Origin};
use serde::Deserialize;
use ts_rs::TS;

static POSTED: LazyLock<(Sender<Action>, Receiver<Action>)> = LazyLock::new(async_channel::unbounded);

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
    /// Goes past the certificate warning.
    AcceptCertificate,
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
    CancelDownload {
        id: u32,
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

impl Action {
    /// Queues the action. The shell performs it from the main loop, so never inside a GTK signal handler.
    pub fn post(self) {
        let _ = POSTED.0.try_send(self);
    }

    /// The queue of posted actions, which the shell reads.
    pub fn posted() -> Receiver<Self> {
        POSTED.1.clone()
    }
}
