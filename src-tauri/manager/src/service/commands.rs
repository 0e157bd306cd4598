//! Performs each [`Command`].

use larder_storage::{Access, PermissionState, Reason, RuleChange, Shed};

use crate::bookmarks;
use crate::messages::Command;
use crate::pages::{Pages, web_storage};
use crate::profile::Profile;

impl Command {
    pub(super) fn perform(self, profile: &mut Profile, pages: &mut Pages) {
        // What was written before the command is judged by the rules that held then.
        profile.measure();
        pages.catch_up(profile);
        let shed = &mut profile.shed;
        match self {
            Self::Answer(prompt, answer, reply) => reply.send(pages.answer_prompt(profile, prompt, answer)),
            Self::Revoke(origin, reply) => {
                reply.send(shed.decide(&origin, PermissionState::Prompt, Reason::Settings))
            }
            Self::SetGrant(grant, reply) => reply.send(shed.set_grant(grant)),
            Self::WriteItem { key, tab, write, reply } => {
                reply.send(web_storage::write_for_user(&mut pages.documents, shed, &key, tab, write))
            }
            Self::DeletePiece(piece, reply) => profile.delete_piece(piece, reply),
            Self::Simulate(origin, simulation, reply) => profile.simulate(&origin, simulation, reply),
            Self::HookWorkers(is_wanted, reply) => {
                pages.documents.processes.hook_workers(is_wanted);
                reply.ok(())
            }
            Self::SetSettings(settings, reply) => reply.send(shed.set_settings(settings)),
            Self::SetRule(host, rule, reply) => reply.send(shed.change_rules(&[host], |_| rule)),
            Self::ChangeRule(origin, change, reply) => {
                reply.send(shed.change_rule_for(&origin, |rule| rule.with(change)))
            }
            Self::Block(host, reply) => reply
                .send(shed.change_rules(&[host], |rule| rule.with(RuleChange::Access(Some(Access::Block))))),
            Self::BlockMany(step, reply) => reply.send(shed.block(step)),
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
