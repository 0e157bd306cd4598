//! The state of a permission, and the record of how it came about.

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::{Origin, Timestamp};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "lowercase")]
#[ts(export_to = "storage.ts")]
pub enum PermissionState {
    #[default]
    Prompt,
    Granted,
    Denied,
}

/// Why a permission is as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
#[ts(export_to = "storage.ts")]
pub enum Reason {
    /// The user chose Allow or Block.
    Answered,
    /// The user chose Not now.
    Dismissed,
    /// `--persist` answered.
    CommandLine,
    /// The user changed it in settings.
    Settings,
    /// The policy grants it to a site with a bookmark.
    Bookmarked,
    /// The policy grants it to a site that may show notifications.
    MayNotify,
    /// The policy grants it to a site that is used often.
    UsedOften,
    /// The policy does not ask, and found none of these.
    UsedSeldom,
    /// The site's rule says keep, clear on exit, or block.
    Rule,
    /// The key is a partition under another site.
    Embedded,
    /// The session is private.
    Private,
}

/// The latest decision on an origin's permission.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Decision {
    pub origin: Origin,
    pub state: PermissionState,
    pub reason: Reason,
    pub at: Timestamp,
    pub granted_bytes: u64,
}
