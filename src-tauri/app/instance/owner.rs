//! The process that has a profile open.

use std::cell::Cell;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use larder_manager::self_test::SelfTest;
use larder_manager::{Answer, Service, ServiceEvent, Setup};
use larder_storage::{Shed, SystemHost};

use super::options::Options;
use super::{driven, self_test, socket, throwaway};

/// Closes the profile when dropped.
pub struct Owner {
    pub profile: PathBuf,
    pub service: Service,
    pub events: async_channel::Receiver<ServiceEvent>,
    throwaway: Cell<Option<tempfile::TempDir>>,
    symlink: Cell<Option<driven::Symlink>>,
    is_closed: Cell<bool>,
}

impl Owner {
    pub(super) fn open(profile: PathBuf, options: &Options) -> Result<Self> {
        Self::open_with(profile, options.storage(), options.standing_answer(), Some(self_test::new()))
    }

    fn open_with(
        profile: PathBuf,
        storage: larder_storage::Options,
        standing_answer: Option<Answer>,
        self_test: Option<SelfTest>,
    ) -> Result<Self> {
        let shed = Shed::open(&profile, storage, SystemHost(profile.clone()))?;
        let setup =
            Setup { profile: profile.clone(), engine: larder_webkit::version(), standing_answer, self_test };
        let (service, events) = Service::start(shed, setup)?;
        Ok(Self {
            profile,
            service,
            events,
            throwaway: Cell::default(),
            symlink: Cell::default(),
            is_closed: Cell::default(),
        })
    }

    /// Lets `larder lab` find this profile without `--profile`.
    pub(super) fn mark_as_driven(&self) {
        let symlink = driven::Symlink::add(&self.profile);
        self.symlink.set(
            symlink.inspect_err(|error| tracing::warn!("`larder lab` will need --profile: {error}")).ok(),
        );
    }

    /// A new profile that is deleted when this is dropped.
    pub(super) fn throwaway(options: &Options) -> Result<Self> {
        Self::temporary(&throwaway::on_disk(), |profile| Self::open(profile, options))
    }

    /// A throw-away profile for the self-test itself.
    pub fn scratch() -> Result<Self> {
        // A site's quota is a tenth of the disk, and the test stores 4 MiB.
        const ROOM: u64 = 64 << 20;
        let parent =
            throwaway::with_room(ROOM).context("neither the runtime folder nor the disk has 64 MiB free")?;
        larder_manager::files::throwaway::sweep(&parent);
        Self::temporary(&parent, |profile| {
            Self::open_with(profile, Default::default(), Some(Answer::Allow), None)
        })
    }

    fn temporary(parent: &Path, open: impl FnOnce(PathBuf) -> Result<Self>) -> Result<Self> {
        let (folder, owner) = larder_manager::files::throwaway::create(parent, open)
            .with_context(|| format!("cannot create a profile in {}", parent.display()))?;
        let owner = owner?;
        owner.throwaway.set(Some(folder));
        Ok(owner)
    }

    /// Saves everything and unlocks the profile, without waiting for the drop.
    pub fn close(&self) {
        if self.is_closed.replace(true) {
            return;
        }
        self.symlink.take();
        socket::remove(&self.profile);
        self.service.stop();
        if let Some(folder) = self.throwaway.take() {
            larder_webkit::end_network_processes();
            if let Err(error) = larder_manager::files::throwaway::remove(folder) {
                tracing::warn!("{error}");
            }
        }
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.close();
    }
}
