//! What the storage thread asks of the running engine, and how that went.

use std::collections::BTreeSet;

use larder_storage::{Erasure, Grant, Origin, Space};
use serde::Serialize;
use ts_rs::TS;

use super::cookie::{Cookie, CookieId};
use super::deletion::Doomed;
use super::error::{Error, Result};
use super::outbox::Reply;
use super::place::Place;

pub enum Task {
    /// Its outcome is reported with [`Service::removed`](crate::Service::removed), under this number.
    Remove(u64, Removal),
    Delete(Origin, Doomed, Reply<()>),
    /// Lists all cookies, including those that the engine has only in memory.
    ListCookies(Reply<Vec<Cookie>>),
    DeleteCookie(CookieId, Reply<()>),
    /// Replaces the engine's copy of the user's answers about notifications and location.
    LearnGrants(Vec<Grant>),
}

impl Task {
    /// Fails a deletion because no engine is running. Any other task is dropped.
    pub(crate) fn refuse(self) {
        if let Self::Delete(.., reply) | Self::DeleteCookie(_, reply) = self {
            reply.send(Err(Error::Unsupported("only a running browser can delete that by itself")));
        }
    }
}

/// What the running engine must delete for a batch of erasures.
#[derive(Clone, Debug, Default)]
pub struct Removal {
    /// Origins whose databases the engine deletes, closing their connections. As in the next two sets, an origin
    /// reaches every place that has it at the top or in the frame.
    pub databases: BTreeSet<Origin>,
    /// Origins whose caches and service workers the engine deletes.
    pub caches: BTreeSet<Origin>,
    /// Origins whose service workers the engine ends and unregisters. Their caches stay.
    pub workers: BTreeSet<Origin>,
    /// Errands for the places where removing by origin would delete too much.
    pub errands: Vec<Errand>,
    /// The erasures that take cookies or the HTTP cache.
    pub of_http: Vec<Erasure>,
    /// Whether removal by origin follows if the errands fail, in which case they get a short timeout.
    pub is_shortcut: bool,
}

/// A hidden page that deletes from its origin's top-level place.
#[derive(Clone, Debug, Serialize, TS)]
#[ts(export_to = "errand.ts")]
pub struct Errand {
    #[serde(skip)]
    pub origin: Origin,
    pub databases: bool,
    /// The named buckets whose databases stay.
    pub spared: Vec<Space>,
    /// After this the engine holds an empty list of caches.
    pub caches: bool,
    pub workers: bool,
}

impl Errand {
    pub fn for_default_bucket(origin: &Origin, spared: &[Space], with_caches: bool) -> Self {
        Self {
            origin: origin.clone(),
            databases: true,
            spared: spared.into(),
            caches: with_caches,
            workers: with_caches,
        }
    }
}

/// How a [`Removal`] went.
#[derive(Default)]
pub struct Removed {
    pub failures: Failures,
    /// The origins that could not be named to the engine. If there are any, no hidden page was run.
    pub unnameable: BTreeSet<Origin>,
}

/// What one step of a batch works on.
#[derive(Clone, Debug)]
pub enum Target {
    Place(Place),
    /// Every place that has this origin at its top or in its frame.
    Origin(Origin),
    /// The one database of all service workers.
    Workers,
    /// Cookies and the HTTP cache.
    Http,
}

/// The steps that failed. Each fails only the erasures that it was for.
#[derive(Debug, Default)]
pub struct Failures(pub Vec<(Target, String)>);

impl Failures {
    pub fn note(&mut self, target: Target, outcome: Result<()>) {
        self.0.extend(outcome.err().map(|error| (target, error.to_string())));
    }
}
