//! Questions that wait for the user. The app draws them.

use std::collections::{HashMap, HashSet};
use std::mem::discriminant;

use larder_storage::{Access, Limit, Origin, PermissionState, Reason, Rule, StorageKey};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::frames::{Listener, Token};
use super::wire::Request;
use super::{Hub, HubEvent};
use crate::{Result, TabId};

/// After this many, an origin is not heard until the next start.
const DISMISSALS_TO_SILENCE: u32 = 3;

/// A request beyond this many, for one prompt, is answered as if it was dismissed.
const WAITER_LIMIT: usize = 1000;

/// The same for prompts in one tab, where each frame's origin may have its own.
const PROMPT_LIMIT: usize = 8;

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
    /// May the site keep its data? The legacy quota API names a size.
    Persist { bytes: Option<u64> },
    /// May it store anything at all?
    Store,
    /// It has reached `quota`. May it have `offered`?
    MoreRoom { quota: u64, offered: u64 },
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "shell.ts")]
pub enum Answer {
    Allow,
    Block,
    NotNow,
}

/// A frame that caused a prompt. The prompt goes with the last of them.
pub(super) struct Waiter {
    pub token: Token,
    pub key: StorageKey,
    pub wait: Wait,
}

pub(super) enum Wait {
    /// A promise, by its number.
    Request(u32, Request),
    /// The frame is blocked until it gets its terms.
    Call(Listener),
    Nothing,
}

#[derive(Default)]
pub(super) struct Prompts {
    open: Vec<(Prompt, Vec<Waiter>)>,
    dismissals: HashMap<Origin, u32>,
    /// Those that were told "not now" about storing. They store nothing until the next start.
    declined_storing: HashSet<Origin>,
    pub standing_answer: Option<Answer>,
    last_id: PromptId,
}

impl Prompts {
    pub fn has_declined_storing(&self, origin: &Origin) -> bool {
        self.declined_storing.contains(origin)
    }
}

impl Prompt {
    /// A page that keeps being refused asks for ever more room, but needs only one offer.
    fn asks(&self, origin: &Origin, question: &Question) -> bool {
        let alike = matches!(question, Question::MoreRoom { .. })
            && discriminant(question) == discriminant(&self.question);
        self.origin == *origin && (alike || self.question == *question)
    }
}

impl Hub {
    /// Allow and Block also settle the same question in the origin's other tabs.
    pub fn answer(&mut self, id: PromptId, answer: Answer) -> Result<()> {
        let Some((asked, _)) = self.prompts.open.iter().find(|(prompt, _)| prompt.id == id) else {
            return Ok(());
        };
        let Prompt { origin, question, .. } = asked.clone();
        let recorded = self.record(&origin, &question, answer, Reason::Answered);
        let settles = |prompt: &Prompt| {
            prompt.id == id || (answer != Answer::NotNow && prompt.asks(&origin, &question))
        };
        let settled: Vec<_> = self.prompts.open.extract_if(.., |(prompt, _)| settles(prompt)).collect();
        for waiter in settled.into_iter().flat_map(|(_, waiters)| waiters) {
            self.resume(waiter, answer == Answer::Allow);
        }
        self.show_prompts();
        recorded
    }

    /// Shows a prompt or joins one. Where none is to be shown, the waiter is resumed at once.
    pub(super) fn prompt(&mut self, question: Question, waiter: Waiter) {
        let origin = waiter.key.origin.clone();
        if let (Question::Persist { .. }, Some(answer)) = (&question, self.prompts.standing_answer) {
            if let Err(error) = self.record(&origin, &question, answer, Reason::CommandLine) {
                tracing::error!("{error}");
            }
            return self.resume(waiter, answer == Answer::Allow);
        }
        let silenced =
            self.prompts.dismissals.get(&origin).is_some_and(|count| *count >= DISMISSALS_TO_SILENCE);
        let Some(tab) =
            self.frames.get(waiter.token).filter(|it| it.may_prompt() && !silenced).map(|it| it.tab)
        else {
            return self.resume(waiter, false);
        };

        let in_tab = self.prompts.open.iter().filter(|(prompt, _)| prompt.tab == tab).count();
        match self
            .prompts
            .open
            .iter_mut()
            .find(|(prompt, _)| prompt.tab == tab && prompt.asks(&origin, &question))
        {
            Some((_, waiters)) if waiters.len() < WAITER_LIMIT => waiters.push(waiter),
            None if in_tab < PROMPT_LIMIT => {
                self.prompts.last_id += 1;
                self.prompts
                    .open
                    .push((Prompt { id: self.prompts.last_id, tab, origin, question }, vec![waiter]));
                self.show_prompts();
            }
            _ => self.resume(waiter, false),
        }
    }

    /// The user is taking the tab elsewhere, which a frame that is blocked on a prompt would prevent.
    pub(crate) fn interrupt(&mut self, tab: TabId) {
        let blocking =
            self.prompts.open.iter().filter(|(it, _)| it.tab == tab && it.question == Question::Store);
        for token in blocking.flat_map(|(_, waiters)| waiters).map(|waiter| waiter.token).collect::<Vec<_>>()
        {
            if let Some(frame) = self.frames.get(token) {
                frame.interrupted = true;
            }
            self.withdraw_requests(token);
        }
    }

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

    fn resume(&mut self, Waiter { token, key, wait }: Waiter, allowed: bool) {
        match wait {
            Wait::Request(id, request) => self.answer_request(token, id, &key, request, allowed),
            Wait::Call(listener) => {
                self.update_terms([token]);
                self.finish_call(token, None, &listener);
            }
            Wait::Nothing => {}
        }
    }

    fn record(&mut self, origin: &Origin, question: &Question, answer: Answer, reason: Reason) -> Result<()> {
        let shed = &mut self.shed;
        match (question, answer) {
            (Question::Persist { .. }, Answer::Allow) => {
                shed.decide(origin, PermissionState::Granted, reason)?
            }
            (Question::Persist { .. }, Answer::Block) => {
                shed.decide(origin, PermissionState::Denied, reason)?
            }
            (Question::Persist { .. }, Answer::NotNow) => {
                *self.prompts.dismissals.entry(origin.clone()).or_default() += 1;
                // Not now to a larger size leaves an earlier grant as it is.
                if shed.permission(&StorageKey::first_party(origin.clone()))? == PermissionState::Prompt {
                    shed.decide(origin, PermissionState::Prompt, Reason::Dismissed)?;
                }
            }
            (Question::Store, Answer::Allow) => {
                shed.change_rule_for(origin, |rule| Rule { consented: true, ..rule })?
            }
            (Question::Store, Answer::Block) => {
                shed.change_rule_for(origin, |rule| Rule { access: Some(Access::Block), ..rule })?
            }
            (Question::Store, Answer::NotNow) => drop(self.prompts.declined_storing.insert(origin.clone())),
            (Question::MoreRoom { offered, .. }, Answer::Allow) => {
                shed.change_rule_for(origin, |rule| Rule { limit: Some(Limit::Bytes(*offered)), ..rule })?;
            }
            (Question::MoreRoom { .. }, _) => {
                *self.prompts.dismissals.entry(origin.clone()).or_default() += 1
            }
        }
        Ok(())
    }

    fn show_prompts(&self) {
        self.emit(HubEvent::Prompts(self.prompts.open.iter().map(|(prompt, _)| prompt.clone()).collect()));
    }
}
