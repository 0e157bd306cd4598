//! The dialog that asks before a page's unsaved changes or a running download are lost.

use gtk::prelude::*;
use gtk::{ButtonsType, DialogFlags, MessageDialog, MessageType, ResponseType};
use larder_storage::Origin;
use larder_webkit::{DownloadStatus, TabStatus};

/// How many pages, and how many downloads, are named.
const MOST_NAMED: usize = 5;

pub enum Leaving {
    Tab,
    Browser,
}

/// Returns whether the user goes ahead, without asking if nothing would be lost. Enter and Escape both cancel.
pub async fn confirm(
    window: Option<gtk::ApplicationWindow>,
    leaving: Leaving,
    pages: &[TabStatus],
    downloads: &[DownloadStatus],
) -> bool {
    if pages.is_empty() && downloads.is_empty() {
        return true;
    }
    let (question, go_ahead) = match leaving {
        Leaving::Tab => ("Close this tab?", "Close tab"),
        Leaving::Browser => ("Quit Larder?", "Quit"),
    };
    let dialog = MessageDialog::new(
        window.as_ref(),
        DialogFlags::MODAL,
        MessageType::Warning,
        ButtonsType::None,
        question,
    );
    // A page is named by its origin, since its title could say anything.
    let sites = pages.iter().map(|tab| Origin::parse(&tab.url).map_or("A page".into(), |it| it.to_string()));
    let losses = [
        list("Changes that you made here may not be saved:", sites.collect()),
        list("These downloads will be cancelled:", downloads.iter().map(|it| it.name.clone()).collect()),
    ];
    dialog.set_secondary_text(Some(&losses.into_iter().flatten().collect::<Vec<_>>().join("\n\n")));
    dialog.add_button("Cancel", ResponseType::Cancel);
    dialog.add_button(go_ahead, ResponseType::Accept).style_context().add_class("destructive-action");
    dialog.set_default_response(ResponseType::Cancel);
    let response = dialog.run_future().await;
    dialog.close();
    response == ResponseType::Accept
}

fn list(heading: &str, names: Vec<String>) -> Option<String> {
    let more =
        names.len().checked_sub(MOST_NAMED).filter(|more| *more > 0).map(|more| format!("and {more} more"));
    let lines: Vec<_> = names.into_iter().take(MOST_NAMED).chain(more).collect();
    (!lines.is_empty()).then(|| format!("{heading}\n{}", lines.join("\n")))
}
