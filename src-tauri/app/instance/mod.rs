//! One process owns a profile at a time. Any other is its guest, and reaches it through the [socket].

mod connection;
mod driven;
pub mod incidents;
pub mod launch;
mod options;
mod owner;
pub mod requests;
pub mod response;
pub mod self_test;
pub mod socket;
mod throwaway;
pub mod virtual_display;

use std::fs::File;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use larder_storage::Error;
use serde::de::DeserializeOwned;

pub use self::connection::Connection;
pub use self::options::Options;
pub use self::owner::Owner;
use self::requests::Request;
use self::response::Response;
use self::socket::Call;
use crate::terminal;

/// How long to wait for an owner that does not listen: a command at work, or a browser starting or quitting.
const PATIENCE: Duration = Duration::from_secs(20);

const RETRY_INTERVAL: Duration = Duration::from_millis(50);

pub enum Instance {
    /// This process owns the profile.
    Owner(Owner),
    /// A running browser owns the profile.
    Guest(Connection),
}

impl Instance {
    pub fn open(options: &Options) -> Result<Self> {
        larder_manager::files::throwaway::sweep(&throwaway::on_disk());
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

/// For `larder run` and `--automation`: the profile that is named, or else a throw-away one.
pub fn open_for_program(options: &Options) -> Result<Owner> {
    let owner = match options.names_profile().then(|| Instance::open(options)).transpose()? {
        Some(Instance::Owner(owner)) => owner,
        Some(Instance::Guest(_)) => bail!("Larder is open on this profile; quit it, or leave out --profile"),
        None => {
            larder_manager::files::throwaway::sweep(&throwaway::on_disk());
            Owner::throwaway(options)?
        }
    };
    // Listing the driven profiles also removes the symbolic links that killed runs have left.
    driven::profiles(is_owned);
    owner.mark_as_driven();
    Ok(owner)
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
