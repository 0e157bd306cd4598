//! The permission prompt of the tab in front. The page stays usable beside the prompt.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use gtk::Orientation::{Horizontal, Vertical};
use gtk::prelude::*;
use gtk::{atk, glib};
use larder_manager::{Answer, Prompt, Question};
use larder_storage::Feature;

use super::{on_escape, paragraph, set_accessible_name, stack};
use crate::browser::action::Action;
use crate::wording;

/// A page chooses when its prompt appears, so a click this soon was meant for something else.
const IGNORE_CLICKS: Duration = Duration::from_millis(500);

const SHOWN_OF_URL: usize = 160;

pub struct PromptPopover {
    pub(super) popover: gtk::Popover,
    question: gtk::Box,
    title: gtk::Label,
    explanation: gtk::Label,
    buttons: gtk::Box,
    block: gtk::Button,
    shown: Rc<RefCell<Option<Prompt>>>,
    /// The timer that enables the buttons.
    arming: RefCell<Option<glib::JoinHandle<()>>>,
}

impl PromptPopover {
    pub(super) fn new(popover: gtk::Popover) -> Self {
        let shown = Rc::<RefCell<Option<Prompt>>>::default();
        let current = shown.clone();
        let give = move |answer| {
            current.borrow().iter().for_each(|prompt| Action::Answer { prompt: prompt.id, answer }.post())
        };
        let [not_now, block, allow] =
            [("Not now", Answer::NotNow), ("Block", Answer::Block), ("Allow", Answer::Allow)].map(
                |(label, answer)| {
                    let (button, give) = (gtk::Button::with_label(label), give.clone());
                    button.connect_clicked(move |_| give(answer));
                    button
                },
            );
        allow.style_context().add_class("primary");
        let buttons = stack(Horizontal, 8, &[not_now.upcast_ref(), block.upcast_ref(), allow.upcast_ref()]);
        buttons.set_halign(gtk::Align::End);

        let (title, explanation) = (paragraph("heading", 44), paragraph("dim-label", 44));
        let question = stack(Vertical, 6, &[title.upcast_ref(), explanation.upcast_ref()]);
        question.set_can_focus(true);
        question.accessible().iter().for_each(|accessible| accessible.set_role(atk::Role::Alert));
        let content = stack(Vertical, 16, &[question.upcast_ref(), buttons.upcast_ref()]);
        content.show_all();
        popover.add(&content);
        popover.set_modal(false);
        // GTK closes a popover at a click on its padding, which would leave the question unanswered.
        popover.connect_button_release_event(|_, _| glib::Propagation::Stop);
        on_escape(&popover, move || give(Answer::NotNow));
        Self { popover, question, title, explanation, buttons, block, shown, arming: RefCell::default() }
    }

    /// Shows `prompt`, or hides the popover if there is none. Returns whether anything changed.
    pub fn show(&self, prompt: Option<&Prompt>) -> bool {
        if self.shown.replace(prompt.cloned()).as_ref() == prompt {
            return false;
        }
        self.arming.take().iter().for_each(glib::JoinHandle::abort);
        self.buttons.set_sensitive(false);
        if let Some(prompt) = prompt {
            let (title, explanation) = words(prompt);
            self.title.set_text(&title);
            self.explanation.set_text(&explanation);
            set_accessible_name(&self.question, &title);
            self.block
                .set_visible(!matches!(prompt.question, Question::MoreRoom { .. } | Question::Open { .. }));
            let buttons = self.buttons.clone();
            self.arming.replace(Some(glib::spawn_future_local(async move {
                glib::timeout_future(IGNORE_CLICKS).await;
                buttons.set_sensitive(true);
            })));
        }
        self.popover.set_visible(prompt.is_some());
        true
    }

    pub fn is_shown(&self) -> bool {
        self.shown.borrow().is_some()
    }

    /// The question takes the focus, not a button: a key that was meant for the page must answer nothing.
    pub fn focus(&self) {
        self.question.grab_focus();
    }
}

/// The question, and its explanation.
fn words(Prompt { origin, question, .. }: &Prompt) -> (String, String) {
    // Only `https://` is left out. Any other scheme is shown, since it makes a different origin.
    let site = if origin.as_str() == "file://" {
        "all local files"
    } else {
        origin.as_str().trim_start_matches("https://")
    };
    let size = |bytes| wording::size(bytes).replace(".0 ", " ");
    let revocable = "You can take your answer back under the jar in the address bar.";
    // These two answers become a rule, which is for a host rather than an origin.
    let reach = match origin.is_file() {
        true => String::new(),
        false => {
            format!(" Your answer holds for all of {}, on any port, and for its subdomains.", origin.host())
        }
    };
    match *question {
        Question::Persist { quota } => (
            format!("Allow {site} to keep its data?"),
            format!(
                "It could store up to {}, which Larder would not remove to free up space. You can still clear it in Storage settings.",
                size(quota)
            ),
        ),
        Question::Use { feature: Feature::Notifications } => {
            (format!("Allow {site} to show notifications?"), revocable.into())
        }
        Question::Use { feature: Feature::Location } => {
            (format!("Allow {site} to know your location?"), revocable.into())
        }
        Question::Open { ref url } => {
            let application =
                if url.starts_with("mailto:") { "your mail application" } else { "another application" };
            let shown = url.floor_char_boundary(SHOWN_OF_URL);
            let ending = if shown < url.len() { "…" } else { "" };
            (format!("Allow {site} to open {application}?"), format!("{}{ending}", &url[..shown]))
        }
        Question::Store => (
            format!("Allow {site} to store data on this computer?"),
            format!("The page waits for your answer, and may not work without storage.{reach}"),
        ),
        Question::MoreRoom { quota, offered } => (
            format!("Give {site} more room?"),
            format!(
                "It has used up its {} and could not save. It would get {}.{reach}",
                size(quota),
                size(offered)
            ),
        ),
    }
}
