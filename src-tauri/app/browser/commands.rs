//! The Tauri commands. Only our own UI can call them: a site's tab has no Tauri IPC.

use std::path::PathBuf;

use gtk::prelude::*;
use larder_manager::Service;
use tauri::ipc::Channel;
use tauri::{State, WebviewWindow};

use super::action::Action;
use super::shell::Shell;
use super::state::{Report, Update};
use crate::instance::requests::{self, Request};
use crate::instance::response::Response;

#[tauri::command]
pub fn subscribe(window: WebviewWindow, updates: Channel<Update>) {
    Shell::from_any_thread(move |shell| {
        shell.ui.subscribe(window.label(), updates);
        shell.render();
    });
}

#[tauri::command]
pub fn shell(action: Action) {
    Shell::from_any_thread(|shell| shell.perform(action));
}

#[tauri::command]
pub fn report(report: Report) {
    Shell::from_any_thread(|shell| shell.window.on_report(report));
}

#[tauri::command]
pub async fn storage(service: State<'_, Service>, request: Request) -> Result<Response, String> {
    let service = service.inner().clone();
    let mut progress =
        |done, total| Shell::from_any_thread(move |shell| shell.ui.send(Update::Progress { done, total }));
    let performed = tauri::async_runtime::spawn_blocking(move || {
        if matches!(request, Request::Inspect { .. } | Request::Import { .. }) {
            Shell::make_way_for_import();
        }
        requests::perform(&service, request, &mut progress)
    });
    performed.await.map_err(|error| error.to_string())?.map_err(|error| format!("{error:#}"))
}

/// Asks for a file to open or, with `save_as`, for where to save one. `None` if the user cancels.
#[tauri::command]
pub async fn choose_file(title: String, save_as: Option<String>) -> Option<PathBuf> {
    let (sender, chosen) = async_channel::bounded(1);
    Shell::from_any_thread(move |shell| {
        let action =
            if save_as.is_some() { gtk::FileChooserAction::Save } else { gtk::FileChooserAction::Open };
        let dialog =
            gtk::FileChooserNative::new(Some(&title), shell.window.gtk().as_ref(), action, None, None);
        dialog.set_modal(true);
        dialog.set_do_overwrite_confirmation(true);
        save_as.iter().for_each(|name| dialog.set_current_name(name));
        // GTK does not keep a native dialog alive, so its handler does until it is answered.
        let keep = std::cell::Cell::new(Some(dialog.clone()));
        dialog.connect_response(move |dialog, response| {
            let _ = sender.try_send(dialog.filename().filter(|_| response == gtk::ResponseType::Accept));
            keep.take();
        });
        dialog.show();
    });
    chosen.recv().await.ok().flatten()
}
