//! What the settings screen and the command line can ask of storage. Both go through [`perform`].

use anyhow::Result;
use larder_engine::{Hub, Service};
use larder_storage::{Cause, HostName, Origin, PermissionState, Reason, Rule, Scope, Settings, Simulation, StorageKey};
use serde::{Deserialize, Serialize};
use serde_json::{Value, to_value};
use ts_rs::TS;

/// `Responses` in `ui/common/backend.ts` says what each gives.
#[derive(Clone, Debug, Serialize, Deserialize, TS)]
#[serde(tag = "type", rename_all = "camelCase", rename_all_fields = "camelCase")]
#[ts(export_to = "settings.ts")]
pub enum Request {
    Overview,
    Sites,
    Site { key: StorageKey },
    Activity,
    Rules,
    Clear { scope: Scope },
    ClearBucket { key: StorageKey, name: String },
    /// Takes back an Allow or a Block, so that the site may ask again.
    Revoke { origin: Origin },
    SetSettings { settings: Settings },
    /// `host` is as the user typed it.
    SetRule { host: String, rule: Rule },
    Evict { bytes: u64, dry_run: bool },
    EvictNow { origin: Origin },
    Simulate { origin: Origin, simulation: Simulation },
    Check { repair: bool },
}

/// Returns once whatever the request deletes has left the disk.
pub async fn perform(service: &Service, request: Request) -> Result<Value> {
    let deletes = matches!(
        request,
        Request::Clear { .. } | Request::ClearBucket { .. } | Request::Evict { dry_run: false, .. } | Request::EvictNow { .. } | Request::Simulate { .. }
    );
    let job = move |hub: &mut Hub| Ok(on_hub(hub, request));
    if deletes { service.erased(job).await? } else { service.call(job).await? }
}

fn on_hub(hub: &mut Hub, request: Request) -> Result<Value> {
    hub.measure();
    Ok(match request {
        Request::Overview => to_value(hub.shed().overview()),
        Request::Sites => to_value(hub.shed().sites()?),
        Request::Site { key } => to_value(hub.shed().site_detail(&key)?),
        Request::Activity => to_value(hub.shed().activity()?),
        Request::Rules => to_value(hub.shed().rules()?),
        Request::Clear { scope } => to_value(hub.clear(&scope)?),
        Request::ClearBucket { key, name } => to_value(hub.shed_for_deleting()?.delete_bucket(&key, &name)?),
        Request::Revoke { origin } => to_value(hub.shed().decide(&origin, PermissionState::Prompt, Reason::Settings)?),
        Request::SetSettings { settings } => to_value(hub.shed().set_settings(settings)?),
        Request::SetRule { host, rule } => to_value(hub.shed().change_rules(&[HostName::parse(&host)?], |_| rule)?),
        Request::Evict { bytes, dry_run: true } => to_value(hub.shed().plan_eviction(bytes, Cause::Requested)?),
        Request::Evict { bytes, dry_run: false } => to_value(hub.shed_for_deleting()?.free(bytes, Cause::Requested)?),
        Request::EvictNow { origin } => to_value(hub.shed_for_deleting()?.evict_now(&origin)?),
        Request::Simulate { origin, simulation } => to_value(hub.shed_for_deleting()?.simulate(&origin, simulation)?),
        Request::Check { repair } => to_value(hub.check(repair)?),
    }?)
}
