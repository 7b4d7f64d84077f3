//! Writing an archive's entries as a tar.
//!
//! tar programs restore a folder's time and mode properly only if its contents follow it, and the
//! text is in another order. So the data is decoded first, into memory or a temporary file.

use std::io::Write;
use std::ops::Range;

use refrain_core::catalog::{Hierarchy, links};
use refrain_core::read::{Coverage, Fragment, Reading, Sink, Verdict, Wanted, WantedContent};
use refrain_core::storage::Scratch;
use refrain_core::work::{Action, Stage};

use super::writer::TarWriter;
use crate::name::{self, Relocated, Selection};
use crate::report::Result;

const DATA_IN_MEMORY: usize = 32 << 20;

/// The decoded contents, end to end.
struct MemberData {
    data: Scratch,
    /// Where the content that is being decoded starts.
    start: u64,
    /// Where each entry's data lies, unless it is lost.
    ranges: Vec<Option<Range<u64>>>,
}

impl Sink for MemberData {
    fn fragment(&mut self, _: WantedContent, fragment: Fragment) -> refrain_core::Result<()> {
        self.data.append(&fragment)
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> refrain_core::Result<()> {
        for &user in content.users {
            self.ranges[user as usize] =
                verdict.is_verified().then_some(self.start..self.data.size());
        }
        self.start = self.data.size();
        Ok(())
    }
}

pub fn export(reading: &Reading, selection: &Selection, out: &mut dyn Write) -> Result<()> {
    let catalog = reading.catalog;
    let mut all = reading.entries();
    let mut chosen = selection.choose(reading, &all)?;
    let relocated = Relocated::of_members(reading, &chosen, &all);
    let mut listed = Vec::new();
    if let Some(relocated) = &relocated {
        (listed, chosen, all) = (chosen, relocated.chosen(), relocated.all());
    }
    reading.check_output(catalog.total_size(&chosen))?;
    Hierarchy::new(&chosen, &all)?;
    chosen.sort_by(|a, b| name::tree_order(&a.path, &b.path));

    let data = Scratch::new(DATA_IN_MEMORY, reading.resources());
    let ranges = chosen.iter().map(|entry| entry.content().is_none().then_some(0..0)).collect();
    let mut decoded = MemberData { data, start: 0, ranges };
    let wanted = Wanted::new(catalog, (0..).zip(chosen.iter().copied()));
    let lost = reading.decode(&wanted, Coverage::Needed, &mut decoded)?;

    let total = chosen.iter().fold(0, |sum, entry| catalog.data_bytes(entry).saturating_add(sum));
    let meter = reading.reporter.meter(Stage::Writing, Some(total));
    let mut tar = TarWriter::new(out);
    let members = chosen.iter().zip(decoded.ranges).zip(links::first_names(&chosen));
    for ((entry, range), first_name) in members {
        match (range, first_name) {
            (None, _) => continue,
            (Some(range), None) => tar.add(entry, &decoded.data, range, &meter)?,
            (Some(range), Some(first)) => {
                tar.add_link(entry, &chosen[first as usize].path)?;
                meter.advance(range.end - range.start)?;
            }
        }
        reading.reporter.entry(Action::Restored, entry, catalog.size(entry));
    }
    tar.finish()?;
    if selection.is_all() {
        reading.audit()?;
    }
    Ok(name::conclude_moved(reading, &listed, lost.into_iter().map(|user| chosen[user as usize]))?)
}
