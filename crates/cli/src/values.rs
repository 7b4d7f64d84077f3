//! Values as people type and read them.

use std::str::FromStr;
use std::time::SystemTime;

use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};

/// Parses a size such as `512M`, `512MiB` or `1.5g`. Every unit is a power of 1024.
pub fn size(text: &str) -> Result<u64, String> {
    parse_size(text).ok_or_else(|| "expected a size such as 512M, 512MiB or 1g".into())
}

fn parse_size(text: &str) -> Option<u64> {
    let lower = text.trim().to_ascii_lowercase();
    let digits = lower.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(lower.len());
    let (number, unit) = lower.split_at(digits);
    let power = match unit.trim_start().as_bytes() {
        b"" | b"b" => 0,
        [letter] | [letter, b'b' | b'i'] | [letter, b'i', b'b'] => {
            1 + b"kmgtp".iter().position(|unit| unit == letter)?
        }
        _ => return None,
    };
    let unit = 1u64 << (10 * power);
    if let Ok(whole) = number.parse::<u64>() {
        return whole.checked_mul(unit);
    }
    let bytes = number.parse::<f64>().ok()? * unit as f64;
    (bytes < u64::MAX as f64).then_some(bytes as u64)
}

pub fn from_one<N: FromStr + From<u8> + PartialOrd>(text: &str) -> Result<N, String> {
    let number = text.trim().parse().ok().filter(|number| *number >= N::from(1));
    number.ok_or_else(|| "expected a whole number, counted from 1".into())
}

/// How many snapshots a rule keeps.
pub fn kept_count(text: &str) -> Result<u64, String> {
    match text.trim() {
        "unlimited" | "-1" => Ok(u64::MAX),
        count => count.parse().map_err(|_| "expected a whole number, or unlimited".into()),
    }
}

/// A snapshot's label or number. Only the archive can tell whether there is one.
pub fn snapshot(text: &str) -> Result<String, String> {
    match text.is_empty() || text.trim().parse() == Ok(0) {
        true => Err("expected a label, a number counted from 1, or -1 for the newest".into()),
        false => Ok(text.into()),
    }
}

/// Parses a percentage such as `5%` or `5`.
pub fn percent(text: &str) -> Result<f64, String> {
    let number = text.trim().trim_end_matches('%').trim_end().parse().ok();
    number
        .filter(|percent| (0.0..=100.0).contains(percent))
        .ok_or_else(|| "expected a share from 0% to 100%, such as 5%".into())
}

pub fn epsilon(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|&epsilon| epsilon > 0.0 && epsilon <= 1.0)
        .ok_or_else(|| "epsilon must be above 0 and at most 1".into())
}

/// Seconds from 1970, or a date with an optional time, which is in UTC unless it has an offset.
pub fn time(text: &str) -> Result<SystemTime, String> {
    let text = text.trim();
    let parsed = match text.strip_prefix('@').unwrap_or(text).parse() {
        Ok(seconds) => Timestamp::from_second(seconds),
        Err(_) => {
            text.parse().or_else(|_| TimeZone::UTC.to_timestamp(text.parse::<civil::DateTime>()?))
        }
    };
    parsed
        .and_then(SystemTime::try_from)
        .map_err(|_| "expected seconds from 1970, 2025-01-31 or 2025-01-31T12:00:00Z".into())
}

/// A time in UTC, to the second.
pub fn show_time(seconds: i64) -> String {
    Timestamp::from_second(seconds).map_or_else(
        |_| format!("@{seconds}"),
        |time| time.strftime("%Y-%m-%d %H:%M:%S").to_string(),
    )
}

pub fn show_bytes(bytes: u64) -> String {
    indicatif::HumanBytes(bytes).to_string()
}

pub fn show_count(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// `1 file`, `2 files`.
pub fn show_counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", show_count(count), if count == 1 { "" } else { "s" })
}

/// `part` over `whole`, or 0 if there is no whole.
pub fn ratio(part: u64, whole: u64) -> f64 {
    if whole == 0 { 0.0 } else { part as f64 / whole as f64 }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, UNIX_EPOCH};

    use super::*;

    #[test]
    fn sizes_may_be_spelled_many_ways() {
        for text in ["512M", "512MiB", "512m", "512 MB", "0.5g", "524288k", "536870912"] {
            assert_eq!(size(text), Ok(512 << 20), "{text}");
        }
        for text in ["", "M", "-1", "1x", "1,5g", "1.2.3k", "99999999999p", "1e9"] {
            assert!(size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn times_may_be_spelled_many_ways() {
        for text in
            ["86400", "@86400", "1970-01-02", "1970-01-02 00:00", "1970-01-02T01:00:00+01:00"]
        {
            assert_eq!(time(text), Ok(UNIX_EPOCH + Duration::from_secs(86_400)), "{text}");
        }
        assert_eq!(time("@-1"), Ok(UNIX_EPOCH - Duration::from_secs(1)));
        assert!(time("01/02/2024").is_err());
    }
}
