//! Choosing the snapshots that stay, as `restic forget` 0.14 does.
//!
//! Each rule goes through the snapshots from the newest, and keeps the newest of each hour, day or the
//! like that has one, until it has its count. A snapshot stays if any rule keeps it.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};
use jiff::{Span, Timestamp};
use refrain_format::details::Date;

use crate::report::{Error, Misuse};

/// Why a snapshot stays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum KeepRule {
    /// It is one of the newest.
    Last,
    /// It is the newest of its hour.
    Hourly,
    /// It is the newest of its day.
    Daily,
    /// It is the newest of its week, from Monday to Sunday.
    Weekly,
    /// It is the newest of its month.
    Monthly,
    /// It is the newest of its year.
    Yearly,
    /// It lies within the period before the newest.
    Within,
    /// It has no date, so the rules on dates cannot judge it.
    Undated,
}

impl fmt::Display for KeepRule {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(match self {
            Self::Last => "last",
            Self::Hourly => "hourly",
            Self::Daily => "daily",
            Self::Weekly => "weekly",
            Self::Monthly => "monthly",
            Self::Yearly => "yearly",
            Self::Within => "within",
            Self::Undated => "undated",
        })
    }
}

/// What a repack does with one snapshot.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decision {
    /// Its number in the old archive.
    pub snapshot: u64,
    /// When it was made, if that is recorded.
    pub date: Option<Date>,
    /// Whether it stays.
    pub is_kept: bool,
    /// The rules that keep it. If none is given, every snapshot stays without one.
    pub rules: Vec<KeepRule>,
}

/// A stretch of the calendar, which is parsed from the like of `2y5m7d3h` or `30d`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Period {
    months: i64,
    days: i64,
    hours: i64,
}

impl FromStr for Period {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut period = Self::default();
        let parts = text.trim().split_inclusive(|it: char| !it.is_ascii_digit());
        for part in parts.chain(text.trim().is_empty().then_some("")) {
            let (digits, unit) =
                part.split_at_checked(part.len().max(1) - 1).ok_or(Misuse::Period)?;
            let count = i64::from(digits.parse::<u32>().map_err(|_| Misuse::Period)?);
            match unit {
                "y" => period.months += 12 * count,
                "m" => period.months += count,
                "d" => period.days += count,
                "h" => period.hours += count,
                _ => return Err(Misuse::Period.into()),
            }
        }
        Ok(period)
    }
}

impl Period {
    /// The moment this long before `date`, unless that is before the calendar starts. A day that its
    /// month lacks runs over into the next, and the days are those of `zone` if `date` was recorded there.
    fn before(self, date: Date, zone: &TimeZone) -> Option<i64> {
        let (moment, offset) = moment(date)?;
        let zone = if zone.to_offset(moment) == offset { zone } else { &TimeZone::fixed(offset) };
        let time = offset.to_datetime(moment);
        let month =
            time.first_of_month().checked_sub(Span::new().try_months(self.months).ok()?).ok()?;
        let day =
            month.checked_add(Span::new().try_days(i64::from(time.day()) - 1 - self.days).ok()?);
        Some(zone.to_timestamp(day.ok()?).ok()?.as_second() - 3600 * self.hours)
    }
}

fn moment(date: Date) -> Option<(Timestamp, Offset)> {
    Timestamp::from_second(date.seconds()).ok().zip(Offset::from_seconds(date.utc_offset()).ok())
}

/// The hour, day or the like that `time` lies in, if `rule` goes by one.
fn interval(rule: KeepRule, time: DateTime) -> Option<(i16, i16, i8)> {
    let (year, week) = (time.year(), time.date().iso_week_date());
    match rule {
        KeepRule::Hourly => Some((year, time.day_of_year(), time.hour())),
        KeepRule::Daily => Some((year, time.day_of_year(), 0)),
        KeepRule::Weekly => Some((week.year(), 0, week.week())),
        KeepRule::Monthly => Some((year, 0, time.month())),
        KeepRule::Yearly => Some((year, 0, 0)),
        _ => None,
    }
}

#[derive(Default)]
pub struct Retention {
    /// Each rule that is given, with its count.
    pub counts: BTreeMap<KeepRule, u64>,
    pub within: Option<Period>,
}

impl Retention {
    /// Decides on the snapshots with these `dates`, from the first. `now` is in seconds from 1970.
    pub fn decide(&self, dates: &[Option<Date>], now: i64, zone: &TimeZone) -> Vec<Decision> {
        let mut rules = vec![Vec::new(); dates.len()];
        let goes_by_date =
            self.within.is_some() || self.counts.keys().any(|&it| it != KeepRule::Last);
        let mut order = Vec::from_iter(0..dates.len());
        if goes_by_date || !dates.contains(&None) {
            order.retain(|&index| dates[index].is_some());
            order.sort_by_key(|&index| dates[index].map(Date::seconds));
        }
        for (&rule, &count) in &self.counts {
            let mut previous = None;
            let starts_interval = |&&index: &&usize| {
                let time = dates[index].and_then(moment).map(|(at, offset)| offset.to_datetime(at));
                let own = time.and_then(|time| interval(rule, time));
                std::mem::replace(&mut previous, own) != own || own.is_none()
            };
            let kept = order.iter().rev().filter(starts_interval);
            kept.take(count.try_into().unwrap_or(usize::MAX)).for_each(|&it| rules[it].push(rule));
        }
        if let Some(period) = self.within {
            // A date in the future must not push all the others out.
            let newest =
                order.iter().filter_map(|&it| dates[it]).rfind(|date| date.seconds() <= now);
            let limit = newest.and_then(|newest| period.before(newest, zone));
            let kept = order.iter().filter(|&&index| dates[index].map(Date::seconds) > limit);
            kept.for_each(|&index| rules[index].push(KeepRule::Within));
        }
        let keeps_any = self.counts.values().any(|&count| count > 0)
            || self.within.is_some_and(|period| period != Period::default());
        let decide = |(snapshot, (&date, mut rules)): (u64, (&Option<Date>, Vec<_>))| {
            rules
                .extend((goes_by_date && keeps_any && date.is_none()).then_some(KeepRule::Undated));
            let is_kept = !rules.is_empty() || self.counts.is_empty() && self.within.is_none();
            Decision { snapshot, date, is_kept, rules }
        };
        (1..).zip(dates.iter().zip(rules)).map(decide).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_period_has_the_units_of_restic() {
        assert_eq!("2y5m7d3h".parse::<Period>().unwrap(), Period { months: 29, days: 7, hours: 3 });
        for bad in ["", "7", "d", "1w", "-1d", "1d2", "1.5d", "1é", "99999999999d"] {
            assert!(bad.parse::<Period>().is_err(), "{bad}");
        }
    }

    #[test]
    fn a_month_before_the_end_of_march_is_early_in_march() {
        let seconds = |text: &str| text.parse::<Timestamp>().unwrap().as_second();
        let before = |period: &str| {
            let date = Date::new(seconds("2025-03-31T12:00Z"), 0).unwrap();
            period.parse::<Period>().unwrap().before(date, &TimeZone::UTC)
        };
        assert_eq!(before("1m"), Some(seconds("2025-03-03T12:00Z")));
        assert_eq!(before("40d13h"), Some(seconds("2025-02-18T23:00Z")));
        assert_eq!(before("4000000000y"), None);
    }
}
