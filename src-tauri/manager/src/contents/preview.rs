//! The start of a file or a response, as text. Our UI parses nothing of a site's, so an image is shown as bytes too.

use std::io::Read;

use crate::messages::{Error, Result};

pub const TEXT_LIMIT: usize = 32 << 10;
const BYTES_LIMIT: usize = 256;

pub fn of_bytes(bytes: impl Read) -> Result<String> {
    let mut start = Vec::new();
    bytes.take(TEXT_LIMIT as u64 + 1).read_to_end(&mut start).map_err(|_| Error::Gone)?;
    let is_cut = start.len() > TEXT_LIMIT;
    // The cut may fall inside a character.
    let text = start.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    if text.len() + if is_cut { 3 } else { 0 } >= start.len() && !text.contains('\0') {
        return Ok(format!("{text}{}", if is_cut { "…" } else { "" }));
    }
    let line = |row: &[u8]| row.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" ");
    let lines: Vec<_> = start[..start.len().min(BYTES_LIMIT)].chunks(8).map(line).collect();
    Ok(lines.join("  ") + if start.len() > BYTES_LIMIT { " …" } else { "" })
}
