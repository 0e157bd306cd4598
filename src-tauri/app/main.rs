//! Larder: a small desktop browser whose storage manager is written in Rust.

mod address;
mod browser;
mod cli;
mod headless;
mod instance;
mod terminal;
#[cfg(test)]
mod wire_types;
mod wording;

use std::process::ExitCode;

use cli::Command;

fn main() -> ExitCode {
    let cli = cli::Cli::from_arguments();
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .without_time()
        .with_target(false)
        .with_max_level(tracing::Level::WARN)
        .init();
    // A write past a file-size limit then fails like one to a full disk, instead of ending the process.
    // SAFETY: ignoring a signal installs no handler.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    let outcome = match cli.command {
        Some(Command::Run(run)) => headless::run(&run, &cli.options),
        Some(Command::Lab { origin, experiment }) => {
            cli::lab::experiment(&origin, experiment.into(), &cli.options)
        }
        Some(Command::Events { json }) => cli::lab::follow(json, &cli.options),
        Some(Command::Storage(command)) => cli::storage::run(command, &cli.options),
        Some(Command::Manuals { folder }) => cli::write_manuals(&folder).map(|()| ExitCode::SUCCESS),
        Some(Command::SelfTest) => headless::self_test::run(),
        None => browser::run(&cli.urls, cli.automation, &cli.options).inspect_err(browser::announce_failure),
    };
    outcome.unwrap_or_else(|error| {
        terminal::report(&error);
        ExitCode::FAILURE
    })
}
