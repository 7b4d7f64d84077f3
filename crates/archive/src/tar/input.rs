//! tar streams as an input.

use refrain_core::pack::{Input, SnapshotBuilder};
use refrain_core::storage::Resources;

use super::import::{Imported, Importer, Seen};
use crate::fs::filter::Filter;
use crate::fs::{Kept, Pipe};
use crate::report::{Error, Result};

pub struct Tar<'a> {
    pub pipe: Pipe<'a>,
    /// The folder that its entries go under, which may be empty.
    pub folder: Vec<u8>,
}

/// The tars are one input, since a later one may refer to the members of those before it.
pub struct TarInput<'a> {
    tars: Vec<Tar<'a>>,
    kept: Kept,
    filter: &'a Filter,
    resources: Resources,
    imported: Imported,
}

impl<'a> TarInput<'a> {
    pub fn new(tars: Vec<Tar<'a>>, kept: Kept, filter: &'a Filter, resources: Resources) -> Self {
        Self { tars, kept, filter, resources, imported: Imported::default() }
    }
}

impl Input<Error> for TarInput<'_> {
    fn size(&self) -> Option<u64> {
        // A tar does not tell its size beforehand.
        if self.tars.is_empty() { Some(0) } else { None }
    }

    fn feed(&mut self, builder: &mut SnapshotBuilder) -> Result<()> {
        let Self { tars, kept, filter, imported, .. } = self;
        *imported = Imported::default();
        for (number, Tar { pipe, folder }) in tars.iter_mut().enumerate() {
            let seen = Seen::default();
            Importer { builder, imported, kept: *kept, filter, number, folder, seen }
                .import(pipe)?;
        }
        Ok(())
    }

    fn dry_run(&mut self, builder: &mut SnapshotBuilder) -> Result<()> {
        let spools = self.tars.iter_mut().map(|tar| tar.pipe.spool(self.resources, builder.meter));
        let again = spools.collect::<Result<Vec<_>>>()?;
        self.feed(builder)?;
        self.tars.iter_mut().zip(again).for_each(|(tar, again)| tar.pipe.reader = again);
        Ok(())
    }

    fn paths(&self) -> Box<dyn Iterator<Item = &[u8]> + '_> {
        Box::new(self.imported.paths())
    }
}
