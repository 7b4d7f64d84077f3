//! Ending a snapshot.

use refrain_format::block::BlockKind;
use refrain_format::details::Details;
use refrain_format::entry::Entry;
use refrain_format::index::Index;
use refrain_format::similarity::SimilarityIndex;

use super::builder::Packed;
use super::unwrap::Tickets;
use crate::Result;
use crate::blocks::BlockWriter;
use crate::text::write::{Encoder, Strategy};
use crate::work::{Meter, Workers};

/// Fewer samples stand for so little text that they are not worth a block.
const FEWEST_SAMPLES: u64 = 4;

/// A snapshot whose inputs have all been read, and whose last blocks are being coded.
pub struct Closing<'a> {
    /// Gives the content numbers of the files that were deferred.
    pub tickets: Tickets,
    pub(super) encoder: Encoder<'a>,
    pub(super) strategy: Strategy,
    pub(super) meter: Meter<'a>,
    pub(super) similarity: SimilarityIndex,
    pub(super) store_keys: Vec<u8>,
    pub(super) index: Index,
    pub(super) packed: Packed,
    pub(super) start: u64,
}

/// What a snapshot records about itself.
#[derive(Clone, Default)]
pub struct Notes {
    pub label: Option<String>,
    /// The payload of a block of origins.
    pub origins: Option<Vec<u8>>,
    pub details: Details,
}

/// What has been written.
pub struct Written {
    pub packed: Packed,
    /// The [digest](crate::blocks::history::digests) of each new snapshot.
    pub digests: Vec<[u8; 32]>,
    /// The offset from which the blocks are those that open the archive, or are small.
    pub tail_start: u64,
}

/// A snapshot that adds no text.
#[derive(Clone)]
pub(super) struct TableOnlySnapshot {
    /// The entries that differ from those of the snapshot before, and the removals.
    pub changes: Vec<Entry>,
    pub is_from_top: bool,
    pub notes: Notes,
}

impl Notes {
    fn write(self, writer: &mut BlockWriter) -> Result<()> {
        writer.add_skippable(BlockKind::ORIGINS, self.origins)?;
        writer.add_skippable(BlockKind::LABEL, self.label.map(String::into_bytes))?;
        writer.add_skippable(BlockKind::DETAILS, self.details.encode())
    }
}

impl Closing<'_> {
    /// Returns once the last blocks are coded and written.
    pub fn wait(&mut self) -> Result<()> {
        self.encoder.wait()
    }

    /// Ends the snapshot. The result counts no parity and no problems: the caller adds those.
    pub fn finish(self, notes: Notes) -> Result<Written> {
        self.finish_with(notes, [])
    }

    /// Like [`finish`](Self::finish), and then writes further snapshots that add no text.
    pub(super) fn finish_with(
        self,
        notes: Notes,
        later_snapshots: impl IntoIterator<Item = TableOnlySnapshot>,
    ) -> Result<Written> {
        let mut index = self.index;
        let (mut writer, mut header) = self.encoder.finish()?;
        writer.add_tally(self.packed.unwrapping.encode())?;
        let similarity = Some(self.similarity).filter(|it| it.count() >= FEWEST_SAMPLES);
        writer
            .add_skippable(BlockKind::SIMILARITY_INDEX, similarity.map(SimilarityIndex::encode))?;
        let tail_start = writer.offset();
        writer.add_skippable(
            BlockKind::STORE_KEYS,
            Some(self.store_keys).filter(|it| !it.is_empty()),
        )?;
        notes.write(&mut writer)?;
        let mut digests = vec![writer.finish(index.clone())?];

        for TableOnlySnapshot { changes, is_from_top, notes } in later_snapshots {
            self.meter.poll()?;
            header.snapshot += 1;
            index = Index {
                snapshot: header.snapshot,
                text_start: header.first_position,
                digest: blake3::hash(b"").into(),
                is_from_top,
                ..index
            };
            let workers = Workers::for_tasks(1)?;
            let mut encoder =
                Encoder::new(self.strategy, header, workers, self.meter.clone(), writer);
            changes.into_iter().try_for_each(|entry| encoder.add_entry(entry))?;
            encoder.flush(self.meter.clone())?;
            (writer, header) = encoder.finish()?;
            notes.write(&mut writer)?;
            digests.push(writer.finish(index.clone())?);
        }
        let (archive_bytes, added_bytes) = (writer.offset(), writer.offset() - self.start);
        let packed = Packed { snapshot: index.snapshot, archive_bytes, added_bytes, ..self.packed };
        Ok(Written { packed, digests, tail_start })
    }
}
