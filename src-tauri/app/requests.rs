//! What the settings screen and the command line can ask of storage. Both go through [`perform`].

use anyhow::Result;
use larder_engine::Service;
use larder_storage::{Origin, PermissionState, Reason, Scope};
use serde::{Deserialize, Serialize};
use serde_json::{Value, to_value};
use ts_rs::TS;

#[derive(Debug, Serialize, Deserialize, TS)]
#[serde(tag = "type", rename_all = "camelCase")]
#[ts(export_to = "settings.ts")]
pub enum Request {
    /// Gives `SiteReport[]`.
    Sites,
    /// Gives the bytes freed.
    Clear { scope: Scope },
    /// Takes back an Allow or a Block, so that the site may ask again.
    Revoke { origin: Origin },
}

pub async fn perform(service: &Service, request: Request) -> Result<Value> {
    Ok(match request {
        Request::Sites => to_value(service.call(|hub| Ok(hub.shed().sites()?)).await?)?,
        Request::Clear { scope } => to_value(service.call(move |hub| hub.clear(&scope)).await?)?,
        Request::Revoke { origin } => to_value(
            service
                .call(move |hub| Ok(hub.shed().decide(&origin, PermissionState::Prompt, Reason::Settings)?))
                .await?,
        )?,
    })
}
