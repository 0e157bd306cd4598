//! Tells the user what storage did without being asked: on the desktop, or else in the window.

use std::collections::HashMap;
use std::io::IsTerminal;
use std::sync::Arc;
use std::time::{Duration, Instant};

use larder_engine::{Prompt, Question, TabId};
use larder_storage::{Activity, Cause, Constraint, Event, Happening, Origin, StorageKey};
use notify_rust::Notification;

use super::pages;
use super::shell::Shell;
use crate::wording;

/// The least time between two notifications of one kind. The activity page has all that they leave out.
const GAP: Duration = Duration::from_secs(60);

/// The same for one tab's own notifications.
const SITE_GAP: Duration = Duration::from_millis(500);

/// Beyond this many that the desktop has not closed, a click on a new one leads nowhere.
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
    /// A page's own.
    Site(TabId),
}

#[derive(Clone)]
pub struct Notice {
    kind: Kind,
    pub title: String,
    pub text: String,
    /// Where a click leads.
    pub place: Place,
}

#[derive(Clone)]
pub enum Place {
    Page(String),
    Tab(TabId),
}

impl Notice {
    pub fn of_event(event: &Event) -> Option<Self> {
        let notice = |kind, title: &str, text, page| {
            Some(Self { kind, title: title.into(), text, place: Place::Page(page) })
        };
        match event {
            Event::Evicted(victims) => {
                // A site chose its bucket's expiry, so that is no news.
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
                notice(Kind::Eviction, "Site data was removed", text, pages::ACTIVITY.into())
            }
            Event::Pressure(cause) => {
                let text = format!(
                    "{}, and Larder cannot free enough by itself. Choose what to clear.",
                    wording::cause(*cause)
                );
                notice(Kind::Pressure, "Storage is running low", text, pages::SETTINGS.into())
            }
            Event::WriteFailed { key, cause } => {
                let text = format!("The latest changes of {key} were not saved: {cause}.");
                notice(Kind::Loss, "A site's changes were lost", text, pages::SETTINGS.into())
            }
            Event::ClockJumped { days } => {
                let way = if *days < 0 { "back" } else { "forward" };
                let text = format!(
                    "The clock has moved {way} by {} days since Larder last ran. In case it is wrong, nothing is removed for its age until the next start.",
                    days.abs()
                );
                notice(Kind::Clock, "Is the clock right?", text, pages::SETTINGS.into())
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
        Some(Self { kind, title: title.into(), text, place: Place::Page(page) })
    }

    /// The title is the origin, so that a page cannot pass for another or for Larder.
    pub fn of_site(tab: TabId, origin: &Origin, title: &str, body: &str) -> Self {
        let text = format!("{title}\n{body}").trim().into();
        Self { kind: Kind::Site(tab), title: origin.to_string(), text, place: Place::Tab(tab) }
    }

    pub fn of_prompt(prompt: &Prompt) -> Self {
        let is_of_storage = !matches!(prompt.question, Question::Use { .. } | Question::Open { .. });
        let text =
            format!("{} has a question{}.", prompt.origin, if is_of_storage { " about storage" } else { "" });
        Self {
            kind: Kind::Prompt,
            title: "A site is waiting for you".into(),
            text,
            place: Place::Tab(prompt.tab),
        }
    }
}

#[derive(Default)]
pub struct Notifier {
    last_shown: HashMap<Kind, Instant>,
    /// Each thread has a clone.
    held: Arc<()>,
}

impl Notifier {
    pub fn show(&mut self, notice: Notice) {
        if self.last_shown.get(&notice.kind).is_some_and(|time| {
            time.elapsed() < if matches!(notice.kind, Kind::Site(_)) { SITE_GAP } else { GAP }
        }) {
            return;
        }
        self.last_shown.insert(notice.kind, Instant::now());
        // The thread holds the notification until it is closed. GNOME withdraws one that is dropped.
        let held = self.held.clone();
        let showing = std::thread::Builder::new().spawn(move || match on_desktop(&notice) {
            Ok(_) if Arc::strong_count(&held) > MOST_HELD => {}
            Ok(shown) => shown.wait_for_action(|action| {
                if action == "default" {
                    Shell::from_any_thread(|shell| shell.present(notice.place));
                }
            }),
            // A prompt is in the window already, and a page's words do not go in our own bars.
            Err(_) if matches!(notice.kind, Kind::Prompt | Kind::Site(_)) => {}
            Err(_) => Shell::from_any_thread(|shell| shell.show_notice(notice)),
        });
        if let Err(error) = showing {
            tracing::warn!("cannot send a notification: {error}");
        }
    }
}

/// Whoever started Larder from a launcher sees no standard error.
pub fn announce_failure(error: &anyhow::Error) {
    if !std::io::stderr().is_terminal() && std::env::var_os("DBUS_SESSION_BUS_ADDRESS").is_some() {
        let (title, text) = ("Larder could not start".into(), format!("{error:#}"));
        let _ =
            on_desktop(&Notice { kind: Kind::Loss, title, text, place: Place::Page(pages::START.into()) });
    }
}

fn on_desktop(notice: &Notice) -> notify_rust::error::Result<notify_rust::NotificationHandle> {
    let reads_markup = notify_rust::get_capabilities()?.iter().any(|it| it == "body-markup");
    let text =
        if reads_markup { gtk::glib::markup_escape_text(&notice.text).into() } else { notice.text.clone() };
    Notification::new()
        .appname("Larder")
        .icon("larder")
        .summary(&notice.title)
        .body(&text)
        .action("default", "Show")
        .show()
}
