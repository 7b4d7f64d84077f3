//! Placing the pieces by the records of all of them.

use std::io;

use refrain_format::piece::{self, Record};

use super::file::{Piece, Window};
use crate::damage::{Fault, Flaw};
use crate::storage::folder::{Folder, Listing, overlapped};

/// The pieces that make up an archive.
#[derive(Default)]
pub struct Chain {
    pub first: u64,
    /// In order, and without overlap. Only damage leaves gaps.
    pub pieces: Vec<Piece>,
    pub faults: Vec<Fault>,
    /// The record of the piece with the highest number, if that has one.
    pub last: Option<Record>,
}

struct Candidate {
    number: u64,
    size: u64,
    /// Its record, less the copies and links, and the place that it claims; or what is wrong.
    claim: Result<(Record, Piece), Flaw>,
}

impl Candidate {
    fn record(&self) -> Option<&Record> {
        self.claim.as_ref().ok().map(|(record, _)| record)
    }

    /// Whether `next` was written after this one, if both have records that can tell.
    fn leads_to(&self, next: &Self) -> Option<bool> {
        let (own, next) =
            self.record().zip(next.record()).filter(|it| it.0.number + 1 == it.1.number)?;
        let goes_on = next.first == own.first && next.start == own.start + own.length;
        Some(next.previous == own.id && (goes_on || next.first == next.number))
    }
}

impl Chain {
    pub fn read(folder: &dyn Folder, listing: &Listing) -> io::Result<Self> {
        let look = |number| {
            let size = match listing.sizes.get(&number) {
                None => folder.size(&piece::name(number))?,
                known => known.copied(),
            };
            let Some(size) = size else { return Ok((None, None)) };
            let record = Window::new(folder, number).record(size)?;
            let claim = match &record {
                None => Err(Flaw::NoRecord),
                Some(record) if record.number != number => Err(Flaw::MisnamedPiece(record.number)),
                Some(record) => {
                    Ok((Record { copies: vec![], links: vec![], ..*record }, Piece::of(record)))
                }
            };
            let last = record.filter(|_| Some(number) == listing.last());
            Ok((Some(Candidate { number, size, claim }), last))
        };
        let (candidates, mut lasts): (Vec<_>, Vec<_>) =
            overlapped(folder.is_distant(), listing.numbers(), look)?.into_iter().unzip();
        let mut candidates = Vec::from_iter(candidates.into_iter().flatten());
        reject_foreign(&mut candidates, folder)?;

        let claimed = candidates.iter().rev().find_map(|it| Some(it.record()?.first));
        let first = claimed.or(candidates.first().map(|it| it.number)).unwrap_or(1);
        candidates.retain(|candidate| candidate.number >= first);
        let mut chain = Self { first, last: lasts.pop().flatten(), ..Self::default() };
        let mut expected = first;
        for (index, candidate) in candidates.iter().enumerate() {
            match candidate.number - expected {
                0 => {}
                1 => chain.fault(expected, Flaw::MissingPiece),
                _ => chain.fault(expected, Flaw::MissingPieces(candidate.number - 1)),
            }
            chain.place(candidate, &candidates[index + 1..]);
            expected = candidate.number + 1;
        }
        Ok(chain)
    }

    /// The length of the archive's body.
    pub fn end(&self) -> u64 {
        self.pieces.last().map_or(0, |last| last.range.end)
    }

    fn fault(&mut self, number: u64, flaw: Flaw) {
        self.faults.push(Fault { offset: self.end(), flaw: flaw.in_piece(number, 0) });
    }

    fn place(&mut self, &Candidate { number, size, ref claim }: &Candidate, later: &[Candidate]) {
        let (start, before) = (self.end(), self.pieces.last().map(|last| last.number));
        match claim {
            Ok((record, _)) if record.first != self.first || record.start < start => {
                self.fault(number, Flaw::ForeignPiece(before.unwrap_or(self.first)))
            }
            Ok((_, piece)) => {
                if piece.size != size {
                    self.fault(number, Flaw::NoRecord);
                }
                self.pieces.push(Piece { size, ..piece.clone() });
            }
            // Its blocks may well be intact, and its neighbours tell where they belong.
            Err(Flaw::NoRecord) if before.map_or(self.first, |it| it + 1) == number => {
                self.fault(number, Flaw::NoRecord);
                let next = later.iter().find_map(Candidate::record).map(|record| record.start);
                let end = next.unwrap_or(u64::MAX).clamp(start, start.saturating_add(size));
                self.pieces.push(Piece { number, range: start..end, size, trailer: 0 });
            }
            Err(flaw) => self.fault(number, flaw.clone()),
        }
    }
}

/// Of two neighbours that do not go together, rejects the later, unless the one after bears it out.
fn reject_foreign(candidates: &mut [Candidate], folder: &dyn Folder) -> io::Result<()> {
    for later in 1..candidates.len() {
        let [own, next] = [&candidates[later - 1], &candidates[later]];
        // An append that a repack overtook may have left a piece just before the first.
        if own.leads_to(next) == Some(false) && folder.first()? != Some(next.number) {
            let after = candidates.get(later + 1).and_then(|after| next.leads_to(after));
            let (foreign, other) = match after {
                Some(true) => (later - 1, next.number),
                _ => (later, own.number),
            };
            candidates[foreign].claim = Err(Flaw::ForeignPiece(other));
        }
    }
    Ok(())
}
