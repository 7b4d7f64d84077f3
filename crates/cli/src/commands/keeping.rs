//! The options that choose the snapshots which `repack` keeps, spelled as restic spells them.

use refrain_archive::{Archive, Decision, Period, Repacker, escape};

use super::arguments::apply;
use crate::failure::Failure;
use crate::{dates, values};

#[derive(clap::Args)]
pub struct Keeping {
    /// Keep the last N snapshots; N may be unlimited. A snapshot stays if any of these rules keeps it
    #[arg(short = 'l', long, value_name = "N", value_parser = values::kept_count, allow_negative_numbers = true)]
    keep_last: Option<u64>,
    /// Keep the newest of each of the last N hours that have one
    #[arg(short = 'H', long, value_name = "N", value_parser = values::kept_count, allow_negative_numbers = true)]
    keep_hourly: Option<u64>,
    /// Keep the newest of each of the last N days that have one
    #[arg(short = 'd', long, value_name = "N", value_parser = values::kept_count, allow_negative_numbers = true)]
    keep_daily: Option<u64>,
    /// Keep the newest of each of the last N weeks that have one
    #[arg(short = 'w', long, value_name = "N", value_parser = values::kept_count, allow_negative_numbers = true)]
    keep_weekly: Option<u64>,
    /// Keep the newest of each of the last N months that have one
    #[arg(short = 'm', long, value_name = "N", value_parser = values::kept_count, allow_negative_numbers = true)]
    keep_monthly: Option<u64>,
    /// Keep the newest of each of the last N years that have one
    #[arg(short = 'y', long, value_name = "N", value_parser = values::kept_count, allow_negative_numbers = true)]
    keep_yearly: Option<u64>,
    /// Keep all those within this period before the newest, such as 30d or 2y5m7d3h
    #[arg(long, value_name = "PERIOD")]
    keep_within: Option<Period>,
    /// Drop this snapshot: a label, or a number from 1 or back from -1
    #[arg(long, value_name = "N", value_parser = values::snapshot, allow_negative_numbers = true)]
    drop_snapshot: Vec<String>,
}

impl Keeping {
    pub fn apply<'a>(
        &self,
        mut repacker: Repacker<'a>,
        archive: &Archive,
    ) -> Result<Repacker<'a>, Failure> {
        repacker = apply(repacker, self.keep_last, Repacker::keep_last);
        repacker = apply(repacker, self.keep_hourly, Repacker::keep_hourly);
        repacker = apply(repacker, self.keep_daily, Repacker::keep_daily);
        repacker = apply(repacker, self.keep_weekly, Repacker::keep_weekly);
        repacker = apply(repacker, self.keep_monthly, Repacker::keep_monthly);
        repacker = apply(repacker, self.keep_yearly, Repacker::keep_yearly);
        repacker = apply(repacker, self.keep_within, Repacker::keep_within);
        for name in &self.drop_snapshot {
            repacker = repacker.drop_snapshot(archive.find_snapshot(name)?);
        }
        Ok(repacker)
    }
}

/// Whether a snapshot of `archive` stays, which it is, and the rules that keep it.
pub fn show(decision: &Decision, archive: &Archive) -> Result<String, Failure> {
    let verdict = if decision.is_kept { "keep" } else { "drop" };
    let date = decision.date.and_then(dates::show).unwrap_or("-".into());
    let label = archive.label(decision.snapshot)?.map(|label| format!("  {}", escape(&label)));
    let rules = Vec::from_iter(decision.rules.iter().map(ToString::to_string)).join(", ");
    let rules = if rules.is_empty() { rules } else { format!("  ({rules})") };
    Ok(format!("{verdict} {:>3}  {date}{}{rules}", decision.snapshot, label.unwrap_or_default()))
}
