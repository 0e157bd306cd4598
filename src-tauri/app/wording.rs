//! Storage's vocabulary in plain words, for the terminal and for notifications.

use std::time::Duration;

use larder_storage::{Cause, Constraint, StorageKey, Victim};

pub fn size(bytes: u64) -> String {
    bytesize::ByteSize(bytes).display().iec().to_string()
}

/// A size as people type it: `8MiB`, `8 mb`, `1.5G`, `0`.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let parsed = text.trim().parse::<bytesize::ByteSize>();
    parsed
        .map(|size| size.0)
        .map_err(|_| format!("{:?} is not a size; write one like 8MiB, 500 kB or 1.5G", text.trim()))
}

pub fn parse_seconds(text: &str) -> Result<Duration, String> {
    const A_YEAR: f64 = 365.0 * 24.0 * 3600.0;
    let seconds = text
        .trim()
        .trim_end_matches('s')
        .trim()
        .parse()
        .ok()
        .filter(|seconds| (0.0..=A_YEAR).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or_else(|| format!("{text:?} is not a number of seconds"))
}

/// A length of time as people type it: `8d`, `36 hours`, `1w 2d`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    humantime::parse_duration(text.trim().trim_start_matches('+'))
        .map_err(|_| format!("{:?} is not a length of time; write one like 8d, 36h or 90min", text.trim()))
}

/// Formats a length of time to the nearest millisecond, with days as the largest unit.
pub fn days(days: f64) -> String {
    const DAY_MS: u64 = 24 * 3600 * 1000;
    let milliseconds = (days * DAY_MS as f64).round() as u64;
    let rest = humantime::format_duration(Duration::from_millis(milliseconds % DAY_MS));
    match (milliseconds / DAY_MS, milliseconds % DAY_MS) {
        (0, _) => rest.to_string(),
        (whole, 0) => format!("{whole}d"),
        (whole, _) => format!("{whole}d {rest}"),
    }
}

/// An error's message, as it is shown in the window.
pub fn sentence(message: &str) -> String {
    let mut letters = message.trim_end_matches('.').chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

pub fn bucket_name(key: &StorageKey, bucket: Option<&str>) -> String {
    bucket.map_or_else(|| key.to_string(), |name| format!("bucket {name:?} of {key}"))
}

pub fn victim(victim: &Victim) -> String {
    format!("{} ({})", bucket_name(&victim.key, victim.bucket.as_deref()), size(victim.bytes))
}

pub fn cause(cause: Cause) -> &'static str {
    match cause {
        Cause::Budget => "Sites have used up their storage budget",
        Cause::Disk => "The disk is nearly full",
        Cause::Expired => "The data expired",
        Cause::Idle => "The data was not used for a long time",
        Cause::Untouched => "You did not use the site for seven days of browsing",
        Cause::Requested => "You asked for an eviction",
    }
}

pub fn constraint(constraint: Constraint) -> &'static str {
    match constraint {
        Constraint::Quota => "it has reached its quota",
        Constraint::BucketQuota => "one of its buckets is full",
        Constraint::Budget => "the budget is taken up by data that is persistent or in use",
        Constraint::Disk => "the disk is full",
        Constraint::Rule => "you have not allowed it to store data",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_of_time_are_read_as_people_type_them() {
        for (text, shown) in
            [("8d", "8d"), (" 36 hours", "1d 12h"), ("+1w 2d", "9d"), ("1.5d", "1d 12h"), ("90min", "1h 30m")]
        {
            assert_eq!(days(parse_duration(text).unwrap().as_secs_f64() / 86_400.0), shown);
        }
        for text in ["", "8", "-1d", "soon", "99999999999999999999d"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_are_read_as_people_type_them() {
        for (text, bytes) in
            [("8MiB", 8 << 20), (" 8 mb ", 8_000_000), ("1.5G", 1_500_000_000), ("0", 0), ("2 kib", 2048)]
        {
            assert_eq!(parse_size(text), Ok(bytes), "{text}");
        }
        for text in ["", "-1", "1,5G", "lots", "8 MiB each", "NaN"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
