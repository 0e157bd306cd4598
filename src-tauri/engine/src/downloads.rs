//! Downloads go to the user's download folder, under a name that no file there has.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use gtk::glib;
use serde::Serialize;
use ts_rs::TS;
use webkit2gtk::{Download, DownloadError, DownloadExt, WebContextExt};

use crate::{Engine, TabEvent};

#[derive(Clone, Debug, Serialize, TS)]
#[ts(export_to = "shell.ts")]
pub struct DownloadStatus {
    pub id: u32,
    pub name: String,
    pub folder: String,
    pub received: u64,
    /// From 0 to 1 while it runs.
    pub progress: Option<f64>,
    pub failure: Option<String>,
}

pub(crate) struct Entry {
    download: Download,
    status: DownloadStatus,
}

impl Engine {
    pub(crate) fn watch_downloads(self: &Rc<Self>) {
        let engine = self.clone();
        self.context.connect_download_started(move |_, download| engine.follow_download(download));
    }

    pub fn downloads(&self) -> Vec<DownloadStatus> {
        self.downloads.borrow().iter().map(|entry| entry.status.clone()).collect()
    }

    /// Takes a download off the list, and cancels it if it still runs.
    pub fn dismiss_download(&self, id: u32) {
        let dismissed: Vec<_> =
            self.downloads.borrow_mut().extract_if(.., |entry| entry.status.id == id).collect();
        dismissed
            .iter()
            .filter(|entry| entry.status.progress.is_some())
            .for_each(|entry| entry.download.cancel());
        self.emit(TabEvent::Downloads);
    }

    fn follow_download(self: &Rc<Self>, download: &Download) {
        let (id, engine) = (self.next_id(), self.clone());
        download.connect_decide_destination(move |download, suggested| {
            let folder = glib::user_special_dir(glib::UserDirectory::Downloads)
                .unwrap_or_else(|| glib::home_dir().join("Downloads"));
            // If creating the folder fails, the download fails too, and reports the cause.
            let _ = std::fs::create_dir_all(&folder);
            let path = free_path(&folder, suggested);
            download.set_destination(&path.to_string_lossy());
            let name = path.file_name().unwrap_or_default().to_string_lossy().into();
            let status = DownloadStatus {
                id,
                name,
                folder: folder.to_string_lossy().into(),
                received: 0,
                progress: Some(0.0),
                failure: None,
            };
            engine.downloads.borrow_mut().push(Entry { download: download.clone(), status });
            engine.emit(TabEvent::Downloads);
            true
        });
        let engine = self.clone();
        download.connect_estimated_progress_notify(move |download| {
            engine.update_download(id, |it| {
                (it.received, it.progress) =
                    (download.received_data_length(), Some(download.estimated_progress()))
            });
        });
        let engine = self.clone();
        download.connect_failed(move |_, error| {
            engine.update_download(id, |it| {
                it.failure = (!error.matches(DownloadError::CancelledByUser)).then(|| error.message().into())
            });
        });
        let engine = self.clone();
        download.connect_finished(move |download| {
            engine.update_download(id, |it| {
                (it.received, it.progress) = (download.received_data_length(), None)
            });
        });
    }

    fn update_download(&self, id: u32, update: impl Fn(&mut DownloadStatus)) {
        self.downloads
            .borrow_mut()
            .iter_mut()
            .filter(|entry| entry.status.id == id)
            .for_each(|entry| update(&mut entry.status));
        self.emit(TabEvent::Downloads);
    }
}

/// The site chooses the name, so the name must not be a path, hide the file, or disguise its extension with
/// right-to-left text.
fn free_path(folder: &Path, suggested: &str) -> PathBuf {
    let is_unsafe = |c: char| {
        c == '/'
            || c.is_control()
            || ('\u{202A}'..='\u{202E}').contains(&c)
            || ('\u{2066}'..='\u{2069}').contains(&c)
    };
    let name = suggested.replace(is_unsafe, "_");
    let name =
        Some(name.trim_start_matches(['.', ' ', '-'])).filter(|name| !name.is_empty()).unwrap_or("download");
    let (stem, ending) =
        name.split_at(name.rfind('.').filter(|at| name.len() - at < 16).unwrap_or(name.len()));
    let stem = &stem[..stem.floor_char_boundary(200)];
    let numbered = |number| {
        folder.join(if number == 1 {
            format!("{stem}{ending}")
        } else {
            format!("{stem} ({number}){ending}")
        })
    };
    (1..).map(numbered).find(|path| path.symlink_metadata().is_err()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suggested_name_stays_in_the_folder_and_replaces_nothing() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("a.txt"), "").unwrap();
        for (suggested, name) in [
            ("a.txt", "a (2).txt"),
            ("../../.bashrc", "_.._.bashrc"),
            ("..", "download"),
            ("x\u{202E}gpj.sh", "x_gpj.sh"),
        ] {
            assert_eq!(free_path(folder.path(), suggested), folder.path().join(name));
        }
    }
}
