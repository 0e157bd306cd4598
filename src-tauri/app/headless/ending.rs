//! How a run ends, and with which exit status. Programs depend on these.

use std::ops::RangeInclusive;

/// The statuses that a page may choose besides 0. Lower ones are Larder's, and command shells reserve higher ones.
const OF_PAGES: RangeInclusive<u8> = 10..=125;

pub enum Ending {
    /// The page called `window.close()`, with this status.
    Closed(u8),
    Failed(Status, String),
}

/// 1 is for Larder's own failures, and 2 for bad arguments.
#[derive(Clone, Copy)]
pub enum Status {
    Uncaught = 3,
    NotLoaded = 4,
    TimedOut = 5,
    Interrupted = 6,
}

impl Ending {
    /// `chosen` is `window.larderExitStatus` as text, if the page has set that.
    pub fn closed(chosen: Option<&str>) -> Self {
        let Some(chosen) = chosen else { return Self::Closed(0) };
        match chosen.parse() {
            Ok(status) if status == 0 || OF_PAGES.contains(&status) => Self::Closed(status),
            _ => Self::Failed(
                Status::Uncaught,
                format!(
                    "the page set larderExitStatus to {chosen}. It must be 0, or from {} to {}; the others have meanings of their own",
                    OF_PAGES.start(),
                    OF_PAGES.end()
                ),
            ),
        }
    }

    pub fn status(&self) -> u8 {
        match self {
            Self::Closed(status) => *status,
            Self::Failed(cause, _) => *cause as u8,
        }
    }
}
