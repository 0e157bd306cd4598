//! Questions that wait for the user. The app draws them.

use std::collections::HashMap;
use std::mem::discriminant;

use larder_storage::{Access, Feature, Grant, Limit, Origin, PermissionState, Reason, Rule, StorageKey};

use super::frames::Token;
use super::wire::Request;
use crate::messages::{
    Answer, Incident, Outbox, Prompt, PromptId, Question, Reply, Result, ServiceEvent, TabId,
};
use crate::profile::Profile;

/// After this many dismissals, an origin gets no prompt on that subject until the next start.
const DISMISSALS_TO_SILENCE: u32 = 3;

/// A request beyond this many, for one prompt, is answered as if it was dismissed.
const WAITER_LIMIT: usize = 1000;

/// How many prompts one tab may have open, since each frame's origin may have its own. A request for another is
/// answered as if it was dismissed.
const PROMPT_LIMIT: usize = 8;

/// A frame that caused a prompt. The prompt closes when its last waiter is withdrawn.
pub struct Waiter {
    pub token: Token,
    pub key: StorageKey,
    pub wait: Wait,
}

pub enum Wait {
    /// A request of the page API's, by its number. A worker is blocked until it gets the answer.
    Request {
        id: u32,
        request: Request,
        is_blocked: bool,
    },
    /// The frame is blocked until it gets its terms.
    Call,
    /// The engine, for a question of its own.
    Engine(Reply<bool>),
    Nothing,
}

pub struct Prompts {
    /// Each waiter is listed with the document that asks for it, which is itself unless it is a worker.
    open: Vec<(Prompt, Vec<(Token, Waiter)>)>,
    /// How often each origin's prompts were dismissed: about a feature, or with `None` about storage.
    dismissals: HashMap<(Origin, Option<Feature>), u32>,
    /// The answer to every question about persistence, which is then not shown.
    standing_answer: Option<Answer>,
    last_id: PromptId,
    outbox: Outbox,
}

impl Prompt {
    /// A page that keeps being refused asks for ever more room, but needs only one offer.
    fn asks(&self, origin: &Origin, question: &Question) -> bool {
        let alike = matches!(question, Question::MoreRoom { .. })
            && discriminant(question) == discriminant(&self.question);
        self.origin == *origin && (alike || self.question == *question)
    }
}

impl Prompts {
    pub fn new(standing_answer: Option<Answer>, outbox: Outbox) -> Self {
        let (open, dismissals) = Default::default();
        Self { open, dismissals, standing_answer, last_id: 0, outbox }
    }

    pub fn has_standing_answer(&self) -> bool {
        self.standing_answer.is_some()
    }

    /// Shows a prompt in the tab of `asker`, or joins one. Where none is to be shown, the waiter comes back, with whether it is
    /// allowed.
    pub fn ask(
        &mut self,
        profile: &mut Profile,
        asker: Option<(Token, TabId)>,
        question: Question,
        waiter: Waiter,
    ) -> Option<(Waiter, bool)> {
        let origin = waiter.key.origin.clone();
        if let (Question::Persist { .. }, Some(answer)) = (&question, self.standing_answer) {
            if let Err(error) = self.record(profile, &origin, &question, answer, Reason::CommandLine) {
                tracing::error!("{error}");
            }
            return Some((waiter, answer == Answer::Allow));
        }
        let silenced =
            self.dismissals_of(&origin, &question).is_some_and(|count| *count >= DISMISSALS_TO_SILENCE);
        let Some((asker, tab)) = asker.filter(|_| !silenced) else { return Some((waiter, false)) };

        let in_tab = self.open.iter().filter(|(prompt, _)| prompt.tab == tab).count();
        match self.open.iter_mut().find(|(prompt, _)| prompt.tab == tab && prompt.asks(&origin, &question)) {
            // One answer must not open an application many times.
            Some(_) if matches!(question, Question::Open { .. }) => return Some((waiter, false)),
            Some((_, waiters)) if waiters.len() < WAITER_LIMIT => waiters.push((asker, waiter)),
            None if in_tab < PROMPT_LIMIT => {
                self.last_id += 1;
                self.outbox.announce(Incident::Prompt(waiter.key.clone(), question.clone()));
                self.open.push((Prompt { id: self.last_id, tab, origin, question }, vec![(asker, waiter)]));
                self.show();
            }
            _ => return Some((waiter, false)),
        }
        None
    }

    /// Returns the waiters, and whether the answer could be recorded. Allow and Block also settle the same question in
    /// the origin's other tabs.
    pub fn answer(
        &mut self,
        profile: &mut Profile,
        id: PromptId,
        answer: Answer,
    ) -> (Vec<Waiter>, Result<()>) {
        let Some((asked, _)) = self.open.iter().find(|(prompt, _)| prompt.id == id) else {
            return (Vec::new(), Ok(()));
        };
        let Prompt { origin, question, .. } = asked.clone();
        let recorded = self.record(profile, &origin, &question, answer, Reason::Answered);
        let settles = |prompt: &Prompt| {
            let is_standing = answer != Answer::NotNow && !matches!(question, Question::Open { .. });
            prompt.id == id || (is_standing && prompt.asks(&origin, &question))
        };
        let waiters = self
            .open
            .extract_if(.., |(prompt, _)| settles(prompt))
            .flat_map(|(_, waiters)| waiters)
            .map(|(_, waiter)| waiter)
            .collect();
        self.show();
        (waiters, recorded)
    }

    /// The tab's frames that can do nothing until their prompt is answered.
    pub fn blocked_in(&self, tab: TabId) -> Vec<Token> {
        let blocking = self.open.iter().filter(|(it, _)| it.tab == tab && it.question == Question::Store);
        blocking
            .flat_map(|(_, waiters)| waiters)
            .filter(|(asker, it)| it.token == *asker)
            .map(|(asker, _)| *asker)
            .collect()
    }

    /// Removes the frame from every prompt, with the workers that it asked for. Returns those that were blocked.
    pub fn withdraw(&mut self, token: Token) -> Vec<Token> {
        let (before, mut blocked) = (self.open.len(), Vec::new());
        self.open.retain_mut(|(_, waiters)| {
            let withdrawn = waiters.extract_if(.., |(asker, waiter)| [*asker, waiter.token].contains(&token));
            blocked.extend(withdrawn.filter(|(_, it)| matches!(it.wait, Wait::Call)).map(|(_, it)| it.token));
            !waiters.is_empty()
        });
        if self.open.len() != before {
            self.show();
        }
        blocked
    }

    fn record(
        &mut self,
        profile: &mut Profile,
        origin: &Origin,
        question: &Question,
        answer: Answer,
        reason: Reason,
    ) -> Result<()> {
        let Profile { shed, limits, .. } = profile;
        match (question, answer) {
            (Question::Persist { .. }, Answer::Allow) => {
                shed.decide(origin, PermissionState::Granted, reason)?
            }
            (Question::Persist { .. }, Answer::Block) => {
                shed.decide(origin, PermissionState::Denied, reason)?
            }
            (Question::Persist { .. }, Answer::NotNow) => {
                self.dismiss(origin, question);
                // A decision that was made in settings meanwhile stands.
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
            (Question::Store, Answer::NotNow) => limits.decline(origin.clone()),
            (Question::MoreRoom { offered, .. }, Answer::Allow) => {
                shed.change_rule_for(origin, |rule| Rule { limit: Some(Limit::Bytes(*offered)), ..rule })?;
            }
            (&Question::Use { feature }, Answer::Allow | Answer::Block) => {
                let state =
                    if answer == Answer::Allow { PermissionState::Granted } else { PermissionState::Denied };
                shed.set_grant(Grant { origin: origin.clone(), feature, state })?
            }
            (Question::MoreRoom { .. } | Question::Use { .. } | Question::Open { .. }, _) => {
                self.dismiss(origin, question)
            }
        }
        Ok(())
    }

    fn dismiss(&mut self, origin: &Origin, question: &Question) {
        self.dismissals_of(origin, question).into_iter().for_each(|count| *count += 1);
    }

    /// Opening another application needs a click each time, so that question is never silenced.
    fn dismissals_of(&mut self, origin: &Origin, question: &Question) -> Option<&mut u32> {
        let subject = match question {
            Question::Open { .. } => return None,
            Question::Use { feature } => Some(*feature),
            _ => None,
        };
        Some(self.dismissals.entry((origin.clone(), subject)).or_default())
    }

    fn show(&self) {
        self.outbox.emit(ServiceEvent::Prompts(self.open.iter().map(|(prompt, _)| prompt.clone()).collect()));
    }
}
