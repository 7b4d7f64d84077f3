//! Entries of a snapshot, as an input to another.

use std::io;

use refrain_format::entry::Entry;

use super::builder::SnapshotBuilder;
use super::input::Input;
use crate::catalog::{Hierarchy, links};
use crate::read::{Reader, Reading, VerifiedContent, Wanted, for_each_verified};
use crate::text::write::Data;
use crate::{Error, Failure, Result};

/// Files keep their order in the text, and so stay next to their versions. Damage is an error.
pub struct SnapshotInput {
    reader: Reader,
    entries: Vec<Entry>,
    data_bytes: u64,
}

impl SnapshotInput {
    /// `chosen` are entries of the snapshot of `reading`, in the order of their paths' bytes.
    pub fn new(reading: &Reading, chosen: &[&Entry]) -> Result<Self> {
        reading.check_output(reading.catalog.total_size(chosen))?;
        let sizes = chosen.iter().map(|entry| reading.catalog.data_bytes(entry));
        let data_bytes = sizes.fold(0, u64::saturating_add);
        Hierarchy::new(chosen, chosen)?;
        let entries = links::relabelled(chosen);
        Ok(Self { reader: reading.reader.clone(), entries, data_bytes })
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    fn copy(&self, builder: &mut SnapshotBuilder) -> Result<()> {
        for entry in self.entries.iter().filter(|entry| entry.content().is_none()) {
            builder.add_entry(entry.clone(), 0)?;
        }
        let watch = builder.meter.clone();
        let reading = Reading::new(&self.reader, &watch)?;
        let wanted = Wanted::new(reading.catalog, (0..).zip(&self.entries));
        let lost = for_each_verified::<Error>(&reading, &wanted, |content, mut data| {
            let size = data.size();
            let mut users = content.users.iter().map(|&user| &self.entries[user as usize]);
            let path = &self.entries[content.users[0] as usize].path;
            let added = builder.add_data(path, &mut data, Some(size))?;
            let added = added.map_err(|_| Failure::SpoolLost)?;
            builder.meter.advance(size.saturating_mul(content.users.len() as u64 - 1))?;
            users.try_for_each(|user| builder.add_file(user.clone(), added))
        })?;
        reading.conclude(lost.into_iter().map(|user| &self.entries[user as usize]))
    }
}

impl<E: From<Error>> Input<E> for SnapshotInput {
    fn size(&self) -> Option<u64> {
        Some(self.data_bytes)
    }

    fn feed(&mut self, builder: &mut SnapshotBuilder) -> Result<(), E> {
        Ok(self.copy(builder)?)
    }

    fn paths(&self) -> Box<dyn Iterator<Item = &[u8]> + '_> {
        Box::new(self.entries.iter().map(|entry| &entry.path[..]))
    }
}

impl Data for VerifiedContent {
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_at(offset, buffer).map_err(|_| io::ErrorKind::Other)?;
        Ok(buffer.len())
    }
}
