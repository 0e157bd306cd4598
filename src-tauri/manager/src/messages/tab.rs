//! What the main thread reports of its tabs and their network.

use larder_bridge::PageId;
use larder_bridge::network::ClearSiteData;

use super::outbox::Reply;
use super::prompt::{Question, TabId};

pub enum FromTab {
    Opened {
        tab: TabId,
        /// The closed tab that this one brings back.
        successor_of: Option<TabId>,
    },
    /// The page is this tab's, or else a hidden one, whose documents the storage thread ignores.
    Claimed(PageId, Option<TabId>),
    /// A tab has started to load this address. Its origin's `localStorage` is preloaded while the page is fetched.
    Requesting(String),
    /// A page from this address is about to be shown.
    Arriving(String),
    /// The tab now shows this address.
    Navigated(TabId, String),
    /// The user clicked or typed in the tab.
    Touched(TabId),
    /// The user is taking the tab elsewhere, which a frame that is blocked on a prompt would prevent.
    Interrupted(TabId),
    Closed(TabId),
    /// The tab's page has made a request of WebKit that needs the user's consent, such as for notifications or
    /// location.
    Asking(TabId, Question, Reply<bool>),
    /// The network has answered with this header. The reply comes when the data is gone.
    ClearSiteData(ClearSiteData, Reply<()>),
    /// The network process that had the profile's data has ended by itself.
    NetworkProcessEnded,
}
