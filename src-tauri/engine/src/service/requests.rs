//! The asynchronous APIs: `navigator.storage` and `navigator.permissions`.

use larder_storage::{PermissionState, StorageKey};

use super::Hub;
use super::frames::{Letter, Token};
use super::prompts::{Question, Waiter};
use super::wire::{Notice, Refusal, Request, Response};
use crate::TabId;

impl Hub {
    /// `None` while the answer waits for the user. `key` is `None` if the frame has no storage.
    pub(super) fn ask(
        &mut self,
        tab: TabId,
        token: Token,
        id: u32,
        key: Option<StorageKey>,
        request: Request,
    ) -> Option<Letter> {
        let Some(key) = key else { return Some(letter(id, without_storage(&request))) };
        let waiter = Waiter { token, id, key, request };
        match self.question_for(&waiter) {
            Some(question) => self.prompt(tab, question, waiter),
            None => Some(self.answer_waiter(&waiter)),
        }
    }

    /// What the user must be asked before this request has an answer.
    fn question_for(&self, Waiter { key, request, .. }: &Waiter) -> Option<Question> {
        let undecided = || {
            key.origin.is_secure() && self.shed.permission(key).is_ok_and(|it| it == PermissionState::Prompt)
        };
        (matches!(request, Request::Persist) && undecided()).then_some(Question::Persist)
    }

    pub(super) fn answer_waiter(&mut self, waiter: &Waiter) -> Letter {
        letter(waiter.id, self.respond(&waiter.key, &waiter.request))
    }

    fn respond(&mut self, key: &StorageKey, request: &Request) -> Result<Response, Refusal> {
        Ok(match request {
            Request::Persist => Response::Flag(self.shed.persist(key)?),
            Request::Persisted => Response::Flag(self.shed.persisted(key)?),
            Request::Estimate => Response::Estimate(self.shed.estimate(key)?),
            Request::Permission if !key.origin.is_secure() => Response::Permission(PermissionState::Denied),
            Request::Permission => Response::Permission(self.shed.permission(key)?),
        })
    }
}

fn without_storage(request: &Request) -> Result<Response, Refusal> {
    match request {
        Request::Permission => Ok(Response::Permission(PermissionState::Denied)),
        _ => Err(Refusal::new("TypeError", "Storage is not available to this document.")),
    }
}

fn letter(id: u32, outcome: Result<Response, Refusal>) -> Letter {
    match outcome {
        Ok(response) => Notice::Answer { id, response }.into(),
        Err(refusal) => Notice::Refused { id, refusal }.into(),
    }
}
