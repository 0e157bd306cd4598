//! What the user has chosen, for all sites and for single hosts.

use std::fmt;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::key::FILES_HOST;
use crate::{Error, Event, Mode, Origin, PermissionState, PolicyName, Result, Shed, StorageKey};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, TS)]
#[serde(default, rename_all = "camelCase")]
#[ts(export_to = "storage.ts")]
pub struct Settings {
    pub policy: PolicyName,
    pub block_third_party: bool,
    pub ask_before_storing: bool,
    /// Best-effort data goes when its site was not used for this many days.
    pub idle_days: Option<u32>,
    pub offer_more_room: bool,
    /// Set when the ledger was rebuilt, and with it went which sites are persistent. Only the user unsets it.
    pub eviction_paused: bool,
}

/// A host name or address, or `file:` for all local files. A rule for a name also holds for the names under it, unless they have their own.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, TS)]
#[serde(try_from = "String")]
#[ts(export_to = "storage.ts")]
pub struct HostName(String);

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, TS)]
#[serde(default)]
#[ts(export_to = "storage.ts")]
pub struct Rule {
    pub access: Option<Access>,
    pub limit: Option<Limit>,
    /// Persistent without being asked.
    pub keep: bool,
    /// The user said yes when asked before it stored. Unlike [`Access::Allow`], that lifts no block on third parties.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[ts(as = "Option<bool>", optional)]
    pub consented: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
#[ts(export_to = "storage.ts")]
pub enum Access {
    /// Whatever the settings say of third parties and of asking.
    Allow,
    ClearOnExit,
    Block,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
#[ts(export_to = "storage.ts")]
pub enum Limit {
    Bytes(u64),
    /// Up to the budget of all sites.
    Unlimited,
}

/// One part of a [`Rule`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export_to = "storage.ts")]
pub enum RuleChange {
    Access(Option<Access>),
    Limit(Option<Limit>),
    Keep(bool),
}

/// Whether a key may use storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admission {
    Allowed,
    /// It may read, but the user must be asked before it writes.
    Ask,
    Blocked,
}

impl Rule {
    pub fn with(self, change: RuleChange) -> Self {
        match change {
            RuleChange::Access(access) => Self { access, ..self },
            RuleChange::Limit(limit) => Self { limit, ..self },
            RuleChange::Keep(keep) => Self { keep, ..self },
        }
    }

    pub(crate) fn keeps(&self, key: &StorageKey) -> bool {
        self.keep && key.is_first_party() && !self.forbids_persistence()
    }

    pub(crate) fn forbids_persistence(&self) -> bool {
        matches!(self.access, Some(Access::Block | Access::ClearOnExit))
    }
}

impl HostName {
    /// Reads a host as people write it: in any case, with a port, as `*.name`, or as a whole URL.
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.trim();
        if text == FILES_HOST || text.starts_with("file://") {
            return Ok(Self(FILES_HOST.into()));
        }
        let bare = text.trim_start_matches("*.").trim_start_matches('.');
        let url = if bare.contains("://") { bare.to_owned() } else { format!("http://{bare}") };
        let is_name =
            |host: &str| host.split('.').all(|label| !label.is_empty() && label.chars().all(is_label_char));
        let origin = Origin::parse(&url).ok().filter(|_| !text.contains(char::is_whitespace));
        let host = origin.as_ref().map(Self::of).filter(|host| host.0.starts_with('[') || is_name(&host.0));
        host.ok_or_else(|| Error::NotAHost(text.into()))
    }

    /// A name that was parsed before it was stored.
    pub(crate) fn stored(name: String) -> Self {
        Self(name)
    }

    pub fn of(origin: &Origin) -> Self {
        Self(origin.host().trim_end_matches('.').into())
    }

    /// Whether `host` is this one or under it.
    pub fn includes(&self, host: &str) -> bool {
        and_parents(host).any(|name| name == self.0)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

fn is_label_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '-' || c == '_'
}

/// `a.b.c`, `b.c`, `c`.
pub(crate) fn and_parents(host: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(host.trim_end_matches('.')), |name| Some(name.split_once('.')?.1))
}

impl TryFrom<String> for HostName {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        Self::parse(&text)
    }
}

impl fmt::Display for HostName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Shed {
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn set_settings(&mut self, settings: Settings) -> Result<()> {
        let settings = Settings { idle_days: settings.idle_days.filter(|days| *days > 0), ..settings };
        self.ledger.write(|tables, txn| tables.put_value(txn, "settings", &settings))?;
        self.settings = settings;
        self.idle_checked_on = None;
        self.events.push(Event::RulesChanged);
        Ok(())
    }

    /// The rule that holds for an origin.
    pub fn rule(&self, origin: &Origin) -> Result<Rule> {
        self.ledger.read(|tables, txn| tables.rule_for(txn, origin))
    }

    /// Changes the rule of each host, all or none. No data is deleted, not even a blocked site's.
    pub fn change_rules(&mut self, hosts: &[HostName], change: impl Fn(Rule) -> Rule) -> Result<()> {
        self.commit();
        let promoted_or_demoted = self.ledger.write(|tables, txn| {
            let mut keeping_changed = Vec::new();
            for host in hosts {
                // A host's own rule replaces the one that it inherits.
                let mut was_kept = false;
                for name in and_parents(host.as_str()) {
                    was_kept |= tables.rule(txn, name)?.is_some_and(|rule| rule.keep);
                }
                let new = change(tables.rule(txn, host.as_str())?.unwrap_or_default());
                tables.put_rule(txn, host, new)?;
                keeping_changed.extend((new.keep || was_kept).then_some(host));
            }
            let mut origins = Vec::new();
            let buckets = if keeping_changed.is_empty() { Vec::new() } else { tables.all_buckets(txn)? };
            for mut bucket in buckets {
                let origin = &bucket.key.origin;
                if !bucket.key.is_first_party()
                    || !keeping_changed.iter().any(|host| host.includes(origin.host()))
                {
                    continue;
                }
                if tables.rule_for(txn, origin)?.keeps(&bucket.key) {
                    bucket.mode = Mode::Persistent;
                } else if tables.decision(txn, origin)?.is_none_or(|it| it.state != PermissionState::Granted)
                {
                    bucket.mode = Mode::BestEffort;
                }
                tables.put_bucket(txn, &bucket)?;
                origins.push(bucket.key.origin);
            }
            Ok(origins)
        })?;
        self.rules_changed(promoted_or_demoted);
        Ok(())
    }

    pub(crate) fn rules_changed(&mut self, promoted_or_demoted: Vec<Origin>) {
        let open = self.users.keys().map(|key| key.origin.clone());
        self.events.extend(promoted_or_demoted.into_iter().chain(open).map(Event::PermissionChanged));
        self.events.push(Event::RulesChanged);
    }

    /// Changes the rule that holds for an origin by giving its host one of its own.
    pub fn change_rule_for(&mut self, origin: &Origin, change: impl Fn(Rule) -> Rule) -> Result<()> {
        let inherited = self.rule(origin)?;
        self.change_rules(&[HostName::of(origin)], |_| change(inherited))
    }

    pub fn admission(&self, key: &StorageKey) -> Result<Admission> {
        let rule = self.rule(&key.origin)?;
        Ok(match rule.access {
            Some(Access::Block) => Admission::Blocked,
            Some(Access::Allow) => Admission::Allowed,
            _ if self.settings.block_third_party && !key.is_first_party() => Admission::Blocked,
            None if self.settings.ask_before_storing && !rule.keep && !rule.consented => Admission::Ask,
            _ => Admission::Allowed,
        })
    }

    /// Clears the sites whose rule says so. To be called at exit, and at start in case the last run did not exit
    /// cleanly.
    pub fn clear_on_exit(&mut self) -> Result<()> {
        let rules = self.rules()?;
        for (host, _) in rules.0.iter().filter(|(_, rule)| rule.access == Some(Access::ClearOnExit)) {
            self.clear(&rules.scope_on_exit(host))?;
        }
        Ok(())
    }
}
