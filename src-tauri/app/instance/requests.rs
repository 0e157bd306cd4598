//! What the settings screen and the command line can ask of storage. Both go through [`perform`].

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use larder_manager::archive::{self, Progress};
use larder_manager::contents::{self, Contents, Part};
use larder_manager::lab::{self, Experiment};
use larder_manager::{Command, Deletion, Query, Service, rules};
use larder_storage::{
    BlockList, Clearing, Feature, Grant, HostName, Origin, PermissionState, Plan, Rule, RuleChange, Scope,
    Settings, Simulation, StorageKey,
};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::response::Response;
use crate::wording;

/// `Responses` in `ui/common/backend.ts` says what each gives.
#[derive(Clone, Debug, Serialize, Deserialize, TS)]
#[serde(tag = "type", rename_all = "camelCase", rename_all_fields = "camelCase")]
#[ts(export_to = "settings.ts")]
pub enum Request {
    Overview,
    Sites,
    Site {
        key: StorageKey,
    },
    /// The sites with their cookies and cached responses, and the hosts that have only cookies.
    SiteList,
    Inventory {
        key: StorageKey,
    },
    List {
        key: StorageKey,
        part: Part,
        search: String,
        from: usize,
        to: usize,
    },
    Preview {
        key: StorageKey,
        part: Part,
    },
    SavePart {
        key: StorageKey,
        part: Part,
        path: PathBuf,
    },
    DeletePart {
        key: StorageKey,
        part: Part,
    },
    EditItem {
        key: StorageKey,
        part: Part,
        value: String,
    },
    Queue {
        key: StorageKey,
    },
    Activity,
    Rules,
    ParseSize {
        text: String,
    },
    ExportBlockList {
        path: PathBuf,
    },
    /// Leaves the rest of the host's rule as it is.
    Block {
        host: String,
    },
    ImportBlockList {
        path: PathBuf,
    },
    /// Answers with the archive's size or, `in_detail`, also with what was left out.
    Export {
        origin: Origin,
        path: PathBuf,
        #[serde(default)]
        in_detail: bool,
    },
    Inspect {
        path: PathBuf,
    },
    Import {
        path: PathBuf,
        replace: bool,
    },
    /// What these clearings would take.
    Loss {
        clearings: Vec<Clearing>,
    },
    /// What would go at exit if the rule of the origin's host said so.
    LossOnExit {
        origin: Origin,
    },
    Clear {
        scope: Scope,
    },
    ClearBucket {
        key: StorageKey,
        name: String,
    },
    /// Takes back an Allow or a Block, so that the site may ask again.
    Revoke {
        origin: Origin,
    },
    /// The same for notifications or location.
    RevokeGrant {
        origin: Origin,
        feature: Feature,
    },
    SetSettings {
        settings: Settings,
    },
    /// `host` is as the user typed it.
    SetRule {
        host: String,
        rule: Rule,
    },
    /// Changes one part of the rule that holds for the origin now, which the screen may not show yet.
    ChangeRule {
        origin: Origin,
        change: RuleChange,
    },
    Evict {
        bytes: u64,
        dry_run: bool,
    },
    EvictNow {
        origin: Origin,
    },
    Simulate {
        origin: Origin,
        simulation: Simulation,
    },
    Check {
        repair: bool,
    },
    /// Waits for the verdict on the engine.
    SelfTest,
}

/// The largest block list that is imported. A list of a million hosts is half this size.
const BLOCK_LIST_LIMIT: u64 = 64 << 20;

/// Blocks until the request is done, and whatever it deletes has left the disk.
pub fn perform(service: &Service, request: Request, progress: Progress) -> Result<Response> {
    tauri::async_runtime::block_on(answer(service, request, progress))
}

async fn answer(service: &Service, request: Request, progress: Progress<'_>) -> Result<Response> {
    use Request::*;
    let delete = |deletion| service.delete([deletion]);
    let contents_of = |key| Contents::of(service, key);
    Ok(match request {
        Overview => service.ask(Query::Overview).await?.into(),
        Sites => service.ask(Query::Sites).await?.into(),
        Site { key } => service.ask(|reply| Query::Site(key, reply)).await?.into(),
        Queue { key } => service.ask(|reply| Query::Queue(key, reply)).await?.into(),
        Activity => service.ask(Query::Activity).await?.into(),
        Rules => rules::all(service).await?.by_host().into(),
        Loss { clearings } => service.ask(|reply| Query::Loss(clearings, reply)).await?.into(),
        LossOnExit { origin } => rules::loss_on_exit(service, &HostName::of(&origin)).await?.into(),
        Evict { bytes, dry_run: true } => {
            service.ask(|reply| Query::EvictionPlan(bytes, reply)).await?.into()
        }
        SelfTest => service.self_test().map(|test| test.wait().clone()).into(),
        ParseSize { text } => wording::parse_size(&text).map_err(anyhow::Error::msg)?.into(),

        SiteList => contents::site_list(service).await?.into(),
        Inventory { key } => Box::new(contents_of(key).await?.inventory().await?).into(),
        List { key, part, search, from, to } => {
            contents_of(key).await?.list(&part, &search, from..to).await?.into()
        }
        Preview { key, part } => contents_of(key).await?.preview(&part).await?.into(),
        SavePart { key, part, path } => contents_of(key).await?.save(&part, &path)?.into(),
        DeletePart { key, part } => contents_of(key).await?.delete(&part).await?.into(),
        EditItem { key, part, value } => contents_of(key).await?.edit(&part, &value).await?.into(),

        RevokeGrant { origin, feature } => {
            let grant = Grant { origin, feature, state: PermissionState::Prompt };
            service.ask(|reply| Command::SetGrant(grant, reply)).await?.into()
        }
        Revoke { origin } => service.ask(|reply| Command::Revoke(origin, reply)).await?.into(),
        SetSettings { settings } => service.ask(|reply| Command::SetSettings(settings, reply)).await?.into(),
        SetRule { host, rule } => {
            let host = HostName::parse(&host)?;
            service.ask(|reply| Command::SetRule(host, rule, reply)).await?.into()
        }
        ChangeRule { origin, change } => {
            service.ask(|reply| Command::ChangeRule(origin, change, reply)).await?.into()
        }
        Block { host } => {
            let host = HostName::parse(&host)?;
            service.ask(|reply| Command::Block(host, reply)).await?.into()
        }
        Check { repair } => service.ask(|reply| Command::Check { repair, reply }).await?.into(),

        Clear { scope } => delete(Deletion::Clear(Clearing::Scope(scope))).await?.bytes.into(),
        ClearBucket { key, name } => {
            delete(Deletion::Clear(Clearing::Bucket { key, name })).await?.bytes.into()
        }
        Evict { bytes, dry_run: false } => {
            let deleted = delete(Deletion::Evict(bytes)).await?;
            Plan { victims: deleted.victims, shortfall: deleted.shortfall }.into()
        }
        EvictNow { origin } => lab::run(service, origin, Experiment::Evict).await?.victims.into(),
        Simulate { origin, simulation } => {
            lab::run(service, origin, Experiment::Simulate(simulation)).await?.victims.into()
        }

        Export { origin, path, in_detail } => {
            let exported = archive::export(service, origin, &path, progress).await?;
            if in_detail { exported.into() } else { exported.bytes.into() }
        }
        Inspect { path } => archive::inspect(service, &path).await?.into(),
        Import { path, replace } => archive::import(service, &path, replace, progress).await?.into(),
        ExportBlockList { path } => {
            let list = BlockList::of(rules::all(service).await?);
            fs::write(&path, list.to_text()).with_context(|| format!("cannot write {}", path.display()))?;
            list.hosts().len().into()
        }
        ImportBlockList { path } => {
            let list = read_block_list(&path).with_context(|| format!("cannot read {}", path.display()))?;
            rules::import_block_list(service, &list).await?.into()
        }
    })
}

fn read_block_list(path: &Path) -> Result<Vec<u8>> {
    let mut list = Vec::new();
    File::open(path)?.take(BLOCK_LIST_LIMIT).read_to_end(&mut list)?;
    ensure!((list.len() as u64) < BLOCK_LIST_LIMIT, "it is too large to be a block list");
    Ok(list)
}
