//! The commands that need no window. Each works whether or not the browser is open.

use std::process::ExitCode;

use anyhow::Result;
use larder_storage::{Origin, PermissionState, Scope, SiteReport};

use crate::address;
use crate::cli::{Command, Options};
use crate::instance::Instance;
use crate::requests::Request;
use crate::terminal::{confirm, print, size, table};

pub fn run(command: Command, options: &Options) -> Result<ExitCode> {
    let mut instance = Instance::open(options)?;
    let sites: Vec<SiteReport> = instance.ask(Request::Sites)?;
    match command {
        Command::Sites { json: true } => print(&serde_json::to_string_pretty(&sites)?)?,
        Command::Sites { json: false } => print(&list(sites))?,
        Command::Clear { origin: Some(typed), .. } => {
            let origin = find_origin(&typed, &sites)?;
            let freed = instance.ask(Request::Clear { scope: Scope::Origin(origin.clone()) })?;
            print(&format!("Cleared {origin}: {} freed.", size(freed)))?;
        }
        Command::Clear { origin: None, yes, .. } => {
            if !yes {
                confirm(&what_clearing_all_takes(&sites))?;
            }
            let freed = instance.ask(Request::Clear { scope: Scope::All })?;
            print(&format!("Cleared every site: {} freed.", size(freed)))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn find_origin(typed: &str, sites: &[SiteReport]) -> Result<Origin> {
    let first_parties = sites.iter().filter(|site| site.embedded_in.is_none());
    address::origin_among(typed, &first_parties.map(|site| site.origin.clone()).collect::<Vec<_>>())
}

fn list(mut sites: Vec<SiteReport>) -> String {
    if sites.is_empty() {
        return "No site has stored anything.".into();
    }
    sites.sort_by_key(|site| std::cmp::Reverse(site.usage));
    let row = |site: &SiteReport| {
        let mode = if site.persistent { "persistent" } else { "best-effort" };
        let permission = match site.permission {
            PermissionState::Prompt => "ask",
            PermissionState::Granted => "allowed",
            PermissionState::Denied => "blocked",
        };
        [site.key().to_string(), size(site.usage), size(site.quota), mode.into(), permission.into()]
    };
    table(["SITE", ">USAGE", ">QUOTA", "MODE", "PERSISTENCE"], sites.iter().map(row))
}

fn what_clearing_all_takes(sites: &[SiteReport]) -> String {
    let total = size(sites.iter().map(|site| site.usage).sum());
    let persistent = sites.iter().filter(|site| site.persistent);
    let named: String =
        persistent.map(|site| format!("\n  {} ({})", site.origin, size(site.usage))).collect();
    match named.is_empty() {
        true => format!("This deletes the data of every site ({total})."),
        false => {
            format!("This deletes the data of every site ({total}), including the persistent data of:{named}")
        }
    }
}
