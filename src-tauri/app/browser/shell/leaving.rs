//! Closing a tab and quitting, and asking first where work would be lost.

use std::rc::Rc;

use gtk::glib;
use larder_engine::{DownloadStatus, Tab};
use tauri::Manager;

use super::Shell;
use crate::browser::confirmation::{Leaving, confirm};
use crate::socket;

impl Shell {
    pub(super) fn ask_to_close(self: &Rc<Self>, tab: Rc<Tab>) {
        self.one_at_a_time(async move |shell| {
            let unsaved = Vec::from_iter(tab.has_unsaved_work().await.then(|| tab.status()));
            // Closing the last tab quits.
            let downloads = if shell.tabs.all().len() == 1 { shell.running_downloads() } else { Vec::new() };
            let leaving = if downloads.is_empty() { Leaving::Tab } else { Leaving::Browser };
            if confirm(shell.gtk_window(), leaving, &unsaved, &downloads).await {
                downloads.iter().for_each(|it| shell.engine.cancel_download(it.id));
                shell.close(tab.id());
                shell.render();
            }
        });
    }

    pub(super) fn ask_to_quit(self: &Rc<Self>) {
        self.one_at_a_time(async |shell| {
            // The pages are asked at the same time.
            let inquire = |tab: Rc<Tab>| {
                glib::spawn_future_local(async move { tab.has_unsaved_work().await.then(|| tab.status()) })
            };
            let mut unsaved = Vec::new();
            for inquiry in Vec::from_iter(shell.tabs.all().into_iter().map(inquire)) {
                unsaved.extend(inquiry.await.ok().flatten());
            }
            if confirm(shell.gtk_window(), Leaving::Browser, &unsaved, &shell.running_downloads()).await {
                shell.quit();
            }
        });
    }

    /// Ignores a request to leave while the pages or the user are being asked about another.
    fn one_at_a_time(self: &Rc<Self>, ask: impl AsyncFnOnce(&Rc<Self>) + 'static) {
        if !self.is_asking_to_leave.replace(true) {
            let shell = self.clone();
            glib::spawn_future_local(async move {
                ask(&shell).await;
                shell.is_asking_to_leave.set(false);
            });
        }
    }

    pub(super) fn running_downloads(&self) -> Vec<DownloadStatus> {
        self.engine.downloads().into_iter().filter(|download| download.progress.is_some()).collect()
    }

    /// Asks nothing. Unloads every page first, so that what they write on their way out is kept.
    pub fn quit(self: &Rc<Self>) {
        if self.quitting.get() {
            return;
        }
        self.save_session();
        self.quitting.set(true);
        // Another process now waits for the profile, rather than hand its work to this one.
        socket::remove(&self.profile);
        self.report(self.window.hide());
        let (shell, unloaded) = (self.clone(), self.unload_all());
        glib::spawn_future_local(async move {
            unloaded.await;
            shell.running_downloads().iter().for_each(|it| shell.engine.cancel_download(it.id));
            shell.clear_now();
            shell.report(shell.service.prepare_to_exit().await);
            shell.window.app_handle().exit(0);
            // The driver kills the browser once its last window is gone, so the profile is closed first.
            if let Some(last) = shell.tabs.last.take().filter(|_| shell.kind.is_automated) {
                shell.owner.upgrade().iter().for_each(|owner| owner.close());
                drop(last);
            }
        });
    }
}
