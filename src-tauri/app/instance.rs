//! One process owns a profile at a time. Any other is its guest, and reaches it through the [socket].

use std::cell::Cell;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use larder_engine::self_test::SelfTest;
use larder_engine::{Answer, HubEvent, Service};
use larder_storage::{Error, Shed, SystemHost};
use serde::de::DeserializeOwned;

use crate::cli::Options;
use crate::requests::{self, Request};
use crate::response::Response;
use crate::socket::{self, Call, Connection};
use crate::{driven, self_test_handle, terminal, throwaway};

/// How long to wait for an owner that does not listen: a command at work, or a browser starting or quitting.
const PATIENCE: Duration = Duration::from_secs(20);

const RETRY_INTERVAL: Duration = Duration::from_millis(50);

pub enum Instance {
    /// This process owns the profile.
    Owner(Owner),
    /// A running browser owns the profile.
    Guest(Connection),
}

/// Closes the profile when dropped.
pub struct Owner {
    pub profile: PathBuf,
    pub service: Service,
    pub events: async_channel::Receiver<HubEvent>,
    throwaway: Cell<Option<tempfile::TempDir>>,
    symlink: Cell<Option<driven::Symlink>>,
    is_closed: Cell<bool>,
}

impl Instance {
    pub fn open(options: &Options) -> Result<Self> {
        larder_engine::throwaway::sweep(&throwaway::on_disk());
        if options.private {
            return Owner::throwaway(options).map(Self::Owner);
        }
        let profile = options.profile()?;
        let began = Instant::now();
        loop {
            match Owner::open(profile.clone(), options) {
                Err(error)
                    if matches!(error.downcast_ref(), Some(Error::InUse(_)))
                        && began.elapsed() < PATIENCE => {}
                opened => return opened.map(Self::Owner),
            }
            match Connection::open(&profile) {
                Ok(connection) => return Ok(Self::Guest(connection)),
                Err(_) => std::thread::sleep(RETRY_INTERVAL),
            }
        }
    }

    /// Shows a bar on the terminal if the request reports progress.
    pub fn ask<T>(&mut self, request: Request) -> Result<T>
    where
        T: DeserializeOwned + TryFrom<Response, Error = anyhow::Error>,
    {
        let progress = &mut terminal::progress_bar();
        match self {
            Self::Owner(owner) => requests::perform(&owner.service, request, progress)?.try_into(),
            Self::Guest(browser) => browser.call_with_progress(&Call::Storage(request), progress),
        }
    }
}

impl Owner {
    fn open(profile: PathBuf, options: &Options) -> Result<Self> {
        Self::open_with(profile, options.storage(), options.standing_answer(), Some(self_test_handle::new()))
    }

    fn open_with(
        profile: PathBuf,
        storage: larder_storage::Options,
        standing_answer: Option<Answer>,
        self_test: Option<SelfTest>,
    ) -> Result<Self> {
        let shed = Shed::open(&profile, storage, SystemHost(profile.clone()))?;
        let (service, events) = Service::start(shed, &profile, standing_answer, self_test)?;
        Ok(Self {
            profile,
            service,
            events,
            throwaway: Cell::default(),
            symlink: Cell::default(),
            is_closed: Cell::default(),
        })
    }

    /// For `larder run` and `--automation`: the profile that is named, or else a throw-away one.
    pub fn for_program(options: &Options) -> Result<Self> {
        let owner = match options.names_profile().then(|| Instance::open(options)).transpose()? {
            Some(Instance::Owner(owner)) => owner,
            Some(Instance::Guest(_)) => {
                bail!("Larder is open on this profile; quit it, or leave out --profile")
            }
            None => {
                larder_engine::throwaway::sweep(&throwaway::on_disk());
                Self::throwaway(options)?
            }
        };
        // Listing the driven profiles also removes the symbolic links that killed runs have left.
        driven::profiles(is_owned);
        let symlink = driven::Symlink::add(&owner.profile);
        owner.symlink.set(
            symlink.inspect_err(|error| tracing::warn!("`larder lab` will need --profile: {error}")).ok(),
        );
        Ok(owner)
    }

    /// A new profile that is deleted when this is dropped.
    fn throwaway(options: &Options) -> Result<Self> {
        Self::temporary(&throwaway::on_disk(), |profile| Self::open(profile, options))
    }

    /// A throw-away profile for the self-test itself.
    pub fn scratch() -> Result<Self> {
        // A site's quota is a tenth of the disk, and the test stores 4 MiB.
        const ROOM: u64 = 64 << 20;
        let parent =
            throwaway::with_room(ROOM).context("neither the runtime folder nor the disk has 64 MiB free")?;
        larder_engine::throwaway::sweep(&parent);
        Self::temporary(&parent, |profile| {
            Self::open_with(profile, Default::default(), Some(Answer::Allow), None)
        })
    }

    fn temporary(parent: &Path, open: impl FnOnce(PathBuf) -> Result<Self>) -> Result<Self> {
        let (folder, owner) = larder_engine::throwaway::create(parent, open)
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
            larder_engine::throwaway::end_network_processes();
            if let Err(error) = larder_engine::throwaway::remove(folder) {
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

/// The running Larder that a lab command is meant for. Opens and creates no profile.
pub fn find_running(options: &Options) -> Result<Connection> {
    let driven = if options.names_profile() { Vec::new() } else { driven::profiles(is_owned) };
    let profile = match &driven[..] {
        [] => options.profile()?,
        [only] => only.clone(),
        several => {
            let listed: String = several.iter().map(|it| format!("\n  {}", it.display())).collect();
            bail!("programs are driving several Larders; choose one with --profile:{listed}")
        }
    };
    connect_if_owned(&profile).with_context(|| {
        format!(
            "no browser is running on {}. Start Larder, `larder run` or a WebDriver session first",
            profile.display()
        )
    })
}

fn is_owned(profile: &Path) -> bool {
    File::open(profile).is_ok_and(|folder| folder.try_lock_shared().is_err())
}

/// Waits for an owner that is still starting.
fn connect_if_owned(profile: &Path) -> Option<Connection> {
    let began = Instant::now();
    loop {
        match Connection::open(profile) {
            Err(_) if is_owned(profile) && began.elapsed() < PATIENCE => std::thread::sleep(RETRY_INTERVAL),
            connection => return connection.ok(),
        }
    }
}
