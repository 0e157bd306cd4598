//! The blocked hosts as text: a host a line.

use crate::{Access, Error, HostName, Result, Rule, Shed};

/// How many bad lines one error names.
const MOST_NAMED: usize = 5;

impl Shed {
    pub fn export_block_list(&self) -> Result<String> {
        let blocked = self.rules()?.into_iter().filter(|(_, rule)| rule.access == Some(Access::Block));
        Ok(blocked.map(|(host, _)| format!("{host}\n")).collect())
    }

    /// Blocks the hosts in a file, besides those that are blocked already, and returns their number.
    /// With a bad line, nothing changes.
    pub fn import_block_list(&mut self, file: &[u8]) -> Result<usize> {
        let hosts = parse(file)?;
        self.change_rules(&hosts, |rule| Rule { access: Some(Access::Block), ..rule })?;
        Ok(hosts.len())
    }
}

fn parse(file: &[u8]) -> Result<Vec<HostName>> {
    let text = decode(file).replace("\r\n", "\n");
    let (mut hosts, mut bad) = (Vec::new(), Vec::new());
    for (index, line) in text.split(['\n', '\r']).enumerate() {
        match host_in(line).map(HostName::parse) {
            Some(Ok(host)) => hosts.push(host),
            Some(Err(_)) => bad.push(format!(
                "line {}, {:?}",
                index + 1,
                line.trim().chars().take(60).collect::<String>()
            )),
            None => {}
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

/// What is left of a line without comments, a spreadsheet's quotes and separators, and a hosts file's address.
fn host_in(line: &str) -> Option<&str> {
    let is_padding = |c: char| c.is_whitespace() || ['\u{FEFF}', '\u{200B}', '\u{1A}', '"', ','].contains(&c);
    let line = line.trim_matches(is_padding);
    if line.starts_with(['!', ';']) || line.starts_with("//") {
        return None;
    }
    let entry = line.split('#').next()?.trim_end_matches(|c| is_padding(c) || c == ';');
    let host = match entry.split_once(char::is_whitespace) {
        Some(("0.0.0.0" | "127.0.0.1", host)) => host,
        _ => entry,
    };
    (!host.is_empty()).then_some(host)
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
