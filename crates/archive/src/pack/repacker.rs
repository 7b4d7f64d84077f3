//! Making a new archive from some of another.

use std::collections::{BTreeSet, HashSet};
use std::fs::File;
use std::io::Write;
use std::path::Path;

use refrain_core::pack::{Packed, Repacking};
use refrain_core::read::Reading;
use refrain_core::work::{NoticeKind, Reporter};
use refrain_format::entry::{Entry, EntryKind};

use super::options::PackOptions;
use super::output::{by_way_of_file, write_file};
use super::read_back::reopen;
use super::session::Rules;
use crate::fs::filter::{Filter, WalkOptions};
use crate::fs::lock;
use crate::fs::staged::StagedFile;
use crate::fs::tree::origins::{self, Origins};
use crate::read::Archive;
use crate::report::{Error, Misuse, Observer, Result, blame};

/// With more globs than this they are likely to be a ready-made list, most of which never matches.
const MOST_CHECKED_GLOBS: usize = 16;

/// A path, and whether it is a folder's.
type Named<'a> = (&'a [u8], bool);

/// Writes a new archive with some of the snapshots of another, less some paths, at any level.
///
/// Of its [`PackOptions`], those on compression, parity, encryption, globs, times and owners apply,
/// and a label goes to the last snapshot. Parity and encryption are the old archive's unless set.
///
/// Nothing of a file that is left out stays in the new archive, unless a file that is kept has the
/// same bytes. The old archive is never changed, and damage in what is needed of it is an error.
#[must_use]
pub struct Repacker<'a> {
    archive: &'a Archive,
    options: PackOptions,
    keep_last: u64,
    dropped: BTreeSet<u64>,
}

impl<'a> Repacker<'a> {
    /// A repacker that keeps all the snapshots of `archive`, whichever one that shows.
    pub fn new(archive: &'a Archive, options: PackOptions) -> Self {
        Self { archive, options, keep_last: u64::MAX, dropped: BTreeSet::new() }
    }

    /// Drops all but the last `count` snapshots. Those that stay are numbered from 1 again.
    pub fn keep_last(self, count: u64) -> Self {
        Self { keep_last: count, ..self }
    }

    /// Drops the snapshot `number`, even if it is one of the last.
    pub fn drop_snapshot(mut self, number: u64) -> Self {
        self.dropped.insert(number);
        self
    }

    /// Writes the new archive at `path`, where it appears only once it is whole, verified and
    /// synced. The result counts the files of its last snapshot.
    pub fn create(self, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<Packed> {
        let path = path.as_ref();
        let replace = self.options.compression.force;
        let staged = StagedFile::create_from(path, replace, self.archive.originals())?;
        let _lock = lock::shut_out(path)?;
        let packed = self.fill(staged.file(), observer).map_err(blame(path))?;
        staged.commit()?;
        Ok(packed)
    }

    /// Writes the new archive to `out`, once it has been verified in a temporary file.
    pub fn write(self, out: impl Write, observer: &dyn Observer) -> Result<Packed> {
        by_way_of_file(out, &Reporter::new(&observer), |file| self.fill(file, observer))
    }

    /// The numbers of the snapshots that stay.
    fn kept(&self) -> Result<Vec<u64>> {
        for &number in &self.dropped {
            self.archive.check_snapshot(number)?;
        }
        let count = self.archive.reader.snapshot_count()?;
        let last = count.saturating_sub(self.keep_last) + 1..=count;
        Ok(last.filter(|number| !self.dropped.contains(number)).collect())
    }

    fn fill(self, file: &File, observer: &dyn Observer) -> Result<Packed> {
        let kept = self.kept()?;
        let &last = kept.last().ok_or(Misuse::NoSnapshotLeft)?;
        let reporter = Reporter::new(&observer);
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
        let reading = &Reading::new(&reader, &observer)?;
        // What follows the newest snapshot may be all that is left of a newer one.
        match last == reader.snapshot_count()? {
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
        let origins = Origins::of(reading, self.archive.file.as_deref(), &entries, false)?;
        let (in_block, in_attribute) = origins.carried_over(rules.key.is_some());
        annotate(&mut repacking, &kept, rules.options.label.clone(), in_block)?;

        let parity = rules.options.parity_share().unwrap_or(reading.layout.last_parity());
        let write =
            |out: &mut dyn Write| Ok((repacking.write(&rules.packing(None, parity), out)?, ()));
        let (packed, ()) = write_file(rules, file, parity, write)?;

        let written = reopen(rules, file, None)?;
        repacking.check(&written, &observer)?;
        if let (Some(payload), Some(first)) = (in_attribute, written.layout().snapshot(1)) {
            origins::attach(file, first.bytes.end, &payload);
        }
        Ok(packed)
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
