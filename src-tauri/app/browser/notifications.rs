//! Tells the user what storage did without being asked: on the desktop, or else in the window.

use std::collections::HashMap;
use std::io::IsTerminal;
use std::sync::Arc;
use std::time::{Duration, Instant};

use larder_manager::{Prompt, Question, TabId};
use larder_storage::{Activity, Cause, Constraint, Event, Happening, Origin, StorageKey};

use super::pages;
use crate::wording;

/// The least time between two notifications of one kind. The activity page lists the events in between.
const GAP: Duration = Duration::from_secs(60);

/// The least time between two notifications from the page in one tab.
const SITE_GAP: Duration = Duration::from_millis(500);

/// How many open notifications wait for a click. A click on any further notification does nothing.
const MOST_HELD: usize = 32;

/// How many sites one notification names.
const MOST_NAMED: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Eviction,
    Pressure,
    Refusal,
    Stop,
    Loss,
    Clock,
    Prompt,
    /// A notification that a page shows through the Notifications API.
    Site(TabId),
}

#[derive(Clone)]
pub struct Notification {
    kind: Kind,
    pub title: String,
    pub text: String,
    /// Where a click leads.
    pub destination: Destination,
}

#[derive(Clone)]
pub enum Destination {
    Page(String),
    Tab(TabId),
}

impl Notification {
    pub fn of_event(event: &Event) -> Option<Self> {
        let notification = |kind, title: &str, text, page| {
            Some(Self { kind, title: title.into(), text, destination: Destination::Page(page) })
        };
        match event {
            Event::Evicted(victims) => {
                // The site chose its bucket's expiry, so an expiry is not worth a notification.
                let taken: Vec<_> = victims.iter().filter(|victim| victim.cause != Cause::Expired).collect();
                let mut named: Vec<_> =
                    taken.iter().take(MOST_NAMED).map(|victim| wording::victim(victim)).collect();
                named.extend(
                    (taken.len() > MOST_NAMED).then(|| format!("and {} more", taken.len() - MOST_NAMED)),
                );
                let text = format!(
                    "{}, so Larder removed {}.",
                    wording::cause(taken.first()?.cause),
                    named.join(", ")
                );
                notification(Kind::Eviction, "Site data was removed", text, pages::ACTIVITY.into())
            }
            Event::Pressure(cause) => {
                let text = format!(
                    "{}, and Larder cannot free enough by itself. Choose what to clear.",
                    wording::cause(*cause)
                );
                notification(Kind::Pressure, "Storage is running low", text, pages::SETTINGS.into())
            }
            Event::WriteFailed { key, cause } => {
                let text = format!("The latest changes of {key} were not saved: {cause}.");
                notification(Kind::Loss, "A site's changes were lost", text, pages::SETTINGS.into())
            }
            Event::ClockJumped { days } => {
                let way = if *days < 0 { "back" } else { "forward" };
                let text = format!(
                    "The clock has moved {way} by {} days since Larder last ran. In case it is wrong, nothing is removed for its age until the next start.",
                    days.abs()
                );
                notification(Kind::Clock, "Is the clock right?", text, pages::SETTINGS.into())
            }
            Event::Logged(Activity { key, what, .. }) => Self::of_limit(key, what),
            _ => None,
        }
    }

    fn of_limit(key: &StorageKey, what: &Happening) -> Option<Self> {
        let (kind, title, did, constraint) = match *what {
            // The site set that limit itself, or the user did.
            Happening::Refused { constraint: Constraint::BucketQuota | Constraint::Rule } => return None,
            Happening::Refused { constraint } => {
                (Kind::Refusal, "A site is out of storage", "could not save", constraint)
            }
            Happening::Stopped { constraint } => {
                (Kind::Stop, "A site was stopped", "kept writing in the background", constraint)
            }
            _ => return None,
        };
        let concerns_all = matches!(constraint, Constraint::Budget | Constraint::Disk);
        let page = if concerns_all { pages::SETTINGS.into() } else { pages::site(key) };
        let advice = if concerns_all { " Choose what to clear." } else { "" };
        let text = format!("{key} {did}: {}.{advice}", wording::constraint(constraint));
        Some(Self { kind, title: title.into(), text, destination: Destination::Page(page) })
    }

    /// The title is the origin, so that a page cannot pass for another or for Larder.
    pub fn of_site(tab: TabId, origin: &Origin, title: &str, body: &str) -> Self {
        let text = format!("{title}\n{body}").trim().into();
        Self { kind: Kind::Site(tab), title: origin.to_string(), text, destination: Destination::Tab(tab) }
    }

    pub fn of_prompt(prompt: &Prompt) -> Self {
        let is_of_storage = !matches!(prompt.question, Question::Use { .. } | Question::Open { .. });
        let text =
            format!("{} has a question{}.", prompt.origin, if is_of_storage { " about storage" } else { "" });
        Self {
            kind: Kind::Prompt,
            title: "A site is waiting for you".into(),
            text,
            destination: Destination::Tab(prompt.tab),
        }
    }
}

/// What happened to a notification, where the shell has to act on it.
pub enum Outcome {
    Clicked(Destination),
    /// The desktop shows no notifications.
    NotShown(Notification),
}

pub struct Notifier {
    is_muted: bool,
    outcomes: async_channel::Sender<Outcome>,
    last_shown: HashMap<Kind, Instant>,
    /// Counts the open notifications: the thread of each holds a clone.
    held: Arc<()>,
}

impl Notifier {
    /// A test suite causes evictions and refusals on purpose, so under WebDriver the notifier is muted.
    pub fn new(is_muted: bool) -> (Self, async_channel::Receiver<Outcome>) {
        let (outcomes, receiver) = async_channel::unbounded();
        (Self { is_muted, outcomes, last_shown: HashMap::new(), held: Arc::default() }, receiver)
    }

    pub fn show(&mut self, notification: Notification) {
        if self.is_muted
            || self.last_shown.get(&notification.kind).is_some_and(|time| {
                time.elapsed() < if matches!(notification.kind, Kind::Site(_)) { SITE_GAP } else { GAP }
            })
        {
            return;
        }
        self.last_shown.insert(notification.kind, Instant::now());
        // The thread holds the notification until it is closed. GNOME withdraws one that is dropped.
        let (held, outcomes) = (self.held.clone(), self.outcomes.clone());
        let showing = std::thread::Builder::new().spawn(move || match on_desktop(&notification) {
            Ok(_) if Arc::strong_count(&held) > MOST_HELD => {}
            Ok(shown) => shown.wait_for_action(|action| {
                if action == "default" {
                    let _ = outcomes.try_send(Outcome::Clicked(notification.destination));
                }
            }),
            // A prompt is in the window already, and a page's text must not appear in our own message bars.
            Err(_) if matches!(notification.kind, Kind::Prompt | Kind::Site(_)) => {}
            Err(_) => drop(outcomes.try_send(Outcome::NotShown(notification))),
        });
        if let Err(error) = showing {
            tracing::warn!("cannot send a notification: {error}");
        }
    }
}

/// Shows a failure as a desktop notification, since a user who started Larder from a launcher sees no standard error.
pub fn announce_failure(error: &anyhow::Error) {
    if !std::io::stderr().is_terminal() && std::env::var_os("DBUS_SESSION_BUS_ADDRESS").is_some() {
        let (title, text) = ("Larder could not start".into(), format!("{error:#}"));
        let _ = on_desktop(&Notification {
            kind: Kind::Loss,
            title,
            text,
            destination: Destination::Page(pages::START.into()),
        });
    }
}

fn on_desktop(notification: &Notification) -> notify_rust::error::Result<notify_rust::NotificationHandle> {
    let reads_markup = notify_rust::get_capabilities()?.iter().any(|it| it == "body-markup");
    let text = if reads_markup {
        gtk::glib::markup_escape_text(&notification.text).into()
    } else {
        notification.text.clone()
    };
    notify_rust::Notification::new()
        .appname("Larder")
        .icon("larder")
        .summary(&notification.title)
        .body(&text)
        .action("default", "Show")
        .show()
}
