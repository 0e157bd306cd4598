//! A stored value as text.

use std::fmt::{self, Write};

use super::Value;

/// Takes text until it has enough.
struct Excerpt {
    text: String,
    limit: usize,
}

impl Write for Excerpt {
    fn write_str(&mut self, more: &str) -> fmt::Result {
        let fitting = more.floor_char_boundary(self.limit - self.text.len());
        self.text.push_str(&more[..fitting]);
        if fitting == more.len() { Ok(()) } else { Err(fmt::Error) }
    }
}

impl Value<'_> {
    /// Much as a console shows it, in at most about `limit` bytes: on one line, or `spread` over several.
    pub fn show(&self, limit: usize, spread: bool) -> String {
        let mut excerpt = Excerpt { text: String::new(), limit };
        let ending = self.write(&mut excerpt, spread.then_some(0)).map_or("…", |()| "");
        excerpt.text + ending
    }

    fn write(&self, out: &mut Excerpt, indent: Option<usize>) -> fmt::Result {
        let inner = indent.map(|it| it + 2);
        let space = |out: &mut Excerpt, indent: Option<usize>| match indent {
            Some(width) => write!(out, "\n{:width$}", ""),
            None => out.write_str(" "),
        };
        match self {
            Self::Number(number) if number.is_infinite() => {
                write!(out, "{}Infinity", if *number < 0.0 { "-" } else { "" })
            }
            Self::Number(number) => write!(out, "{number}"),
            Self::String(text) => write!(out, "{text:?}"),
            Self::Buffer(bytes) => write!(out, "ArrayBuffer({} bytes)", bytes.len()),
            Self::Other(text) => out.write_str(text),
            Self::Unread => out.write_str("…"),
            Self::List(kind, items) => {
                write!(out, "{kind}[")?;
                for (at, item) in items.iter().enumerate() {
                    out.write_str(if at == 0 {
                        ""
                    } else if *kind == "Map " && at % 2 == 1 {
                        " => "
                    } else {
                        ", "
                    })?;
                    item.write(out, indent)?;
                }
                out.write_str("]")
            }
            Self::Object(properties) if properties.is_empty() => out.write_str("{}"),
            Self::Object(properties) => {
                for (at, (name, value)) in properties.iter().enumerate() {
                    out.write_str(if at == 0 { "{" } else { "," })?;
                    space(out, inner).and_then(|()| write!(out, "{name}: "))?;
                    value.write(out, inner)?;
                }
                space(out, indent).and_then(|()| out.write_str("}"))
            }
        }
    }
}
