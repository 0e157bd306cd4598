//! Questions that wait for the user. The app draws them.

use std::collections::HashMap;

use larder_storage::{Origin, PermissionState, Reason, StorageKey};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::frames::{Letter, Token};
use super::wire::Request;
use super::{Hub, HubEvent};
use crate::{Result, TabId};

/// After this many, an origin is not heard until the next start.
const DISMISSALS_TO_SILENCE: u32 = 3;

pub type PromptId = u32;

#[derive(Clone, Debug, PartialEq, Serialize, TS)]
#[ts(export_to = "shell.ts")]
pub struct Prompt {
    pub id: PromptId,
    pub tab: TabId,
    pub origin: Origin,
    pub question: Question,
}

#[derive(Clone, Debug, PartialEq, Serialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub enum Question {
    Persist,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub enum Answer {
    Allow,
    Block,
    NotNow,
}

/// A frame's request, held until its prompt is answered.
pub(super) struct Waiter {
    pub token: Token,
    pub id: u32,
    pub key: StorageKey,
    pub request: Request,
}

pub(super) struct Prompts {
    open: Vec<(Prompt, Vec<Waiter>)>,
    dismissals: HashMap<Origin, u32>,
    standing_answer: Option<Answer>,
    last_id: PromptId,
}

impl Prompts {
    pub fn new(standing_answer: Option<Answer>) -> Self {
        Self { open: Vec::new(), dismissals: HashMap::new(), standing_answer, last_id: 0 }
    }
}

impl Hub {
    /// Allow and Block also settle the same question in the origin's other tabs.
    pub fn answer(&mut self, id: PromptId, answer: Answer) -> Result<()> {
        let Some((asked, _)) = self.prompts.open.iter().find(|(prompt, _)| prompt.id == id) else {
            return Ok(());
        };
        let asked = asked.clone();
        let recorded = self.record(&asked.origin, answer, Reason::Answered);
        let settles = |prompt: &Prompt| match answer {
            Answer::NotNow => prompt.id == id,
            _ => (&prompt.origin, &prompt.question) == (&asked.origin, &asked.question),
        };
        let settled: Vec<_> = self.prompts.open.extract_if(.., |(prompt, _)| settles(prompt)).collect();
        for waiter in settled.into_iter().flat_map(|(_, waiters)| waiters) {
            let letter = self.answer_waiter(&waiter);
            if let Some(frame) = self.frames.get(waiter.token) {
                frame.send(letter);
            }
        }
        self.show_prompts();
        recorded
    }

    /// Shows a prompt or joins one. Where none is to be shown, returns the request's answer.
    pub(super) fn prompt(&mut self, tab: TabId, question: Question, waiter: Waiter) -> Option<Letter> {
        let origin = waiter.key.origin.clone();
        if let Some(answer) = self.prompts.standing_answer {
            if let Err(error) = self.record(&origin, answer, Reason::CommandLine) {
                tracing::error!("{error}");
            }
            return Some(self.answer_waiter(&waiter));
        }
        let silenced =
            self.prompts.dismissals.get(&origin).is_some_and(|count| *count >= DISMISSALS_TO_SILENCE);
        if silenced || !self.frames.get(waiter.token)?.is_open() {
            return Some(self.answer_waiter(&waiter));
        }

        let same =
            |prompt: &Prompt| (prompt.tab, &prompt.origin, &prompt.question) == (tab, &origin, &question);
        if let Some((_, waiters)) = self.prompts.open.iter_mut().find(|(prompt, _)| same(prompt)) {
            waiters.push(waiter);
        } else {
            self.prompts.last_id += 1;
            self.prompts
                .open
                .push((Prompt { id: self.prompts.last_id, tab, origin, question }, vec![waiter]));
            self.show_prompts();
        }
        None
    }

    /// A prompt goes with the last document that waits for it.
    pub(super) fn withdraw_requests(&mut self, token: Token) {
        let before = self.prompts.open.len();
        self.prompts.open.retain_mut(|(_, waiters)| {
            waiters.retain(|waiter| waiter.token != token);
            !waiters.is_empty()
        });
        if self.prompts.open.len() != before {
            self.show_prompts();
        }
    }

    fn record(&mut self, origin: &Origin, answer: Answer, reason: Reason) -> Result<()> {
        let (state, reason) = match answer {
            Answer::Allow => (PermissionState::Granted, reason),
            Answer::Block => (PermissionState::Denied, reason),
            Answer::NotNow => {
                *self.prompts.dismissals.entry(origin.clone()).or_default() += 1;
                (PermissionState::Prompt, Reason::Dismissed)
            }
        };
        Ok(self.shed.decide(origin, state, reason)?)
    }

    fn show_prompts(&self) {
        self.emit(HubEvent::Prompts(self.prompts.open.iter().map(|(prompt, _)| prompt.clone()).collect()));
    }
}
