//! Talking to a person or a pipe.

use std::io::{self, BufRead, IsTerminal, Write};

use anyhow::{Result, bail};
use indicatif::{ProgressBar, ProgressStyle};

/// Writes a line to standard output. A reader that has seen enough, such as `head`, is no error.
pub fn print(text: &str) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

pub fn report(error: &anyhow::Error) {
    // If standard error is closed, the exit status is all that is left.
    let _ = writeln!(io::stderr(), "larder: {}", inert(&format!("{error:#}")));
}

/// Escapes the characters with which a site's text could drive the terminal.
pub fn inert(text: &str) -> String {
    let escape = |c: char| match c.is_control() && c != '\n' && c != '\t' {
        true => c.escape_default().to_string(),
        false => c.to_string(),
    };
    text.chars().map(escape).collect()
}

/// Goes on only after a yes.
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

/// A bar on standard error, if that is a terminal. It appears at the first call, and goes when dropped.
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
