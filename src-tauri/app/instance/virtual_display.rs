//! Starts Xvfb where there is no display. The engine cannot start without a display, even to show nothing.

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};

/// The X server ends with this process, however the process ends.
pub struct VirtualDisplay {
    pub name: String,
    _server: Child,
}

impl VirtualDisplay {
    pub fn unless_there_is_one() -> Result<Option<Self>> {
        let is_set = |name| std::env::var_os(name).is_some_and(|it| !it.is_empty());
        (!is_set("DISPLAY") && !is_set("WAYLAND_DISPLAY")).then(Self::start).transpose()
    }

    fn start() -> Result<Self> {
        let mut command = Command::new("Xvfb");
        command.args(["-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1280x800x24"]);
        // The server gets its own process group, so that Ctrl+C does not end it before the page has unloaded.
        command.stdout(Stdio::piped()).stderr(Stdio::null()).process_group(0);
        let end_with_parent =
            || Ok(rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::TERM))?);
        // SAFETY: the closure makes one system call, and allocates nothing.
        let mut server = unsafe { command.pre_exec(end_with_parent) }
            .spawn()
            .context("there is no display, and Xvfb cannot be started; install the xvfb package")?;
        let number = server.stdout.take().and_then(|output| BufReader::new(output).lines().next()?.ok());
        Ok(Self {
            name: format!(":{}", number.context("Xvfb ended without opening a display")?),
            _server: server,
        })
    }
}
