//! Closing a tab and quitting, and asking first where work would be lost.

use std::cell::Cell;
use std::rc::Rc;

use gtk::glib;
use larder_manager::TabId;
use larder_webkit::{DownloadStatus, Tab};
use tauri::Manager;

use super::Shell;
use crate::browser::confirmation::{Leaving, confirm};
use crate::instance::socket;

/// How far leaving has got.
#[derive(Default)]
pub struct Exit {
    is_asking: Cell<bool>,
    has_begun: Cell<bool>,
    /// The tab whose closing made the browser quit.
    last_tab: Cell<Option<Rc<Tab>>>,
}

impl Exit {
    pub fn has_begun(&self) -> bool {
        self.has_begun.get()
    }
}

impl Shell {
    /// Asks nothing.
    pub(super) fn close(self: &Rc<Self>, id: TabId) {
        let was_in_front = self.tabs.current().is_some_and(|tab| tab.id() == id);
        let Some((tab, neighbour)) = self.tabs.close(id) else { return };
        match neighbour {
            // A page that closes itself must not end the downloads.
            None if !self.window.kind.is_automated && !self.running_downloads().is_empty() => {
                self.open_urls(Vec::new())
            }
            None => {
                self.exit.last_tab.set(Some(tab));
                self.quit()
            }
            Some(neighbour) if was_in_front => self.select(neighbour),
            Some(_) => self.session.save_soon(),
        }
    }

    pub(super) fn ask_to_close(self: &Rc<Self>, tab: Rc<Tab>) {
        self.one_at_a_time(async move |shell| {
            let unsaved = Vec::from_iter(tab.has_unsaved_work().await.then(|| tab.status()));
            // Closing the last tab quits.
            let downloads = if shell.tabs.all().len() == 1 { shell.running_downloads() } else { Vec::new() };
            let leaving = if downloads.is_empty() { Leaving::Tab } else { Leaving::Browser };
            if confirm(shell.window.gtk(), leaving, &unsaved, &downloads).await {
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
            if confirm(shell.window.gtk(), Leaving::Browser, &unsaved, &shell.running_downloads()).await {
                shell.quit();
            }
        });
    }

    /// Ignores a request to leave while the pages or the user are being asked about another.
    fn one_at_a_time(self: &Rc<Self>, ask: impl AsyncFnOnce(&Rc<Self>) + 'static) {
        if !self.exit.is_asking.replace(true) {
            let shell = self.clone();
            glib::spawn_future_local(async move {
                ask(&shell).await;
                shell.exit.is_asking.set(false);
            });
        }
    }

    fn running_downloads(&self) -> Vec<DownloadStatus> {
        self.engine.downloads().into_iter().filter(|download| download.progress.is_some()).collect()
    }

    /// Asks nothing. Unloads every page first, so that what they write on their way out is kept.
    pub fn quit(self: &Rc<Self>) {
        if self.exit.has_begun.replace(true) {
            return;
        }
        self.session.close();
        // Another process now waits for the profile, rather than hand its work to this one.
        self.owner.upgrade().iter().for_each(|owner| socket::remove(&owner.profile));
        self.ui.report(self.window.handle.hide());
        let (shell, unloaded) = (self.clone(), self.tabs.unload_all());
        glib::spawn_future_local(async move {
            unloaded.await;
            shell.running_downloads().iter().for_each(|it| shell.engine.cancel_download(it.id));
            shell.countdown.clear_now();
            shell.ui.report(shell.service.prepare_to_exit().await);
            shell.window.handle.app_handle().exit(0);
            // The driver kills the browser once its last window is gone, so the profile is closed first.
            if let Some(last) = shell.exit.last_tab.take().filter(|_| shell.window.kind.is_automated) {
                shell.owner.upgrade().iter().for_each(|owner| owner.close());
                drop(last);
            }
        });
    }
}
