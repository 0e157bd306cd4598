//! The Tauri commands. Only our own UI can call them: a site's tab has no Tauri IPC.

use larder_engine::Service;
use tauri::State;
use tauri::ipc::Channel;

use super::shell::Shell;
use super::state::{Action, Update};
use crate::requests::{self, Request};

#[tauri::command]
pub fn subscribe(updates: Channel<Update>) {
    Shell::from_any_thread(|shell| shell.subscribe(updates));
}

#[tauri::command]
pub fn shell(action: Action) {
    Shell::from_any_thread(|shell| shell.perform(action));
}

#[tauri::command]
pub async fn storage(service: State<'_, Service>, request: Request) -> Result<serde_json::Value, String> {
    requests::perform(&service, request).await.map_err(|error| format!("{error:#}"))
}
