//! Output and questions on the command line, for a terminal or a pipe.

use std::io::{self, BufRead, IsTerminal, Write};

use anyhow::{Result, bail};
use indicatif::{ProgressBar, ProgressStyle};

/// Writes a line to standard output. It is not an error if the reader, such as `head`, has closed the pipe.
pub fn print(text: &str) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

pub fn report(error: &anyhow::Error) {
    note(&format!("{error:#}"));
}

/// Writes a line to standard error, in one piece.
pub fn note(text: &str) {
    // If standard error is closed, only the exit status can report a failure.
    let _ = io::stderr().write_all(format!("larder: {}\n", inert(text)).as_bytes());
}

/// Escapes the characters with which a site's text could drive the terminal.
pub fn inert(text: &str) -> String {
    let escape = |c: char| match c.is_control() && c != '\n' && c != '\t' {
        true => c.escape_default().to_string(),
        false => c.to_string(),
    };
    text.chars().map(escape).collect()
}

/// The same JSON, with the control characters escaped that JSON allows in a string as they are.
pub fn inert_json(json: &str) -> String {
    let escape =
        |c: char| if c.is_control() && c > ' ' { format!("\\u{:04x}", u32::from(c)) } else { c.into() };
    json.chars().map(escape).collect()
}

/// Whether a page's colours are shown on this stream.
pub fn shows_colours(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|it| it.is_empty())
}

/// Like [`inert`], except that colour codes (SGR) are either kept or left out. Kept colours are reset at the end of the
/// text.
pub fn inert_but_colours(text: &str, keeps_colours: bool) -> String {
    const START: &str = "\x1b[";
    let mut pieces = text.split(START);
    let mut shown = inert(pieces.next().unwrap_or_default());
    for piece in pieces {
        let after_numbers = piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';' || c == ':');
        shown += &match after_numbers.strip_prefix('m') {
            Some(_) if keeps_colours => format!("{START}{}", inert(piece)),
            Some(rest) => inert(rest),
            None => inert(&format!("{START}{piece}")),
        };
    }
    if shown.contains(START) { format!("{shown}{START}0m") } else { shown }
}

/// Asks `question`, and fails unless the user answers yes.
pub fn confirm(question: &str) -> Result<()> {
    if !io::stdin().is_terminal() {
        bail!("{question}\nThere is no terminal to ask on, so nothing was changed. Add --yes to go ahead.");
    }
    write!(io::stderr(), "{question}\nGo ahead? [y/N] ")?;
    let mut answer = String::new();
    io::stdin().lock().read_line(&mut answer)?;
    if !["y", "yes"].contains(&answer.trim().to_lowercase().as_str()) {
        bail!("nothing was changed");
    }
    Ok(())
}

/// A progress bar on standard error, if that is a terminal. The bar appears at the first call, and goes when the
/// closure is dropped.
pub fn progress_bar() -> impl FnMut(u64, u64) {
    let mut bar = None;
    move |done, total| {
        let new = || {
            let style = ProgressStyle::with_template("{wide_bar} {binary_bytes} of {binary_total_bytes}");
            ProgressBar::new(total).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        };
        bar.get_or_insert_with(new).set_position(done);
    }
}

/// Columns as wide as their widest cell. A heading that starts with `>` is aligned right.
pub fn table<const N: usize>(headings: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let heading_row = headings.map(|heading| heading.trim_start_matches('>').to_owned());
    let rows: Vec<_> = [heading_row].into_iter().chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|at| rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).zip(headings).map(|((cell, width), heading)| {
            match heading.starts_with('>') {
                true => format!("{cell:>width$}"),
                false => format!("{cell:width$}"),
            }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_has_no_control_character_and_means_the_same() {
        let text = "\x1b\x7f\u{9b}2J\\\u{9d}é";
        let json = inert_json(&serde_json::to_string(text).unwrap());
        assert!(!json.contains(char::is_control));
        assert_eq!(serde_json::from_str::<String>(&json).unwrap(), text);
    }

    #[test]
    fn only_colour_codes_reach_a_terminal() {
        for (text, on_terminal, in_pipe) in [
            ("plain m", "plain m", "plain m"),
            ("\x1b[1;31mred\x1b[m", "\x1b[1;31mred\x1b[m\x1b[0m", "red"),
            ("\x1b[38:5:9m\x07", "\x1b[38:5:9m\\u{7}\x1b[0m", "\\u{7}"),
            ("\x1b[2Jm", "\\u{1b}[2Jm", "\\u{1b}[2Jm"),
            ("\x1b[>4;2m\x1b[", "\\u{1b}[>4;2m\\u{1b}[", "\\u{1b}[>4;2m\\u{1b}["),
            ("\x1b]0;title\u{9b}1m", "\\u{1b}]0;title\\u{9b}1m", "\\u{1b}]0;title\\u{9b}1m"),
            ("\x1b\x1b[0m[2J", "\\u{1b}\x1b[0m[2J\x1b[0m", "\\u{1b}[2J"),
        ] {
            assert_eq!([true, false].map(|keeps| inert_but_colours(text, keeps)), [on_terminal, in_pipe]);
        }
    }
}
