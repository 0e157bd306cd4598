//! Storage's incidents as `larder events` and `larder run` print them.

use std::fmt;
use std::time::SystemTime;

use anyhow::{Result, bail};
use larder_manager::{Incident, Question};
use larder_storage::{Cause, Feature, Happening, PermissionState, Reason, StorageKey};
use serde::{Deserialize, Serialize};

use crate::terminal;
use crate::wording::{self, size};

/// One incident. Its JSON is what `larder events --json` prints, which programs depend on.
#[derive(Serialize, Deserialize)]
pub struct Line {
    /// When the incident happened, in RFC 3339, by the real clock.
    pub time: String,
    event: String,
    #[serde(flatten)]
    key: StorageKey,
    /// The named bucket that was evicted or has expired.
    bucket: Option<String>,
    text: String,
}

impl Line {
    pub fn of(incident: Incident) -> Result<Self> {
        let ((event, text), key, bucket) = match incident {
            Incident::Activity(key, what) => {
                let bucket =
                    if let Happening::Evicted { bucket, .. } = &what { bucket.clone() } else { None };
                (describe(&key, what), key, bucket)
            }
            Incident::Prompt(key, question) => {
                (("prompt", format!("{key} asks {}", request(question))), key, None)
            }
            Incident::CutOff => bail!("events came faster than they were read, and the later ones are lost"),
        };
        let time = humantime::format_rfc3339_millis(SystemTime::now()).to_string();
        Ok(Self { time, event: event.into(), key, bucket, text: terminal::inert(&text.replace('\n', " ")) })
    }
}

impl fmt::Display for Line {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}: {}", self.event, self.text)
    }
}

/// The event's name, and its text.
fn describe(key: &StorageKey, what: Happening) -> (&'static str, String) {
    match what {
        Happening::Refused { constraint } => {
            ("refused", format!("a write of {key}, since {}", wording::constraint(constraint)))
        }
        Happening::Evicted { bucket, bytes, cause } => {
            let taken = format!("{} ({})", wording::bucket_name(key, bucket.as_deref()), size(bytes));
            match cause {
                Cause::Expired => ("expired", taken),
                _ => ("evicted", format!("{taken}. {}", wording::cause(cause))),
            }
        }
        Happening::Decided { state, reason } => {
            ("decided", format!("persistence is {} for {key}, {}", verdict(state), ground(reason)))
        }
        Happening::Answered { feature, state } => {
            ("decided", format!("permission {} is {} for {key}", purpose(feature), verdict(state)))
        }
        Happening::Stopped { constraint } => (
            "stopped",
            format!(
                "the workers of {key} were ended, since they kept writing: {}",
                wording::constraint(constraint)
            ),
        ),
        Happening::LackedSyncAccess => (
            "unsupported",
            format!(
                "a worker of {key} called createSyncAccessHandle(), which this engine lacks. SQLite and the like need a back end on IndexedDB"
            ),
        ),
    }
}

fn request(question: Question) -> String {
    match question {
        Question::Persist { .. } => "for persistent storage".into(),
        Question::Store => "to store data".into(),
        Question::MoreRoom { quota, offered } => {
            format!("for a quota of {} instead of {}", size(offered), size(quota))
        }
        Question::Use { feature } => purpose(feature).into(),
        Question::Open { url } => format!("to open {url} in another application"),
    }
}

fn purpose(feature: Feature) -> &'static str {
    match feature {
        Feature::Notifications => "to show notifications",
        Feature::Location => "to know the location",
    }
}

fn verdict(state: PermissionState) -> &'static str {
    match state {
        PermissionState::Granted => "granted",
        PermissionState::Denied => "blocked",
        PermissionState::Prompt => "not granted",
    }
}

fn ground(reason: Reason) -> &'static str {
    match reason {
        Reason::Answered => "by the user's answer",
        Reason::Dismissed => "since the prompt was dismissed",
        Reason::CommandLine => "by --persist",
        Reason::Settings => "by a change in settings",
        Reason::Bookmarked => "since it is bookmarked",
        Reason::MayNotify => "since it may show notifications",
        Reason::UsedOften => "since it is used often",
        Reason::UsedSeldom => {
            "since the policy grants it only to a site that is bookmarked, may notify or is used often"
        }
        Reason::Rule => "by the site's rule",
        Reason::Embedded => "since it is embedded in another site",
        Reason::Private => "since the window is private",
    }
}
