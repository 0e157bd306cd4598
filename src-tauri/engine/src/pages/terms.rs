//! What each frame may store, and what happens when a page is refused.

use std::collections::HashMap;

use larder_storage::{AREA_LIMIT, Admission, Constraint, Happening, Space, StorageKey};

use super::Pages;
use super::frames::{Frame, Keys, Token};
use super::prompts::{Question, Wait, Waiter};
use super::wire::{Notice, Terms};
use crate::Result;
use crate::profile::{FAR, Profile};
use crate::service::Incident;

impl Terms {
    fn denied(denial: &'static str) -> Self {
        Self {
            denial: Some(denial),
            ask: false,
            local_limit: 0,
            session_limit: 0,
            room: 0,
            is_disk_full: false,
            buckets: Vec::new(),
            clears_blobs: false,
            has_stale_caches: false,
        }
    }
}

impl Pages {
    /// Returns the frame, after telling it its terms if it has none yet.
    pub(super) fn with_terms(&mut self, profile: &mut Profile, token: Token) -> Option<&mut Frame> {
        if self.frames.get(token)?.terms.is_none() {
            self.update_terms(profile, [token]);
        }
        self.frames.get(token)
    }

    /// Brings the frame's terms up to date with the room on the disk.
    pub(super) fn refresh_terms(&mut self, profile: &mut Profile, token: Token) {
        profile.look_at_disk();
        self.update_terms(profile, [token]);
    }

    /// Tells these frames their terms, where those have changed.
    pub(super) fn update_terms(&mut self, profile: &mut Profile, tokens: impl IntoIterator<Item = Token>) {
        let mut by_keys = HashMap::new();
        for token in tokens {
            let Some(keys) = self.frames.get(token).map(|frame| frame.keys.clone()) else { continue };
            let terms = by_keys.entry(keys).or_insert_with_key(|keys| {
                match keys.as_ref().map(|keys| self.terms(profile, keys)) {
                    Some(Ok(terms)) => terms,
                    Some(Err(error)) => {
                        tracing::error!("{error}");
                        Terms::denied("The browser could not read this site's storage.")
                    }
                    None => Terms::denied("Storage is not available to a document with an opaque origin."),
                }
            });
            if let Some(frame) = self.frames.get(token).filter(|frame| frame.terms.as_ref() != Some(terms)) {
                frame.terms = Some(terms.clone());
                self.tell(token, &Notice::Terms { terms });
            }
        }
    }

    fn terms(&self, profile: &Profile, Keys { web_storage, rest: key }: &Keys) -> Result<Terms> {
        let admission = profile.shed.admission(key)?;
        if admission == Admission::Blocked {
            return Ok(Terms::denied("The user has blocked storage for this site."));
        }
        let allowance = profile.shed.allowance(key)?;
        let room_for_items =
            if web_storage == key { allowance.room } else { profile.shed.allowance(web_storage)?.room };
        // Room is rounded down, so that the terms of a site that is far from its limits seldom change.
        let coarse = |room: u64| if room < FAR { room } else { room - room % FAR };
        Ok(Terms {
            denial: None,
            ask: admission == Admission::Ask && !self.prompts.has_declined_storing(&key.origin),
            local_limit: profile.shed.local_storage_limit(web_storage, room_for_items)?,
            session_limit: AREA_LIMIT,
            clears_blobs: profile.clears_blobs(key),
            has_stale_caches: profile.eraser.has_stale_caches(key),
            room: coarse(allowance.room),
            is_disk_full: allowance.room == 0 && allowance.constraint == Constraint::Disk,
            buckets: allowance.buckets.iter().map(|(space, room)| (*space, room.map(coarse))).collect(),
        })
    }

    /// The page API failed a write of about `bytes` to the bucket in `space`.
    pub(super) fn refused(
        &mut self,
        profile: &mut Profile,
        token: Token,
        key: StorageKey,
        space: Space,
        bytes: u64,
    ) -> Result<()> {
        let allowance = profile.shed.allowance(&key)?;
        let is_own_limit =
            |(of, room): &(Space, Option<u64>)| *of == space && room.is_some_and(|it| it < allowance.room);
        let constraint = if allowance.buckets.iter().any(is_own_limit) {
            Constraint::BucketQuota
        } else {
            allowance.constraint
        };
        self.outbox.announce(Incident::Activity(key.clone(), Happening::Refused { constraint }));
        profile.shed.log_limit_reached(&key, Happening::Refused { constraint })?;

        let can_offer = profile.shed.settings().offer_more_room
            && key.is_first_party()
            && profile.shed.quota_follows_rules(&key);
        if can_offer && constraint == Constraint::Quota {
            let estimate = profile.shed.estimate(&key)?;
            let needed =
                estimate.usage.saturating_add(bytes).max(estimate.quota.saturating_mul(2)).max(1 << 20);
            let offered = needed.min(profile.shed.budget());
            if offered > estimate.quota {
                let question = Question::MoreRoom { quota: estimate.quota, offered };
                self.prompt(profile, question, Waiter { token, key, wait: Wait::Nothing });
            }
        }
        Ok(())
    }
}
