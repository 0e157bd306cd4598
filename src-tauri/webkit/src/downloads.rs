//! Downloads go to the user's download folder, under a name that no file there has.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use gtk::glib;
use larder_manager::files::name_of;
use percent_encoding::percent_decode_str;
use serde::Serialize;
use ts_rs::TS;
use url::Url;
use webkit2gtk::{Download, DownloadExt, URIRequestExt, WebContextExt};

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
    /// Why it has ended without a file, as a phrase to show.
    pub failure: Option<String>,
}

pub(crate) struct Entry {
    download: Download,
    /// The file that was made for it, once its response has come.
    path: Option<PathBuf>,
    status: DownloadStatus,
}

impl Entry {
    fn is_running(&self) -> bool {
        self.status.progress.is_some()
    }

    /// Deletes the files too, which the engine does only if it has begun to write and is still there to finish.
    fn fail(&mut self, cause: &str) {
        (self.status.progress, self.status.failure) = (None, Some(cause.into()));
        if let Some(path) = self.path.take() {
            let _ = fs::remove_file(path.with_added_extension("wkdownload"));
            if path.metadata().is_ok_and(|file| file.len() == 0) {
                let _ = fs::remove_file(path);
            }
        }
    }
}

impl Engine {
    pub(crate) fn watch_downloads(self: &Rc<Self>) {
        let engine = self.clone();
        self.context.connect_download_started(move |_, download| engine.follow_download(download));
    }

    pub fn downloads(&self) -> Vec<DownloadStatus> {
        self.downloads.borrow().iter().map(|entry| entry.status.clone()).collect()
    }

    /// The download stays on the list, which says that it was cancelled.
    pub fn cancel_download(&self, id: u32) {
        let mut running = None;
        self.update_download(id, |entry| {
            entry.fail("Cancelled");
            running = Some(entry.download.clone());
        });
        running.iter().for_each(DownloadExt::cancel);
    }

    /// Takes a download off the list, unless it still runs.
    pub fn dismiss_download(&self, id: u32) {
        self.downloads.borrow_mut().retain(|entry| entry.status.id != id || entry.is_running());
        self.emit(TabEvent::Downloads);
    }

    /// For when the network process has ended, after which the engine says no more of its downloads.
    pub(crate) fn abandon_downloads(&self) {
        for DownloadStatus { id, .. } in self.downloads() {
            self.update_download(id, |entry| entry.fail("Failed: the engine's network process crashed"));
        }
    }

    fn follow_download(self: &Rc<Self>, download: &Download) {
        let folder = glib::user_special_dir(glib::UserDirectory::Downloads)
            .unwrap_or_else(|| glib::home_dir().join("Downloads"));
        let (id, address) = (self.next_id(), download.request().and_then(|it| it.uri()).unwrap_or_default());
        let status = DownloadStatus {
            id,
            name: safe_name(&name_in(&address)),
            folder: folder.to_string_lossy().into(),
            received: 0,
            progress: Some(0.0),
            failure: None,
        };
        self.downloads.borrow_mut().push(Entry { download: download.clone(), path: None, status });
        self.emit(TabEvent::Downloads);

        let engine = self.clone();
        download.connect_decide_destination(move |download, suggested| {
            let claimed = claim(&folder, suggested);
            engine.update_download(id, |entry| match &claimed {
                Ok(path) => (entry.status.name, entry.path) = (name_of(path).into(), Some(path.clone())),
                Err(error) => entry.fail(&format!("Failed: cannot write in {}: {error}", folder.display())),
            });
            match claimed {
                Ok(path) => {
                    download.set_allow_overwrite(true);
                    download.set_destination(&path.to_string_lossy());
                }
                Err(_) => download.cancel(),
            }
            true
        });
        let engine = self.clone();
        download.connect_received_data(move |download, _| {
            let (received, progress) = (download.received_data_length(), download.estimated_progress());
            engine.update_download(id, |it| {
                (it.status.received, it.status.progress) = (received, Some(progress))
            });
        });
        let engine = self.clone();
        download.connect_failed(move |_, error| {
            engine.update_download(id, |entry| entry.fail(&format!("Failed: {}", error.message())));
        });
        let engine = self.clone();
        download.connect_finished(move |_| engine.update_download(id, |entry| entry.status.progress = None));
    }

    /// A download that has ended stays as it is.
    fn update_download(&self, id: u32, update: impl FnOnce(&mut Entry)) {
        if let Some(entry) =
            self.downloads.borrow_mut().iter_mut().find(|it| it.status.id == id && it.is_running())
        {
            update(entry);
            self.emit(TabEvent::Downloads);
        }
    }
}

/// What to call a download until its response names it.
fn name_in(address: &str) -> String {
    let last_step =
        |url: Url| Some(percent_decode_str(url.path_segments()?.next_back()?).decode_utf8_lossy().into());
    Url::parse(address).ok().and_then(last_step).unwrap_or_default()
}

/// The site chooses the name, so the name must not be a path, hide the file, or disguise its extension with
/// right-to-left text.
fn safe_name(suggested: &str) -> String {
    let is_unsafe = |c: char| {
        c == '/'
            || c.is_control()
            || ('\u{202A}'..='\u{202E}').contains(&c)
            || ('\u{2066}'..='\u{2069}').contains(&c)
    };
    let name = suggested.replace(is_unsafe, "_");
    let name =
        Some(name.trim_start_matches(['.', ' ', '-'])).filter(|name| !name.is_empty()).unwrap_or("download");
    let (stem, ending) = split(name);
    format!("{}{ending}", &stem[..stem.floor_char_boundary(200)])
}

fn split(name: &str) -> (&str, &str) {
    name.split_at(name.rfind('.').filter(|at| name.len() - at < 16).unwrap_or(name.len()))
}

/// Makes an empty file under a name that no file has, so that no other download can take that name.
fn claim(folder: &Path, suggested: &str) -> io::Result<PathBuf> {
    fs::create_dir_all(folder)?;
    let name = safe_name(suggested);
    let (stem, ending) = split(&name);
    let (mut path, mut number) = (folder.join(&name), 1);
    loop {
        match File::create_new(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
            created => return created.map(|_| path),
        }
        path = folder.join(format!("{stem} ({number}){ending}"));
    }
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
            ("a.txt", "a (3).txt"),
            ("../../.bashrc", "_.._.bashrc"),
            ("..", "download"),
            ("x\u{202E}gpj.sh", "x_gpj.sh"),
        ] {
            assert_eq!(claim(folder.path(), suggested).unwrap(), folder.path().join(name));
        }
    }
}
