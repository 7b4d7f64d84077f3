//! The dates of snapshots, as people type and read them. One with no offset is in the local zone.

use std::time::SystemTime;

use jiff::fmt::temporal::{Pieces, PiecesOffset};
use jiff::tz::{Offset, TimeZone};
use jiff::{Timestamp, civil};
use refrain_archive::{Date, SnapshotInfo, escape};

use crate::values::show_time;

/// A day with no time stands for `bare_time` on it.
fn parse(text: &str, bare_time: civil::Time) -> Option<(Timestamp, Offset)> {
    let (text, zone) = (text.trim(), TimeZone::system());
    let moment = match text.strip_prefix('@').unwrap_or(text).parse() {
        Ok(seconds) => Timestamp::from_second(seconds).ok()?,
        Err(_) if text == "now" => Timestamp::now(),
        Err(_) => {
            let pieces =
                Pieces::parse(text).ok().filter(|it| it.time_zone_annotation().is_none())?;
            let time = pieces.date().to_datetime(pieces.time().unwrap_or(bare_time));
            match (pieces.offset(), pieces.to_numeric_offset()) {
                // Z says when, and not where.
                (Some(PiecesOffset::Zulu), _) => Offset::UTC.to_timestamp(time).ok()?,
                (_, Some(offset)) => return Some((offset.to_timestamp(time).ok()?, offset)),
                _ => zone.to_timestamp(time).ok()?,
            }
        }
    };
    Some((moment, zone.to_offset(moment)))
}

const EXPECTED: &str =
    "expected now, 2025-01-31, '2025-01-31 12:00', 2025-01-31T12:00:00+01:00 or seconds from 1970";

/// Parses when a snapshot was made.
pub fn date(text: &str) -> Result<Date, &'static str> {
    let (moment, offset) = parse(text, civil::Time::midnight()).ok_or(EXPECTED)?;
    Date::new(moment.as_second(), offset.seconds()).ok_or(EXPECTED)
}

/// Parses a time to look back from. A day counts to its end.
pub fn as_of(text: &str) -> Result<SystemTime, &'static str> {
    parse(text, civil::Time::MAX).and_then(|(moment, _)| moment.try_into().ok()).ok_or(EXPECTED)
}

fn format(date: Date, pattern: &str) -> Option<String> {
    let zone = TimeZone::fixed(Offset::from_seconds(date.utc_offset()).ok()?);
    Some(
        Timestamp::from_second(date.seconds())
            .ok()?
            .to_zoned_datetime(zone)
            .strftime(pattern)
            .to_string(),
    )
}

/// A date as RFC 3339 has it.
pub fn for_programs(date: Date) -> Option<String> {
    format(date, "%Y-%m-%dT%H:%M:%S%:z")
}

/// A date as the clocks showed it where it was recorded, with their offset.
pub fn show(date: Date) -> Option<String> {
    format(date, "%Y-%m-%d %H:%M:%S %:z")
}

/// A snapshot's date, in a column that suits `all`, and then any label. For want of a date it has the
/// latest modification time among its changes, which has no offset.
pub fn show_with_label(
    snapshot: &SnapshotInfo,
    all: &[SnapshotInfo],
    label: Option<&str>,
) -> String {
    let date =
        snapshot.date.and_then(show).or(snapshot.mtime.map(|(seconds, _)| show_time(seconds)));
    let date = format!("{:>19}", date.as_deref().unwrap_or("-"));
    let width = if all.iter().any(|it| it.date.is_some()) { 26 } else { 19 };
    label.map_or(date.clone(), |label| format!("{date:<width$}  {}", escape(label)))
}
