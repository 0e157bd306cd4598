//! Larder's side of its module in the engine's network processes.
//!
//! The module is named in the environment of each network process as the engine starts it. It is never in Larder's own
//! environment, so no other program inherits it.

use std::cell::RefCell;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use gio::prelude::*;
use gtk::glib;
use larder_bridge::network::{Cleared, Report, Setup};
use larder_bridge::{Decoder, encode};
use larder_manager::{FromTab, files};
use tempfile::TempDir;

use crate::Engine;

/// How long the file of a deleted blob stays at least. See [`Setup::blob_grace`].
pub const BLOB_GRACE: Duration = Duration::from_secs(5);

const MODULES: &str = "GIO_EXTRA_MODULES";

/// A network process that is being started.
pub struct NetworkProcess {
    socket: gio::SocketConnection,
    /// The process's `TMPDIR` and working directory, which hold what sites are still writing, and the blobs of databases
    /// that are in memory. It goes when the process does.
    temporary: Option<TempDir>,
}

struct Plan {
    module_folder: PathBuf,
    profile: PathBuf,
    blob_grace: Duration,
    started: async_channel::Sender<NetworkProcess>,
}

thread_local!(static PLAN: RefCell<Option<Plan>> = const { RefCell::new(None) });

/// Gives the module to each network process that the engine starts from now on. Returns those processes.
pub fn install(
    module_folder: &Path,
    profile: &Path,
    blob_grace: Duration,
) -> async_channel::Receiver<NetworkProcess> {
    let (started, processes) = async_channel::unbounded();
    PLAN.set(Some(Plan {
        module_folder: module_folder.into(),
        profile: profile.into(),
        blob_grace,
        started,
    }));
    processes
}

/// Called just before `launcher` starts a network process.
pub fn prepare(launcher: &gio::SubprocessLauncher) {
    if let Some(Err(error)) = PLAN.with_borrow(|plan| plan.as_ref().map(|plan| plan.apply(launcher))) {
        tracing::error!("the engine's network process starts without Larder's module: {error}");
    }
}

impl Plan {
    fn apply(&self, launcher: &gio::SubprocessLauncher) -> Result<(), Box<dyn std::error::Error>> {
        let (ours, theirs) = UnixStream::pair()?;
        let socket = gio::Socket::from_fd(OwnedFd::from(ours))?.connection_factory_create_connection();
        let others = launcher.getenv(MODULES).unwrap_or_default();
        let folders = std::env::split_paths(&others).filter(|it| !it.as_os_str().is_empty());
        launcher.setenv(MODULES, std::env::join_paths(folders.chain([self.module_folder.clone()]))?, true);
        let setup = Setup {
            socket: theirs.as_raw_fd(),
            blob_grace: self.blob_grace,
            databases: self.profile.join(files::DATABASES),
        };
        launcher.setenv(Setup::VARIABLE, setup.to_text(), true);
        crate::ffi::pass_descriptor(launcher, theirs.into());
        // On a full disk, the process uses the profile's temporary folder itself.
        let shared = files::temporary_folder(&self.profile).ok();
        let temporary = shared.as_ref().and_then(|it| TempDir::with_prefix_in("network-", it).ok());
        if let Some(folder) = temporary.as_ref().map(TempDir::path).or(shared.as_deref()) {
            launcher.setenv("TMPDIR", folder, true);
            launcher.set_cwd(folder);
        }
        let _ = self.started.try_send(NetworkProcess { socket, temporary });
        Ok(())
    }
}

impl Engine {
    pub(crate) async fn follow_network(self: Rc<Self>, processes: async_channel::Receiver<NetworkProcess>) {
        while let Ok(process) = processes.recv().await {
            // A process that replaces another knows no certificate. It is told before any page can reach it.
            self.certificates.allow_again();
            glib::spawn_future_local(self.clone().serve(process));
        }
    }

    /// Returns when the process has ended.
    async fn serve(self: Rc<Self>, NetworkProcess { socket, temporary }: NetworkProcess) {
        let (answers, to_send) = async_channel::unbounded();
        glib::spawn_future_local(send_answers(socket.output_stream(), to_send));
        let (input, mut decoder, mut serves_profile) =
            (socket.input_stream(), Decoder::for_requests(), false);
        while let Some(bytes) =
            input.read_bytes_future(1 << 16, glib::Priority::DEFAULT).await.ok().filter(|it| !it.is_empty())
        {
            decoder.input().extend(&*bytes);
            while let Ok(Some(report)) = decoder.decode() {
                match report {
                    Report::ServesProfile => serves_profile = true,
                    Report::ClearSiteData(number, header) => {
                        let answers = answers.clone();
                        let cleared = self.service.ask(|reply| FromTab::ClearSiteData(header, reply));
                        glib::spawn_future_local(async move {
                            let _ = cleared.await;
                            let _ = answers.try_send(Cleared(number));
                        });
                    }
                }
            }
        }
        drop(temporary);
        if serves_profile {
            self.abandon_downloads();
            self.service.send(FromTab::NetworkProcessEnded);
        }
    }
}

async fn send_answers(output: gio::OutputStream, answers: async_channel::Receiver<Cleared>) {
    while let Ok(answer) = answers.recv().await {
        let mut bytes = Vec::new();
        encode(&answer, &mut bytes);
        // Writing fails only if the process has ended.
        let _ = output.write_all_future(bytes, glib::Priority::DEFAULT).await;
    }
}
