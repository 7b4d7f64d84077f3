//! The stretches of the pieces, end to end, as storage.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use refrain_format::piece::{self, Record};

use super::chain::Chain;
use super::file::Piece;
use super::links;
pub use super::links::Prefetched;
use crate::damage::{Fault, Flaw};
use crate::storage::folder::{Folder, Listing, overlapped};
use crate::storage::ranges::Storage;

/// The body of an archive in pieces. What no piece has reads as zeros.
pub struct Pieces {
    pub folder: Arc<dyn Folder>,
    pub listing: Listing,
    chain: Chain,
}

impl Pieces {
    pub fn open(folder: Arc<dyn Folder>, listing: Listing) -> io::Result<(Self, Prefetched)> {
        let linked = if folder.is_distant() { links::follow(&*folder, &listing)? } else { None };
        let (chain, prefetched) = match linked {
            Some(linked) => linked,
            None => (Chain::read(&*folder, &listing)?, Vec::new()),
        };
        Ok((Self { folder, listing, chain }, prefetched))
    }

    /// The same pieces, placed by all their records.
    pub fn read_thoroughly(&self) -> io::Result<Self> {
        let chain = Chain::read(&*self.folder, &self.listing)?;
        Ok(Self { folder: self.folder.clone(), listing: self.listing.clone(), chain })
    }

    /// Whether a reader that follows the links would get these pieces, and their true bytes.
    pub(crate) fn agrees_with_links(&self) -> io::Result<bool> {
        let mut listing = self.listing.clone();
        listing.sizes.retain(|&number, _| number >= self.chain.first);
        let Some((chain, prefetched)) = links::follow(&*self.folder, &listing)? else {
            return Ok(false);
        };
        let is_true = |(offset, copy): (u64, Vec<u8>)| {
            let mut bytes = vec![0; copy.len()];
            self.read_at(offset, &mut bytes).map(|()| bytes == copy)
        };
        Ok(chain.pieces == self.chain.pieces
            && !overlapped(self.is_distant(), prefetched, is_true)?.contains(&false))
    }

    /// Those that have a place, in order.
    pub fn all(&self) -> &[Piece] {
        &self.chain.pieces
    }

    /// The number of the piece that starts the archive. Any before it are left from another.
    pub fn first(&self) -> u64 {
        self.chain.first
    }

    pub(super) fn last_record(&self) -> Option<&Record> {
        self.chain.last.as_ref()
    }

    /// What was found to be wrong in placing them.
    pub(crate) fn faults(&self) -> &[Fault] {
        &self.chain.faults
    }

    /// The length of all their files.
    pub fn stored_bytes(&self) -> u64 {
        self.all().iter().fold(0, |sum, piece| sum.saturating_add(piece.size))
    }

    /// Those that end after `offset`.
    fn from(&self, offset: u64) -> &[Piece] {
        &self.all()[self.all().partition_point(|piece| piece.range.end <= offset)..]
    }

    /// The rest of the stretch that `offset` is in, or else the next stretch.
    pub(crate) fn stretch_from(&self, offset: u64) -> Option<Range<u64>> {
        self.from(offset).first().map(|piece| piece.range.start.max(offset)..piece.range.end)
    }

    /// `fault`, with the piece that it lies in.
    pub(crate) fn locate(&self, Fault { offset, flaw }: Fault) -> Fault {
        let flaw = match self.from(offset).first().or(self.all().last()) {
            Some(Piece { number, range, .. }) if !matches!(flaw, Flaw::InPiece { .. }) => {
                flaw.in_piece(*number, offset.saturating_sub(range.start))
            }
            _ => flaw,
        };
        Fault { offset, flaw }
    }

    /// Whether another archive has taken the place of this one in its folder.
    pub fn is_replaced(&self) -> io::Result<bool> {
        Ok(self.folder.first()? > self.listing.last())
    }
}

impl Storage for Pieces {
    fn size(&self) -> io::Result<u64> {
        Ok(self.chain.end())
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let end = offset + buffer.len() as u64;
        buffer.fill(0);
        for Piece { number, range, .. } in
            self.from(offset).iter().take_while(|it| it.range.start < end)
        {
            let start = range.start.max(offset);
            let part =
                &mut buffer[(start - offset) as usize..(range.end.min(end) - offset) as usize];
            match self.folder.read_at(&piece::name(*number), start - range.start, part) {
                // Its blocks then fail their checks, and the search for the cause names it.
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                read => read?,
            }
        }
        Ok(())
    }

    fn is_damage(&self, error: &io::Error) -> bool {
        self.folder.is_damage(error)
    }

    fn is_distant(&self) -> bool {
        self.folder.is_distant()
    }
}
