//! The archive that is appended to.

use refrain_format::block::BlockKind;
use refrain_format::entry::Entry;

use crate::Result;
use crate::blocks::Block;
use crate::catalog::{Located, sorted};
use crate::read::Reading;
use crate::work::{Reporter, Stage};

#[derive(Clone, Copy)]
pub struct OldArchive<'a> {
    /// The archive, with the tables of all its snapshots loaded.
    pub reading: &'a Reading<'a>,
    /// The entries of its last snapshot, in the order of their paths' bytes.
    pub entries: &'a [&'a Entry],
}

impl OldArchive<'_> {
    /// The content of the file at `path`.
    pub(super) fn content_at(&self, path: &[u8]) -> Option<Located> {
        self.reading.catalog.content_of(self.entries[sorted::find(self.entries, path)?])
    }

    /// Fails if anything but the text or the parity trailer is damaged. Of a distant archive, only
    /// what has been fetched is checked.
    pub fn check_structure(&self) -> Result<()> {
        match self.reading.blocks.is_distant() {
            true => self.reading.check_tables(true),
            false => self.reading.audit_body()?,
        }
        self.reading.conclude([])
    }

    /// Fails if any block of the text fails its checksum. None is decoded.
    pub fn check_text(&self, reporter: &Reporter) -> Result<()> {
        let Reading { layout, blocks, .. } = self.reading;
        let is_text =
            |block: &Block| matches!(block.kind, BlockKind::PHRASES | BlockKind::LITERALS);
        let text = || layout.blocks.iter().copied().filter(is_text);
        let _expected = blocks.expect(text().map(|block| block.range()));
        let meter = reporter.meter(Stage::Decoding, Some(text().map(|block| block.bytes()).sum()));
        for block in text() {
            blocks.payload(block)?;
            meter.advance(block.bytes())?;
        }
        self.reading.conclude([])
    }
}
