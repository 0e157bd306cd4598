//! Keyboard shortcuts. The window sees each key first, so they work wherever the focus is.

use gtk::prelude::*;
use gtk::{gdk, glib};

use super::action::Action;

const SHORTCUTS: &[(&[&str], Action)] = &[
    (&["<Control>t"], Action::NewTab),
    (&["<Control>w", "<Control>F4"], Action::Close { tab: None }),
    (&["<Control>Tab", "<Control>Page_Down"], Action::Cycle { by: 1 }),
    (&["<Control><Shift>ISO_Left_Tab", "<Control>Page_Up"], Action::Cycle { by: -1 }),
    (&["<Control>l", "<Alt>d", "F6"], Action::FocusAddress),
    (&["<Control>r", "F5"], Action::Reload),
    (&["<Alt>Left", "Back"], Action::Back),
    (&["<Alt>Right", "Forward"], Action::Forward),
    (&["<Control>comma", "<Control><Shift>Delete"], Action::Settings { page: None }),
    (&["<Control><Shift>t"], Action::ReopenTab),
    (&["<Control><Shift>r", "<Control>F5"], Action::ReloadUncached),
    (&["<Control>f"], Action::OpenFind),
    (&["<Control>g", "F3"], Action::FindAgain { backwards: false }),
    (&["<Control><Shift>g", "<Shift>F3"], Action::FindAgain { backwards: true }),
    (
        &["<Control>plus", "<Control><Shift>plus", "<Control>equal", "<Control>KP_Add"],
        Action::Zoom { steps: 1 },
    ),
    (&["<Control>minus", "<Control>KP_Subtract"], Action::Zoom { steps: -1 }),
    (&["<Control>0", "<Control>KP_0"], Action::Zoom { steps: 0 }),
    (&["<Control>d"], Action::ToggleBookmark { bookmark: None }),
    (&["<Control><Shift>i", "F12"], Action::Inspect),
    (&["<Control><Shift>s", "<Shift>F9"], Action::ShowPanel { shown: None }),
    (&["F11"], Action::ToggleFullscreen),
    (&["<Control><Shift>p", "<Control><Shift>n"], Action::NewPrivateWindow),
    (&["<Control>9"], Action::SelectAt { position: usize::MAX }),
    (&["<Control>q"], Action::Quit),
];

pub fn connect(window: &gtk::ApplicationWindow) {
    window.connect_key_press_event(|_, event| match action_for(event) {
        Some(action) => {
            action.post();
            glib::Propagation::Stop
        }
        None => glib::Propagation::Proceed,
    });
}

fn action_for(event: &gdk::EventKey) -> Option<Action> {
    let pressed = (*event.keyval().to_lower(), event.state() & gtk::accelerator_get_default_mod_mask());
    let matches = |keys: &[&str]| keys.iter().any(|keys| gtk::accelerator_parse(keys) == pressed);
    SHORTCUTS.iter().find(|(keys, _)| matches(keys)).map(|(_, action)| action.clone()).or_else(|| {
        let position = (0..8).find(|position| matches(&[&format!("<Control>{}", position + 1)]))?;
        Some(Action::SelectAt { position })
    })
}
