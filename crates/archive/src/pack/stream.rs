//! A stream as an input: one file, of a size that is not known until it ends.

use refrain_core::pack::{Input, SnapshotBuilder};
use refrain_core::storage::Resources;
use refrain_core::work::NoticeKind;
use refrain_format::entry::{Entry, EntryKind, Time};

use crate::fs::{Kept, Pipe};
use crate::name;
use crate::report::{Context, Error, Result};
use crate::sys::{self, Owners};

pub struct StreamInput<'a> {
    /// Its label is the name that the file was given.
    pub pipe: Pipe<'a>,
    path: Vec<u8>,
    kept: Kept,
    resources: Resources,
}

impl<'a> StreamInput<'a> {
    pub fn new(pipe: Pipe<'a>, kept: Kept, resources: Resources) -> Self {
        Self { path: name::tidy(&name::typed(&pipe.label)), pipe, kept, resources }
    }
}

impl Input<Error> for StreamInput<'_> {
    fn size(&self) -> Option<u64> {
        None
    }

    fn feed(&mut self, builder: &mut SnapshotBuilder) -> Result<()> {
        let Self { pipe: Pipe { label, reader }, path, kept, .. } = self;
        let added = builder.add_data(path, reader, None)?.cannot("read", label)?;
        if added.size == 0 {
            let reason = "no data came, so it is stored as an empty file";
            builder.reporter.notice(NoticeKind::Remark, path, reason);
        }
        let entry = Entry {
            mode: 0o644,
            // A stream has no time of its own, and the clock's would make each archive differ.
            mtime: kept.time(Time::default()),
            owner: kept.owners.then(|| Owners::default().name(sys::own_ids())).flatten(),
            ..Entry::bare(&path[..], EntryKind::File(None))
        };
        Ok(builder.add_file(entry, added)?)
    }

    fn dry_run(&mut self, builder: &mut SnapshotBuilder) -> Result<()> {
        let again = self.pipe.spool(self.resources, builder.meter)?;
        self.feed(builder)?;
        self.pipe.reader = again;
        Ok(())
    }

    fn paths(&self) -> Box<dyn Iterator<Item = &[u8]> + '_> {
        Box::new([&self.path[..]].into_iter())
    }
}
