//! Checking every byte of an archive.

use std::collections::HashSet;

use refrain_format::block::Kind;

use crate::read::contents::Event;
use crate::restore::Tree;
use crate::{Archive, Observer, Result, parity};

/// What [`Archive::verify`] found to be sound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verified {
    /// The snapshots, all of which were checked.
    pub snapshots: u64,
    /// The regular files of the snapshot that is shown.
    pub files: u64,
    /// The sum of their sizes.
    pub input_bytes: u64,
}

impl Archive {
    /// Decodes all the data of all the snapshots and checks every checksum, parity's too.
    pub fn verify(&self, observer: &dyn Observer) -> Result<Verified> {
        let (catalog, view) = (self.catalog()?, self.view()?);
        let input_bytes = catalog.total_size(&view);
        self.check_output(input_bytes.max(self.layout.text_end()))?;
        Tree::new(&view, &view)?;
        let (contents, mut bad) = (catalog.contents().collect::<Vec<_>>(), HashSet::new());
        self.decode(&contents, Some(u64::MAX), observer, &mut |index, event| {
            if let Event::End { is_good: false } = event {
                bad.insert(contents[index].number);
            }
            Ok(())
        })?;
        self.audit(observer)?;
        let is_lost = |number| bad.contains(&number) || catalog.content(number).is_none();
        self.conclude_until(
            u64::MAX,
            catalog.all_entries().filter(|entry| entry.content().is_some_and(is_lost)).collect(),
            observer,
        )?;
        let files = view
            .iter()
            .filter(|entry| matches!(entry.kind, refrain_format::entry::Kind::File(_)))
            .count() as u64;
        Ok(Verified { snapshots: self.snapshot_count()?, files, input_bytes })
    }

    /// Records the faults in the parts of the archive that decoding it does not read.
    pub(crate) fn audit(&self, observer: &dyn Observer) -> Result<()> {
        self.audit_body()?;
        if let Some(map) = &self.layout.parity
            && let Some(found) = parity::survey(&self.source, map, observer)?
        {
            found.faults.into_iter().for_each(|fault| self.source.fault(fault.offset, fault.what));
        }
        Ok(())
    }

    /// The same, short of the parity trailer.
    pub(crate) fn audit_body(&self) -> Result<()> {
        let (source, layout, catalog) = (&self.source, &self.layout, self.catalog()?);
        let (mut tables, mut spares) = (Vec::new(), Vec::new());
        for &block in layout
            .blocks
            .iter()
            .filter(|block| !matches!(block.kind, Kind::PHRASES | Kind::LITERALS))
        {
            let digest = source.payload(block)?.intact().map(|payload| blake3::hash(&payload));
            match block.kind {
                Kind::TABLE => tables.push(digest),
                Kind::SPARE_TABLE => spares.push(digest),
                _ => {}
            }
        }
        let last = layout.snapshots.last().map(|last| last.index.snapshot);
        let is_consistent = tables == spares
            && !tables.is_empty()
            && Some(catalog.next.snapshot) == last
            && catalog.next.first_position == layout.text_end();
        if !is_consistent && source.faults().is_empty() {
            source.fault(layout.body_end(), "the tables, their spares and the text do not agree");
        }
        Ok(())
    }
}
