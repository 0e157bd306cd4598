//! The commands that need no window. Each works whether or not the browser is open.

use std::path::{Path, absolute};
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use larder_manager::Summary;
use larder_manager::archive::Exported;
use larder_manager::contents::{Inventory, ListedSite, SiteList};
use larder_manager::self_test::{Outcome, Verdict};
use larder_storage::{Clearing, Host, Loss, Origin, Plan, Scope, SiteReport, StorageKey, SystemHost};

use super::{StorageCommand as Command, listing};
use crate::address;
use crate::instance::requests::Request;
use crate::instance::{Instance, Options};
use crate::terminal::{confirm, inert_json, note, print};
use crate::wording::{self, size};

pub fn run(command: Command, options: &Options) -> Result<ExitCode> {
    let repairing = matches!(command, Command::Check { repair: true });
    let report = match perform(command, options) {
        Err(error) if repairing && is_damage(&error) => rebuild(options)?,
        report => report?,
    };
    print(&report).map(|()| ExitCode::SUCCESS)
}

fn perform(command: Command, options: &Options) -> Result<String> {
    let mut instance = Instance::open(options)?;
    Ok(match command {
        Command::Sites { json: true, cookies: false } => json(&sites(&mut instance)?)?,
        Command::Sites { json: true, cookies: true } => json(&with_cookies(&mut instance)?)?,
        Command::Sites { json: false, cookies: false } => listing::sites(sites(&mut instance)?),
        Command::Sites { json: false, cookies: true } => {
            listing::sites_with_cookies(with_cookies(&mut instance)?)
        }
        Command::Show { origin, json } => show(&mut instance, &origin, json)?,
        Command::Clear { origin: Some(typed), bucket, .. } => clear(&mut instance, &typed, bucket)?,
        Command::Clear { origin: None, yes, .. } => clear_all(&mut instance, yes)?,
        Command::Evict { free, dry_run } => evict(&mut instance, free, dry_run)?,
        Command::Export { origin, file } => export(&mut instance, &origin, &file)?,
        Command::Import { file, yes } => import(&mut instance, &file, yes)?,
        Command::Check { repair } => check(&mut instance, repair)?,
    })
}

fn json(value: &impl serde::Serialize) -> Result<String> {
    Ok(inert_json(&serde_json::to_string_pretty(value)?))
}

fn sites(instance: &mut Instance) -> Result<Vec<SiteReport>> {
    instance.ask(Request::Sites)
}

fn with_cookies(instance: &mut Instance) -> Result<Vec<ListedSite>> {
    instance.ask(Request::SiteList).map(|list: SiteList| list.sites)
}

/// Hosts that have only cookies are searched last, since listing them takes longer.
fn find_origin(instance: &mut Instance, typed: &str) -> Result<Origin> {
    let among = |sites: Vec<SiteReport>| {
        let first_parties = sites.into_iter().filter(|site| site.embedded_in.is_none());
        address::origin_among(typed, &first_parties.map(|site| site.origin).collect::<Vec<_>>())
    };
    among(sites(instance)?)
        .or_else(|_| among(with_cookies(instance)?.into_iter().map(|it| it.report).collect()))
}

fn show(instance: &mut Instance, typed: &str, as_json: bool) -> Result<String> {
    let key = StorageKey::first_party(find_origin(instance, typed)?);
    let held: Box<Inventory> = instance.ask(Request::Inventory { key: key.clone() })?;
    Ok(if as_json { json(&held)? } else { listing::inventory(&key, *held) })
}

fn clear(instance: &mut Instance, typed: &str, bucket: Option<String>) -> Result<String> {
    let key = StorageKey::first_party(find_origin(instance, typed)?);
    let named = wording::bucket_name(&key, bucket.as_deref());
    let freed: Option<u64> = instance.ask(match bucket {
        Some(name) => Request::ClearBucket { key, name },
        None => Request::Clear { scope: Scope::Origin(key.origin) },
    })?;
    let freed = freed.with_context(|| format!("there is no {named}; `larder sites` lists the buckets"))?;
    Ok(format!("Cleared {named}: {} freed.", size(freed)))
}

fn clear_all(instance: &mut Instance, confirmed: bool) -> Result<String> {
    if !confirmed {
        let loss: Loss = instance.ask(Request::Loss { clearings: vec![Clearing::Scope(Scope::All)] })?;
        let total = size(loss.bytes);
        let named: String =
            loss.persistent.iter().map(|(key, bytes)| format!("\n  {key} ({})", size(*bytes))).collect();
        let including = if named.is_empty() { "." } else { ", including the persistent data of:" };
        confirm(&format!("This deletes the data and cookies of every site ({total}){including}{named}"))?;
    }
    let freed: Option<u64> = instance.ask(Request::Clear { scope: Scope::All })?;
    Ok(format!("Cleared every site: {} freed.", size(freed.unwrap_or(0))))
}

fn evict(instance: &mut Instance, bytes: u64, dry_run: bool) -> Result<String> {
    let plan: Plan = instance.ask(Request::Evict { bytes, dry_run })?;
    let total = size(plan.victims.iter().map(|victim| victim.bytes).sum());
    if plan.shortfall > 0 {
        bail!(
            "cannot free {}: only {total} is neither persistent nor in use. Nothing was evicted",
            size(bytes)
        );
    }
    let (each, all) = if dry_run { ("Would evict", "would be freed") } else { ("Evicted", "freed") };
    let lines: String =
        plan.victims.iter().map(|victim| format!("{each} {}\n", wording::victim(victim))).collect();
    Ok(format!("{lines}{total} {all}."))
}

fn export(instance: &mut Instance, typed: &str, file: &Path) -> Result<String> {
    let origin = find_origin(instance, typed)?;
    if !sites(instance)?.iter().any(|site| site.origin == origin && site.embedded_in.is_none()) {
        bail!("{origin} has stored nothing; `larder sites` lists the sites that have");
    }
    let Exported { bytes: written, left_out } =
        instance.ask(Request::Export { origin: origin.clone(), path: absolute(file)?, in_detail: true })?;
    left_out.iter().for_each(|piece| note(&format!("left out {piece}")));
    Ok(format!("Exported {origin} to {} ({}).", file.display(), size(written)))
}

fn import(instance: &mut Instance, file: &Path, confirmed: bool) -> Result<String> {
    let path = absolute(file)?;
    let Summary { origin, replaces, replaces_persistent, .. } =
        instance.ask(Request::Inspect { path: path.clone() })?;
    if let Some(bytes) = replaces.filter(|_| !confirmed) {
        let kind = if replaces_persistent { "persistent data" } else { "data" };
        confirm(&format!("This replaces the {kind} that {origin} has now ({}).", size(bytes)))?;
    }
    let imported: Summary =
        instance.ask(Request::Import { path, replace: confirmed || replaces.is_some() })?;
    Ok(format!("Imported {} ({}).", imported.origin, size(imported.bytes)))
}

/// Prints the self-test's result first, so that it appears even if the check fails.
fn check(instance: &mut Instance, repair: bool) -> Result<String> {
    let verdict =
        instance.ask::<Option<Verdict>>(Request::SelfTest)?.context("this profile has no self-test")?;
    print(&format!("{verdict}."))?;
    let problems: Vec<String> = instance.ask(Request::Check { repair })?;
    let report = match (problems.join("\n  "), repair) {
        (none, _) if none.is_empty() => "The ledger and the disk agree.".into(),
        (problems, true) => format!("Repaired:\n  {problems}"),
        (problems, false) => {
            bail!("found:\n  {problems}\n`larder check --repair` mends this, and deletes no site's data")
        }
    };
    let has_failed = matches!(verdict.outcome, Outcome::Failed(_));
    ensure!(!has_failed, "nothing is deleted on this engine until Larder is updated. {report}");
    Ok(report)
}

fn is_damage(error: &anyhow::Error) -> bool {
    let from_engine = || {
        error
            .downcast_ref()
            .and_then(|it| if let larder_manager::Error::Storage(it) = it { Some(it) } else { None })
    };
    matches!(error.downcast_ref().or_else(from_engine), Some(larder_storage::Error::Damaged(_)))
}

/// Opening a profile whose ledger is empty refills the ledger from the engine's files.
fn rebuild(options: &Options) -> Result<String> {
    let profile = options.profile()?;
    let aside = larder_storage::set_ledger_aside(&profile, SystemHost(profile.clone()).now())?;
    let found = sites(&mut Instance::open(options)?)?.len();
    Ok(format!(
        "The ledger was damaged, and is now {}.\n\
         A new one was made from the engine's files, which hold data for {found} origin(s).\n\
         localStorage, permissions, rules, bookmarks and the names of buckets were only in the ledger.\n\
         Nothing is evicted until you resume that in Storage settings.",
        aside.display()
    ))
}
