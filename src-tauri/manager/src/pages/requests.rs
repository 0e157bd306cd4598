//! Answers the page API: `navigator.storage`, `storageBuckets`, `permissions`, the legacy quota API, and requests for room.

use larder_storage::{
    Admission, Clearing, Estimate, Host, PermissionState, Shed, Space, StorageKey, SystemHost, Usage,
};

use super::frames::{Frame, Token};
use super::wire::{BucketRequest, Refusal, Request, Response};
use crate::bookmarks;
use crate::messages::{Deletion, Question};
use crate::profile::Profile;

pub type Outcome = Result<Response, Refusal>;

/// The prompt that the user must answer before this request can be answered, if any. With `has_standing_answer`
/// (`--persist`), the policy does not decide by how the site is used, so the question is still returned.
pub fn question_for(
    shed: &mut Shed,
    key: &StorageKey,
    request: &Request,
    has_standing_answer: bool,
) -> Result<Option<Question>, Refusal> {
    let asked = match request {
        Request::Persist | Request::Bucket { request: BucketRequest::Persist, .. } => None,
        Request::OpenBucket { options, .. } if options.persisted => None,
        Request::ClaimQuota { persistent: true, bytes } if *bytes > 0 => Some(*bytes),
        _ => return Ok(None),
    };
    let quota = shed.persistent_quota(key)?;
    ensure_within(asked.unwrap_or(0), quota)?;
    let undecided = shed.permission(key)? == PermissionState::Prompt && key.origin.is_secure();
    let mut by_policy = || shed.decide_by_use(key, bookmarks::has_any_at(shed, &key.origin)?);
    Ok((undecided && (has_standing_answer || !by_policy()?)).then_some(Question::Persist { quota }))
}

/// The estimate includes a local file's Web Storage too, which has a key of its own.
fn estimate(shed: &mut Shed, frame: &Frame, key: &StorageKey) -> Result<Estimate, Refusal> {
    let estimate = shed.estimate(key)?;
    let Some(file) = frame.area_key().filter(|file| *file != key) else { return Ok(estimate) };
    let usage_details: Usage =
        [&estimate.usage_details, &shed.estimate(file)?.usage_details].into_iter().sum();
    Ok(Estimate { usage: usage_details.total(), usage_details, ..estimate })
}

/// `allowed` is false if the user was to be asked, and did not say yes.
pub fn respond(
    profile: &mut Profile,
    (token, frame): (Token, &Frame),
    key: &StorageKey,
    request: Request,
    allowed: bool,
) -> Outcome {
    let needs_measuring = match &request {
        Request::Reserve { holding, bytes } => {
            profile.limits.reservations.spare(&profile.shed, key, holding.space)? < *bytes
        }
        request => request.is_about_usage(),
    };
    if needs_measuring {
        profile.look_at_disk();
        profile.measure();
    }
    let shed = &mut profile.shed;
    Ok(match request {
        Request::Measure => Response::Nothing,
        Request::Reserve { holding, bytes } => {
            let free = SystemHost(profile.files().profile.clone()).disk_free();
            Response::Room(profile.limits.reservations.grant(
                &profile.shed,
                (token, key),
                holding,
                bytes,
                free,
            )?)
        }
        Request::Lock { .. } | Request::OpenFile { .. } => return without_storage(&request),
        Request::Persist => Response::Flag(shed.persist(key)?),
        Request::Persisted => Response::Flag(shed.persisted(key)?),
        Request::Estimate | Request::QueryQuota { persistent: false } => {
            Response::Estimate(estimate(shed, frame, key)?)
        }
        Request::Permission if !key.origin.is_secure() => Response::Permission(PermissionState::Denied),
        Request::Permission => Response::Permission(shed.permission(key)?),
        Request::OpenBucket { .. } if shed.admission(key)? != Admission::Allowed => {
            return Err(Refusal::new(
                "QuotaExceededError",
                "The user has not allowed this site to store data.",
            ));
        }
        Request::OpenBucket { name, options } => {
            let bucket = shed.open_bucket(key, &name.to_string(), &options)?;
            Response::Bucket { space: bucket.space, durability: bucket.durability }
        }
        Request::BucketNames => {
            Response::Names(shed.named_buckets(key)?.into_iter().filter_map(|it| it.name).collect())
        }
        Request::DeleteBucket { name } => {
            let bucket = Clearing::Bucket { key: key.clone(), name: name.to_string() };
            profile.begin_deleting(Deletion::Clear(bucket)).map(|_| Response::Nothing)?
        }
        Request::Bucket { space, request } => return respond_for_bucket(shed, key, space, request),
        Request::FileTime { path } => {
            Response::Number(frame.place().and_then(|place| profile.files().file_time(&place, &path)))
        }
        Request::QueryQuota { persistent: true } => {
            let mut estimate = estimate(shed, frame, key)?;
            estimate.quota = shed.granted_bytes(&key.origin)?.min(estimate.quota);
            Response::Estimate(estimate)
        }
        Request::ClaimQuota { persistent: false, bytes } => {
            Response::Number(Some(ensure_within(bytes, shed.estimate(key)?.quota)?))
        }
        Request::ClaimQuota { persistent: true, bytes } => {
            let granted = allowed && bytes > 0 && shed.persist(key)?;
            if granted {
                shed.grant_bytes(&key.origin, bytes)?;
            }
            Response::Number(Some(if granted { bytes } else { shed.granted_bytes(&key.origin)?.min(bytes) }))
        }
    })
}

fn respond_for_bucket(shed: &mut Shed, key: &StorageKey, space: Space, request: BucketRequest) -> Outcome {
    Ok(match request {
        BucketRequest::Persist => Response::Flag(shed.persist_bucket(key, space)?),
        BucketRequest::Persisted => Response::Flag(shed.named_bucket(key, space)?.is_persistent()),
        BucketRequest::Estimate => Response::Estimate(shed.estimate_bucket(key, space)?),
        BucketRequest::Durability => Response::Durability(shed.named_bucket(key, space)?.durability),
        BucketRequest::Expires => Response::Number(shed.named_bucket(key, space)?.expires),
        BucketRequest::SetExpires(time) => shed.set_expires(key, space, time).map(|()| Response::Nothing)?,
    })
}

fn ensure_within(bytes: u64, quota: u64) -> Result<u64, Refusal> {
    let too_much = || Refusal::new("QuotaExceededError", "The site cannot have that much storage.");
    (bytes <= quota).then_some(bytes).ok_or_else(too_much)
}

pub fn without_storage(request: &Request) -> Outcome {
    let message = "Storage is not available to this document.";
    match request {
        Request::Measure => Ok(Response::Nothing),
        Request::Permission => Ok(Response::Permission(PermissionState::Denied)),
        Request::Persist | Request::Persisted | Request::Estimate => Err(Refusal::new("TypeError", message)),
        _ => Err(Refusal::new("SecurityError", message)),
    }
}
