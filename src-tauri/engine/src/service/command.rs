//! What the app can change, other than by deleting.

use larder_storage::{
    Access, Grant, HostName, Origin, PermissionState, Reason, Rule, RuleChange, Settings, Shed, StorageKey,
    Write,
};

use super::Reply;
use crate::bookmarks::{self, Bookmark};
use crate::eraser::Piece;
use crate::pages::Pages;
use crate::profile::Profile;
use crate::{Answer, PromptId, TabId};

#[non_exhaustive]
pub enum Command {
    Answer(PromptId, Answer, Reply<()>),
    /// Takes back an Allow or a Block, so that the site may ask again.
    Revoke(Origin, Reply<()>),
    SetGrant(Grant, Reply<()>),
    /// Writes to the key's `sessionStorage` in a tab, or else to its `localStorage`.
    WriteItem {
        key: StorageKey,
        tab: Option<TabId>,
        write: Write,
        reply: Reply<()>,
    },
    DeletePiece(Piece, Reply<()>),
    /// Answers when the engine holds the origin's workers to the room that the ledger now allows.
    EnforceLimit(Origin, Reply<()>),
    SetSettings(Settings, Reply<()>),
    SetRule(HostName, Rule, Reply<()>),
    /// Changes one part of the rule that holds for the origin now.
    ChangeRule(Origin, RuleChange, Reply<()>),
    /// Leaves the rest of the host's rule as it is.
    Block(HostName, Reply<()>),
    /// Answers with the number of hosts.
    ImportBlockList(Vec<u8>, Reply<usize>),
    /// Answers with all the bookmarks.
    ToggleBookmark(Bookmark, Reply<Vec<Bookmark>>),
    /// See [`Service::set_preference`](super::Service::set_preference).
    SetPreference(&'static str, serde_json::Value, Reply<()>),
    /// Describes each difference between the ledger and the files. With `repair`, the ledger is changed to match the
    /// files.
    Check {
        repair: bool,
        reply: Reply<Vec<String>>,
    },
}

impl Command {
    pub(super) fn perform(self, profile: &mut Profile, pages: &mut Pages) {
        profile.measure();
        let shed = &mut profile.shed;
        match self {
            Self::Answer(prompt, answer, reply) => reply.send(pages.answer_prompt(profile, prompt, answer)),
            Self::Revoke(origin, reply) => {
                reply.send(shed.decide(&origin, PermissionState::Prompt, Reason::Settings))
            }
            Self::SetGrant(grant, reply) => reply.send(shed.set_grant(grant)),
            Self::WriteItem { key, tab, write, reply } => {
                reply.send(pages.write_for_user(shed, &key, tab, write))
            }
            Self::DeletePiece(piece, reply) => profile.delete_piece(piece, reply),
            Self::EnforceLimit(origin, reply) => profile.enforce_limit(&origin, reply),
            Self::SetSettings(settings, reply) => reply.send(shed.set_settings(settings)),
            Self::SetRule(host, rule, reply) => reply.send(shed.change_rules(&[host], |_| rule)),
            Self::ChangeRule(origin, change, reply) => {
                reply.send(shed.change_rule_for(&origin, |rule| rule.with(change)))
            }
            Self::Block(host, reply) => reply
                .send(shed.change_rules(&[host], |rule| rule.with(RuleChange::Access(Some(Access::Block))))),
            Self::ImportBlockList(list, reply) => reply.send(shed.import_block_list(&list)),
            Self::ToggleBookmark(bookmark, reply) => reply.send(bookmarks::toggle(shed, bookmark)),
            Self::SetPreference(name, value, reply) => reply.send(set_if_changed(shed, name, &value)),
            Self::Check { repair, reply } => reply.send(profile.check(repair)),
        }
    }
}

fn set_if_changed(shed: &mut Shed, name: &str, value: &serde_json::Value) -> larder_storage::Result<()> {
    let is_same =
        shed.preference(name).is_ok_and(|old: Option<serde_json::Value>| old.as_ref() == Some(value));
    if is_same { Ok(()) } else { shed.set_preference(name, value) }
}
