//! Making a new archive from some of another.

use std::collections::{BTreeSet, HashSet};
use std::io::Write;
use std::path::Path;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use refrain_core::pack::{Packed, Repacking};
use refrain_core::read::Reading;
use refrain_core::work::{NoticeKind, Reporter};
use refrain_format::entry::{Entry, EntryKind};

use super::in_place;
use super::options::PackOptions;
use super::output::Output;
use super::read_back::{Pending, ReadBack};
use super::retention::{Decision, KeepRule, Period, Retention};
use super::session::Rules;
use super::target::{Claim, Single, Target};
use crate::fs::filter::{Filter, WalkOptions};
use crate::fs::tree::origins::{self, Origins};
use crate::read::{Archive, Source};
use crate::remote::Remote;
use crate::report::{Error, Misuse, Observer, Result};

/// With more globs than this they are likely to be a ready-made list, most of which never matches.
const MOST_CHECKED_GLOBS: usize = 16;

/// A path, and whether it is a folder's.
type Named<'a> = (&'a [u8], bool);

/// Writes a new archive with some of the snapshots of another, less some paths, at any level.
///
/// Of its [`PackOptions`], those on compression, parity, encryption, globs, times and owners apply,
/// and a label goes to the last snapshot. Parity and encryption are the old archive's unless set.
///
/// The `keep_` rules mean what they do for `restic forget`: a snapshot stays if any of them keeps it.
/// All but [`keep_last`](Self::keep_last) go by [dates](PackOptions::date), and keep any snapshot that
/// has none. Those that stay are numbered from 1 again.
///
/// Nothing of a file that is left out stays in the new archive, unless a file that is kept has the
/// same bytes. Damage in what is needed of the old archive is an error.
#[must_use]
pub struct Repacker<'a> {
    archive: &'a Archive,
    options: PackOptions,
    retention: Retention,
    dropped: BTreeSet<u64>,
}

impl<'a> Repacker<'a> {
    /// A repacker that keeps all the snapshots of `archive`, whichever one that shows.
    pub fn new(archive: &'a Archive, options: PackOptions) -> Self {
        Self { archive, options, retention: Retention::default(), dropped: BTreeSet::new() }
    }

    fn keep(mut self, rule: KeepRule, count: u64) -> Self {
        self.retention.counts.insert(rule, count);
        self
    }

    /// Keeps the last `count` snapshots: by their dates if they all have one.
    pub fn keep_last(self, count: u64) -> Self {
        self.keep(KeepRule::Last, count)
    }

    /// Keeps the newest snapshot of each of the last `count` hours that have one.
    pub fn keep_hourly(self, count: u64) -> Self {
        self.keep(KeepRule::Hourly, count)
    }

    /// Keeps the newest snapshot of each of the last `count` days that have one.
    pub fn keep_daily(self, count: u64) -> Self {
        self.keep(KeepRule::Daily, count)
    }

    /// Keeps the newest snapshot of each of the last `count` weeks that have one.
    pub fn keep_weekly(self, count: u64) -> Self {
        self.keep(KeepRule::Weekly, count)
    }

    /// Keeps the newest snapshot of each of the last `count` months that have one.
    pub fn keep_monthly(self, count: u64) -> Self {
        self.keep(KeepRule::Monthly, count)
    }

    /// Keeps the newest snapshot of each of the last `count` years that have one.
    pub fn keep_yearly(self, count: u64) -> Self {
        self.keep(KeepRule::Yearly, count)
    }

    /// Keeps all the snapshots within `period` before the newest that is not dated in the future.
    pub fn keep_within(mut self, period: Period) -> Self {
        self.retention.within = Some(period);
        self
    }

    /// Drops the snapshot `number`, even if a rule keeps it.
    pub fn drop_snapshot(mut self, number: u64) -> Self {
        self.dropped.insert(number);
        self
    }

    /// What becomes of each snapshot, the oldest first. It fails if none would stay.
    pub fn plan(&self) -> Result<Vec<Decision>> {
        let dates =
            Vec::from_iter(self.archive.reader.details()?.iter().map(|details| details.date));
        let mut plan =
            self.retention.decide(&dates, Timestamp::now().as_second(), &TimeZone::system());
        for &number in &self.dropped {
            let decision = &mut plan[self.archive.check_snapshot(number)? as usize - 1];
            (decision.is_kept, decision.rules) = (false, Vec::new());
        }
        if plan.iter().any(|it| it.is_kept) { Ok(plan) } else { Err(Misuse::NoSnapshotLeft.into()) }
    }

    /// Writes the new archive at `path`, where it appears only once it is whole, verified and
    /// synced. A path that ends in `/` gives a folder of pieces. The result counts the files of its
    /// last snapshot.
    pub fn create(self, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<Packed> {
        self.create_at(Target::at_path(path.as_ref()), observer)
    }

    /// The same, in an S3 store, once it has been verified in a temporary file.
    pub fn upload(self, remote: &Remote, observer: &dyn Observer) -> Result<Packed> {
        self.create_at(Target::at_url(remote)?, observer)
    }

    /// Writes the new archive to `out`, once it has been verified in a temporary file.
    pub fn write(self, mut out: impl Write, observer: &dyn Observer) -> Result<Packed> {
        self.create_at(Target::Single(Single::Writer(&mut out)), observer)
    }

    /// Puts the new archive in the place of the old one, once it is verified. However this ends, one
    /// of the two is there, and no append is lost: if one has come between, this or that fails as
    /// [`Busy`](Error::Busy). The level is the old archive's unless it is set.
    ///
    /// If there is nothing to drop or change it gives `None`, unless it is [forced](PackOptions::force).
    pub fn in_place(mut self, observer: &dyn Observer) -> Result<Option<Packed>> {
        let archive = self.archive;
        let claim = in_place::claim(archive, self.options.dry_run, observer)?;
        let is_needed =
            self.options.compression.force || in_place::recodes(archive, &self.options)?;
        if let Some(last) =
            archive.reader.layout().snapshots.last().filter(|_| !self.options.has_level)
        {
            let levels = PackOptions::LEVELS;
            self.options.compression.level =
                last.index.settings.level.clamp(*levels.start(), *levels.end());
        }
        let is_dry_run = self.options.dry_run;
        let (packed, is_changed) = self.run(claim, is_needed, observer)?;
        if !is_changed && !is_dry_run {
            in_place::remove_leftovers(archive)?;
        }
        Ok(is_changed.then_some(packed))
    }

    fn create_at<'t>(self, target: Target<'t>, observer: &'t dyn Observer) -> Result<Packed> {
        if let (Target::Pieces(new), Source::Pieces(old)) = (&target, &self.archive.source)
            && new.label() == old.label()
        {
            return Err(Misuse::OutputIsInput(old.label()).into());
        }
        let claim = Claim::new(target, self.options.compression.force, self.archive.originals())?;
        Ok(self.run(claim, true, observer)?.0)
    }

    /// The numbers of the snapshots that stay. Those that stay for want of a date get a remark.
    fn kept(&self, reporter: &Reporter) -> Result<Vec<u64>> {
        let plan = self.plan()?;
        let mut undated = plan.iter().filter(|it| it.rules == [KeepRule::Undated]);
        if let Some(Decision { snapshot, .. }) = undated.next() {
            let reason = match undated.count() {
                0 => format!("snapshot {snapshot} has no date, so it is kept"),
                more => {
                    format!("snapshot {snapshot} and {more} more have no date, so they are kept")
                }
            };
            reporter.notice(NoticeKind::Remark, &self.archive.reader.blocks().label(), reason);
        }
        Ok(plan.iter().filter(|it| it.is_kept).map(|it| it.snapshot).collect())
    }

    /// Writes the new archive if it `is_needed` or would hold something else, and says whether it is so.
    fn run<'c>(
        self,
        claim: Claim<'c>,
        is_needed: bool,
        observer: &'c dyn Observer,
    ) -> Result<(Packed, bool)> {
        let reporter = Reporter::new(&observer).without_entries();
        let kept = self.kept(&reporter)?;
        let &last = kept.last().ok_or(Misuse::NoSnapshotLeft)?;
        let mut rules = match &self.archive.archive_key {
            Some(old) if self.options.encryption.is_none() => {
                Rules::new(self.options, reporter)?.with_key(old.key_of_another()?)
            }
            _ => Rules::for_new_archive(self.options, reporter)?,
        };
        rules.resources.is_secret |= self.archive.is_encrypted();
        let rules = &rules;
        let mut reader = self.archive.reader.clone().at_snapshot(last).with_history().with_cache(0);
        reader.resources.is_secret |= rules.resources.is_secret;
        let (reading, count) = (&Reading::new(&reader, &observer)?, reader.snapshot_count()?);
        // What follows the newest snapshot may be all that is left of a newer one.
        match last == count {
            true => reading.conclude_until(None, [])?,
            false => reading.conclude([])?,
        }

        let excluded = excluded(reading, rules)?;
        let attributes = rules.options.kept;
        let adjust = |entry: &mut Entry| {
            entry.mtime = attributes.time(entry.mtime);
            entry.owner.take_if(|_| !attributes.owners);
        };
        let keeps = |entry: &Entry| !excluded.contains(&named(entry));
        let mut repacking = Repacking::new(reading, &kept, keeps, adjust)?;
        let entries = Vec::from_iter(repacking.last());
        let file =
            if let Source::File(file, _) = &self.archive.source { Some(&**file) } else { None };
        let (in_block, in_attribute) = Origins::of(reading, file, &entries, false)?
            .carried_over(rules.key.is_some() || claim.piece.is_some());
        annotate(&mut repacking, &kept, rules.options.label.clone(), in_block)?;

        let is_adjusted = |entry: &Entry| {
            let mut adjusted = entry.clone();
            adjust(&mut adjusted);
            entry.kind != EntryKind::Removed && adjusted != *entry
        };
        let is_changed = is_needed
            || kept.len() as u64 != count
            || !excluded.is_empty()
            || reading.catalog.all_entries().any(is_adjusted);
        if !is_changed || rules.options.dry_run {
            return Ok((repacking.count(Packed::default()), is_changed));
        }

        let parity = rules.options.parity_share().unwrap_or(reading.layout.last_parity());
        let mut output = Output::start(claim, rules, self.archive.originals(), observer)?;
        let write =
            |out: &mut dyn Write| Ok((repacking.write(&rules.packing(None, parity), out)?, ()));
        let check = |new: ReadBack, _: &Packed| {
            let written = new.open()?;
            repacking.check(&written, &observer)?;
            if let (Pending::Archive, Some(payload), Some(first)) =
                (new.pending, &in_attribute, written.layout().snapshot(1))
            {
                origins::attach(new.file, first.bytes.end, payload);
            }
            Ok(())
        };
        let (written, ()) = output.fill(rules, parity, write, Some(&check))?;
        output.commit().map(|_| (written.packed, true))
    }
}

fn named(entry: &Entry) -> Named<'_> {
    (&entry.path, entry.kind == EntryKind::Directory)
}

/// The paths that the globs leave out. A glob that matches nothing gets a remark, since a typo
/// there would keep what was meant to go.
fn excluded<'r>(reading: &Reading<'r>, rules: &Rules) -> Result<HashSet<Named<'r>>> {
    let leaves_out =
        |filter: &Filter, &(path, is_folder): &Named| !filter.keeps_name(path, is_folder);
    let entries = reading.catalog.all_entries().filter(|entry| entry.kind != EntryKind::Removed);
    let excluded =
        HashSet::from_iter(entries.map(named).filter(|it| leaves_out(&rules.filter, it)));
    let globs = &rules.options.walk.rules;
    // In a list of globs, one that starts like this may be a comment.
    let should_match = globs.iter().filter(|rule| !rule.includes && !rule.glob.starts_with('#'));
    for rule in should_match.filter(|_| globs.len() <= MOST_CHECKED_GLOBS) {
        let alone = Filter::new(&WalkOptions::default().exclude(&rule.glob))?;
        if !excluded.iter().any(|named| leaves_out(&alone, named)) {
            let glob = rule.glob.as_bytes();
            rules.reporter.notice(NoticeKind::Remark, glob, "this glob leaves nothing out");
        }
    }
    Ok(excluded)
}

/// Gives the last of the `kept` snapshots its origins and any new `label`.
fn annotate(
    repacking: &mut Repacking,
    kept: &[u64],
    label: Option<String>,
    origins: Option<Vec<u8>>,
) -> Result<()> {
    let mut notes = repacking.notes_mut();
    let Some(last) = notes.next_back() else { return Ok(()) };
    last.origins = origins;
    let Some(label) = label else { return Ok(()) };
    if let Some((_, &snapshot)) = notes.zip(kept).find(|it| it.0.label.as_ref() == Some(&label)) {
        return Err(Error::LabelTaken { label, snapshot });
    }
    last.label = Some(label);
    Ok(())
}
