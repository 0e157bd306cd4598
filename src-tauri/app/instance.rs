//! One process owns a profile at a time. Any other reaches it through a socket in the profile's folder,
//! in lines of JSON.

use std::fs::{self, File, Permissions};
use std::io::{BufRead, BufReader, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use larder_engine::archive::Progress;
use larder_engine::self_test::SelfTest;
use larder_engine::{Answer, HubEvent, Service};
use larder_storage::{Error, Shed, SystemHost};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::cli::Options;
use crate::requests::{self, Request};
use crate::response::Response;
use crate::{self_test, terminal, throwaway};

const SOCKET: &str = "socket";

/// How long to wait for an owner that does not listen: a command at work, or a browser starting or quitting.
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Serialize, Deserialize)]
pub enum Call {
    Storage(Request),
    /// Opens these addresses, or the start page if there are none.
    Open(Vec<String>),
}

#[derive(Serialize, Deserialize)]
enum Reply<T> {
    Progress(u64, u64),
    Ok(T),
    Err(String),
}

pub enum Instance {
    /// This process owns the profile.
    Owner(Owner),
    /// A running browser does.
    Guest(BufReader<UnixStream>),
}

/// Closes the profile when dropped.
pub struct Owner {
    pub profile: PathBuf,
    pub service: Service,
    pub events: async_channel::Receiver<HubEvent>,
    throwaway: Option<tempfile::TempDir>,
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
            match at_socket(&profile, |path| UnixStream::connect(path)) {
                Ok(stream) => return Ok(Self::Guest(BufReader::new(stream))),
                Err(_) => std::thread::sleep(Duration::from_millis(50)),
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
            Self::Guest(browser) => call(browser, &Call::Storage(request), progress),
        }
    }
}

impl Owner {
    fn open(profile: PathBuf, options: &Options) -> Result<Self> {
        Self::open_with(profile, options.storage(), options.standing_answer(), Some(self_test::handle()))
    }

    fn open_with(
        profile: PathBuf,
        storage: larder_storage::Options,
        standing_answer: Option<Answer>,
        self_test: Option<SelfTest>,
    ) -> Result<Self> {
        let shed = Shed::open(&profile, storage, SystemHost(profile.clone()))?;
        let (service, events) = Service::start(shed, &profile, standing_answer, self_test)?;
        Ok(Self { profile, service, events, throwaway: None })
    }

    /// A new profile that is deleted when this is dropped.
    pub fn throwaway(options: &Options) -> Result<Self> {
        Self::temporary(&throwaway::on_disk(), |profile| Self::open(profile, options))
    }

    /// A throw-away profile for the self-test itself.
    pub fn scratch() -> Result<Self> {
        let parent = throwaway::in_memory();
        larder_engine::throwaway::sweep(&parent);
        Self::temporary(&parent, |profile| {
            Self::open_with(profile, Default::default(), Some(Answer::Allow), None)
        })
    }

    fn temporary(parent: &Path, open: impl FnOnce(PathBuf) -> Result<Self>) -> Result<Self> {
        let (folder, owner) = larder_engine::throwaway::create(parent, open)
            .with_context(|| format!("cannot create a profile in {}", parent.display()))?;
        let mut owner = owner?;
        owner.throwaway = Some(folder);
        Ok(owner)
    }

    /// Serves other processes from now on. `preview` sees each call before it is performed, on a thread of its own.
    pub fn listen(&self, preview: fn(&Call)) -> Result<()> {
        let listener = at_socket(&self.profile, |path| {
            // One that is there was left by a browser that was killed.
            let _ = fs::remove_file(path);
            let listener = UnixListener::bind(path)?;
            fs::set_permissions(path, Permissions::from_mode(0o600))?;
            Ok(listener)
        });
        let listener =
            listener.with_context(|| format!("cannot create a socket in {}", self.profile.display()))?;
        let service = self.service.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let service = service.clone();
                std::thread::spawn(move || serve(&stream, &service, preview));
            }
        });
        Ok(())
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.profile.join(SOCKET));
        self.service.stop();
        if self.throwaway.is_some() {
            larder_engine::throwaway::end_network_processes();
        }
    }
}

pub fn call<T: DeserializeOwned>(
    browser: &mut BufReader<UnixStream>,
    call: &Call,
    progress: Progress,
) -> Result<T> {
    let lost = "the running Larder did not answer";
    writeln!(browser.get_mut(), "{}", serde_json::to_string(call)?).context(lost)?;
    loop {
        match serde_json::from_str(&browser.lines().next().context(lost)?.context(lost)?)? {
            Reply::Progress(done, total) => progress(done, total),
            Reply::Ok(value) => return Ok(value),
            Reply::Err(message) => bail!(message),
        }
    }
}

fn serve(stream: &UnixStream, service: &Service, preview: fn(&Call)) -> Result<()> {
    let reply =
        |reply: Reply<Response>| Result::<()>::Ok(writeln!(&*stream, "{}", serde_json::to_string(&reply)?)?);
    for line in BufReader::new(stream).lines() {
        let outcome = match serde_json::from_str(&line?).inspect(preview) {
            // The work goes on if the command has gone.
            Ok(Call::Storage(request)) => requests::perform(service, request, &mut |done, total| {
                drop(reply(Reply::Progress(done, total)))
            }),
            Ok(Call::Open(_)) => Ok(Response::Done(())),
            Err(error) => Err(anyhow!("the running Larder is another version; restart it ({error})")),
        };
        reply(outcome.map_or_else(|error| Reply::Err(format!("{error:#}")), Reply::Ok))?;
    }
    Ok(())
}

/// A socket's path holds 107 bytes at most, so it is reached through a descriptor of its folder.
fn at_socket<T>(profile: &Path, action: impl FnOnce(&Path) -> std::io::Result<T>) -> std::io::Result<T> {
    let folder = File::open(profile)?;
    action(Path::new(&format!("/proc/self/fd/{}/{SOCKET}", folder.as_raw_fd())))
}
