//! A cookie, as the engine or its file lists it.

use serde::{Deserialize, Serialize};
use ts_rs::TS;

pub struct Cookie {
    pub id: CookieId,
    pub value: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[ts(export_to = "contents.ts")]
pub struct CookieId {
    /// It starts with a dot if the cookie is also for the hosts under it.
    pub domain: String,
    pub path: String,
    pub name: String,
}
