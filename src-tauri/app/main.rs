//! Larder: a small desktop browser whose storage manager is written in Rust.

mod address;
mod browser;
mod cli;
mod instance;
mod requests;
mod subcommands;
mod terminal;
mod test_sites;
mod throwaway;
mod wording;
#[cfg(test)]
mod wire_types;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    let cli = cli::Cli::parse();
    tracing_subscriber::fmt().with_writer(std::io::stderr).with_max_level(tracing::Level::WARN).init();
    let outcome = match cli.command {
        Some(command) => subcommands::run(command, &cli.options),
        None => browser::run(&cli.urls, &cli.options),
    };
    outcome.unwrap_or_else(|error| {
        terminal::report(&error);
        ExitCode::FAILURE
    })
}
