//! The blocked hosts as text: a host a line. A hosts file and an ad blocker's list of domains are read too.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;

use crate::ledger::NewRules;
use crate::rules::and_parents;
use crate::{Access, Error, HostName, Result, Rule, RuleChange, Rules, Shed};

/// How many bad lines one error names.
const MOST_NAMED: usize = 5;

/// How many rules one step changes. Each takes far longer than adding one.
const CHANGED_AT_ONCE: usize = 500;

const BLOCK: RuleChange = RuleChange::Access(Some(Access::Block));

pub struct BlockList(Vec<HostName>);

/// A part of a list, which [`Shed::block`] takes in milliseconds.
pub struct BlockStep(Step);

enum Step {
    Change(Vec<HostName>),
    Add(NewRules),
}

impl BlockList {
    /// A bad line fails the whole file.
    pub fn parse(file: &[u8]) -> Result<Self> {
        parse(file).map(Self)
    }

    /// The hosts that are blocked now.
    pub fn of(rules: Rules) -> Self {
        let blocked = rules.by_host().into_iter().filter(|(_, rule)| rule.access == Some(Access::Block));
        Self(blocked.map(|(host, _)| host).collect())
    }

    pub fn hosts(&self) -> &[HostName] {
        &self.0
    }

    pub fn to_text(&self) -> String {
        self.0.iter().flat_map(|host| [host.as_str(), "\n"]).collect()
    }

    /// What it takes to block these hosts besides those that `rules` block already.
    pub fn steps(mut self, Rules(rules): &Rules) -> Vec<BlockStep> {
        let own: HashMap<_, _> = rules.iter().map(|(host, rule)| (host, rule.access)).collect();
        let kept: HashSet<_> =
            rules.iter().filter(|(_, rule)| rule.keep).map(|(host, _)| host.as_str()).collect();
        self.0.retain(|host| own.get(host) != Some(&Some(Access::Block)));
        // A host under one that is kept loses its persistence.
        let (changed, new): (Vec<_>, Vec<_>) = self.0.into_iter().partition(|host| {
            own.contains_key(host) || and_parents(host.as_str()).any(|name| kept.contains(name))
        });
        let changes = changed.chunks(CHANGED_AT_ONCE).map(|hosts| Step::Change(hosts.into()));
        let additions = NewRules::slices(&new, Rule::default().with(BLOCK)).into_iter().map(Step::Add);
        changes.chain(additions).map(BlockStep).collect()
    }
}

impl Shed {
    pub fn block(&mut self, BlockStep(step): BlockStep) -> Result<()> {
        match step {
            Step::Change(hosts) => self.change_rules(&hosts, |rule| rule.with(BLOCK)),
            Step::Add(new) => {
                self.ledger.write(|tables, txn| tables.add_rules(txn, &new))?;
                self.rules_changed(Vec::new());
                Ok(())
            }
        }
    }
}

fn parse(file: &[u8]) -> Result<Vec<HostName>> {
    let text = decode(file).replace("\r\n", "\n");
    let (mut hosts, mut bad) = (Vec::new(), Vec::new());
    for (index, line) in text.split(['\n', '\r']).enumerate() {
        match hosts_in(line).into_iter().map(HostName::parse).collect::<Result<Vec<_>>>() {
            Ok(found) => hosts.extend(found),
            Err(_) => bad.push(format!(
                "line {}, {:?}",
                index + 1,
                line.trim().chars().take(60).collect::<String>()
            )),
        }
    }
    if !bad.is_empty() {
        let more = bad.split_off(bad.len().min(MOST_NAMED)).len();
        bad.extend((more > 0).then(|| format!("and {more} more")));
        return Err(Error::BadBlockList(bad.join("; ")));
    }
    hosts.sort();
    hosts.dedup();
    Ok(hosts)
}

/// UTF-16 is told by its byte-order mark, or by the zero byte that it gives an ASCII character.
fn decode(file: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&file.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    match file {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(file).into(),
    }
}

/// The hosts that a line blocks, without comments and a spreadsheet's quotes and separators.
fn hosts_in(line: &str) -> Vec<&str> {
    let is_padding = |c: char| c.is_whitespace() || ['\u{FEFF}', '\u{200B}', '\u{1A}', '"', ','].contains(&c);
    let line = line.trim_matches(is_padding);
    if line.starts_with(['!', ';']) || line.starts_with("//") || line.starts_with("[Adblock") {
        return Vec::new();
    }
    if line.starts_with(['|', '@']) || ["##", "#@#", "#?#"].iter().any(|mark| hides_elements(line, mark)) {
        return host_of_filter(line).into_iter().collect();
    }
    let entry = line.split('#').next().unwrap_or_default().trim_end_matches(|c| is_padding(c) || c == ';');
    let mut words = entry.split_whitespace();
    // An IPv6 address may name its interface.
    let address = words.next().and_then(|first| first.split('%').next()?.parse::<IpAddr>().ok());
    match (address, words.collect::<Vec<_>>()) {
        (Some(address), names) if !names.is_empty() => {
            // A loopback line with `localhost` or another dotless name lists this machine's own names.
            let is_of_machine = address.is_loopback() && names.iter().any(|name| !name.contains('.'));
            names
                .into_iter()
                .filter(|name| leads_nowhere(address) && !is_of_machine && !is_own_name(name))
                .collect()
        }
        _ => Some(entry).filter(|entry| !entry.is_empty()).into_iter().collect(),
    }
}

/// As in `example.com##.banner`, which blocks no host.
fn hides_elements(line: &str, mark: &str) -> bool {
    line.split_once(mark)
        .is_some_and(|(hosts, rule)| !hosts.contains(char::is_whitespace) && !rule.starts_with(' '))
}

/// Only `||host^` blocks a whole host. A filter with a path, a wildcard or options blocks less, and an exception
/// nothing.
fn host_of_filter(filter: &str) -> Option<&str> {
    let (host, options) = filter.strip_prefix("||")?.split_once('^')?;
    (["", "|", "$all", "$important"].contains(&options) && !host.contains(['/', '*', ':'])).then_some(host)
}

/// Whether a hosts file blocks by this address. Any other is that of a real machine. Debian gives the machine's own
/// name 127.0.1.1.
fn leads_nowhere(address: IpAddr) -> bool {
    address.is_unspecified()
        || address == IpAddr::from([127, 0, 0, 1])
        || address.is_ipv6() && address.is_loopback()
}

/// Whether the name is this machine's or its network's, and so no site's. A name without a dot, such as `localhost` or
/// `ip6-loopback`, counts as one.
fn is_own_name(name: &str) -> bool {
    let name = name.trim_end_matches('.').to_ascii_lowercase();
    let ending = name.rsplit('.').next().unwrap_or_default();
    !name.contains('.')
        || name.starts_with("localhost.")
        || name.parse::<IpAddr>().is_ok()
        || ["localhost", "localdomain", "localdomain4", "localdomain6", "local", "internal"].contains(&ending)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hosts(file: &[u8]) -> Vec<String> {
        parse(file).unwrap().iter().map(ToString::to_string).collect()
    }

    #[test]
    fn a_list_as_people_save_it_reads_like_a_clean_one() {
        let clean = hosts(b"a.example\nb.example\nc.example\nxn--bcher-kva.example\n");
        let messy = "\u{FEFF}# mine\r\n\r\n  A.Example  # ads\r\nHTTPS://b.example:8443/x?y#z\r\n\"*.c.example\",\r0.0.0.0 a.example.\nBücher.example";
        let units = || messy.encode_utf16();
        assert_eq!(clean.len(), 4);
        assert_eq!(hosts(messy.as_bytes()), clean);
        assert_eq!(hosts(&units().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), clean);
        assert_eq!(hosts(&units().flat_map(u16::to_be_bytes).collect::<Vec<_>>()), clean);
        assert_eq!(hosts(&units().skip(1).flat_map(u16::to_le_bytes).collect::<Vec<_>>()), clean);
    }

    #[test]
    fn a_hosts_file_blocks_its_sites_and_none_of_the_machines_own_names() {
        let file = "##\n# Host Database\n127.0.0.1\tlocalhost localhost.localdomain\n127.0.1.1 desk.example.org desk\n\
            255.255.255.255 broadcasthost\n::1 localhost ip6-localhost ip6-loopback\nfe80::1%lo0 localhost\n\
            ff02::1 ip6-allnodes\n0.0.0.0 0.0.0.0\n192.168.1.5 printer.example\n127.0.0.1 app.localhost\n127.0.0.1 box.example.org box\n\
            0.0.0.0 a.example b.example # two\n127.0.0.1 c.example\n:: d.example\n";
        assert_eq!(hosts(file.as_bytes()), ["a.example", "b.example", "c.example", "d.example"]);
    }

    #[test]
    fn a_filter_list_blocks_only_the_hosts_that_it_blocks_whole() {
        let file = "[Adblock Plus 2.0]\n! Title: ads\n||a.example^\n||b.example^$important\n@@||c.example^\n\
            ||d.example/ads/^\n||e.example^$script\nf.example##.banner\n||ad*.example^\n";
        assert_eq!(hosts(file.as_bytes()), ["a.example", "b.example"]);
    }

    #[test]
    fn a_bad_line_is_named_by_its_number() {
        let error = parse(b"a.example\r\n\r\ntwo words\r\n# caf\xE9\r\nb\xFCcher.example\r\na,b.example")
            .unwrap_err()
            .to_string();
        assert!(
            error.contains("line 3, \"two words\"; line 5, ") && error.contains("line 6, \"a,b.example\""),
            "{error}"
        );
    }
}
