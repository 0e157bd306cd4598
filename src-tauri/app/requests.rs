//! What the settings screen and the command line can ask of storage. Both go through [`perform`].

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use larder_engine::archive::{self, Progress};
use larder_engine::{Hub, Service};
use larder_storage::{
    Access, Cause, HostName, Limit, Origin, PermissionState, Reason, Rule, Scope, Settings, Simulation,
    StorageKey,
};
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use ts_rs::TS;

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
    Items {
        key: StorageKey,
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
    Export {
        origin: Origin,
        path: PathBuf,
    },
    Inspect {
        path: PathBuf,
    },
    Import {
        path: PathBuf,
        replace: bool,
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

#[derive(Clone, Copy, Debug, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "settings.ts")]
pub enum RuleChange {
    Access(Option<Access>),
    Limit(Option<Limit>),
    Keep(bool),
}

/// An answer as text. As a tree of values, that of 10,000 sites would hold the storage thread for much longer.
pub type Json = Box<RawValue>;

/// A list of a million hosts is half of this.
const BLOCK_LIST_LIMIT: u64 = 64 << 20;

/// Blocks until the request is done, and whatever it deletes has left the disk.
pub fn perform(service: &Service, request: Request, progress: Progress) -> Result<Json> {
    use Request::*;
    tauri::async_runtime::block_on(async {
        Ok(match request {
            Export { origin, path } => to_json(archive::export(service, origin, &path, progress).await?)?,
            Inspect { path } => to_json(archive::inspect(service, &path).await?)?,
            Import { path, replace } => to_json(archive::import(service, &path, replace, progress).await?)?,
            ExportBlockList { path } => {
                let list = service.call(|hub| Ok(hub.shed().export_block_list()?)).await?;
                fs::write(&path, &list).with_context(|| format!("cannot write {}", path.display()))?;
                to_json(list.lines().count())?
            }
            ImportBlockList { path } => {
                let list =
                    read_block_list(&path).with_context(|| format!("cannot read {}", path.display()))?;
                to_json(service.call(move |hub| Ok(hub.shed().import_block_list(&list)?)).await?)?
            }
            SelfTest => {
                to_json(service.call(|hub| Ok(hub.self_test())).await?.as_ref().map(|test| test.wait()))?
            }
            ParseSize { text } => to_json(wording::parse_size(&text).map_err(anyhow::Error::msg)?)?,
            Clear { .. }
            | ClearBucket { .. }
            | Evict { dry_run: false, .. }
            | EvictNow { .. }
            | Simulate { .. } => service.erased(|hub| Ok(on_hub(hub, request))).await??,
            _ => service.call(|hub| Ok(on_hub(hub, request))).await??,
        })
    })
}

/// Queues deletions at once, as one batch.
pub fn perform_together(
    service: &Service,
    requests: Vec<Request>,
) -> impl Future<Output = Result<()>> + use<> {
    let erased =
        service.erased(|hub| Ok(requests.into_iter().try_for_each(|request| on_hub(hub, request).map(drop))));
    async { erased.await? }
}

fn read_block_list(path: &Path) -> Result<Vec<u8>> {
    let mut list = Vec::new();
    File::open(path)?.take(BLOCK_LIST_LIMIT).read_to_end(&mut list)?;
    ensure!((list.len() as u64) < BLOCK_LIST_LIMIT, "it is too large to be a block list");
    Ok(list)
}

fn on_hub(hub: &mut Hub, request: Request) -> Result<Json> {
    hub.measure();
    Ok(match request {
        Request::Overview => to_json(hub.shed().overview()),
        Request::Sites => to_json(hub.shed().sites()?),
        Request::Site { key } => to_json(hub.shed().site_detail(&key)?),
        Request::Items { key } => to_json(hub.shed().items_preview(&key)?),
        Request::Queue { key } => to_json(hub.shed().place_in_queue(&key)?),
        Request::Activity => to_json(hub.shed().activity()?),
        Request::Rules => to_json(hub.shed().rules()?),
        Request::Clear { scope } => to_json(hub.clear(&scope)?),
        Request::ClearBucket { key, name } => to_json(hub.shed().delete_bucket(&key, &name)?),
        Request::Revoke { origin } => {
            to_json(hub.shed().decide(&origin, PermissionState::Prompt, Reason::Settings)?)
        }
        Request::SetSettings { settings } => to_json(hub.shed().set_settings(settings)?),
        Request::SetRule { host, rule } => {
            to_json(hub.shed().change_rules(&[HostName::parse(&host)?], |_| rule)?)
        }
        Request::ChangeRule { origin, change } => {
            to_json(hub.shed().change_rule_for(&origin, |rule| match change {
                RuleChange::Access(access) => Rule { access, ..rule },
                RuleChange::Limit(limit) => Rule { limit, ..rule },
                RuleChange::Keep(keep) => Rule { keep, ..rule },
            })?)
        }
        Request::Block { host } => {
            let block = |rule| Rule { access: Some(Access::Block), ..rule };
            to_json(hub.shed().change_rules(&[HostName::parse(&host)?], block)?)
        }
        Request::Evict { bytes, dry_run: true } => {
            to_json(hub.shed().plan_eviction(bytes, Cause::Requested)?)
        }
        Request::Evict { bytes, dry_run: false } => to_json(hub.shed().free(bytes, Cause::Requested)?),
        Request::EvictNow { origin } => to_json(hub.shed().evict_now(&origin)?),
        Request::Simulate { origin, simulation } => to_json(hub.shed().simulate(&origin, simulation)?),
        Request::Check { repair } => to_json(hub.check(repair)?),
        other => bail!("{other:?} cannot be part of a batch"),
    }?)
}

fn to_json(answer: impl Serialize) -> serde_json::Result<Json> {
    to_raw_value(&answer)
}
