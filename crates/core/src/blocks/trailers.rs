//! Checking what follows the snapshots: an archive's parity trailer, or the record and the trailer of
//! each of its pieces.

use std::collections::BTreeSet;
use std::sync::Arc;

use refrain_format::block::Header;
use refrain_format::parity::Map;

use super::frame::Block;
use super::indexes::{last_parity_map, parity_map_at};
use super::parity::{Survey, survey};
use super::reader::BlockReader;
use super::scan::search;
use crate::Result;
use crate::damage::{Fault, Flaw, Repairable};
use crate::storage::pieces::{Piece, PieceFile, Pieces};
use crate::storage::{InMemory, Storage, overlapped};
use crate::work::{Reporter, Stage};

/// Distant pieces of up to this size are fetched whole, many at a time, to check their parity.
const SMALL_PIECE: u64 = 1 << 20;

pub struct Checked {
    pub faults: BTreeSet<Fault>,
    /// What parity can do about those, and about the faults that the reader knew of.
    pub repairable: Repairable,
}

/// `parity` is the map that the archive's layout has.
pub fn check(reader: &BlockReader, parity: Option<Map>, reporter: &Reporter) -> Result<Checked> {
    if let Some(pieces) = reader.pieces() {
        // A repack may have removed the pieces meanwhile.
        return check_pieces(reader, pieces, reporter)
            .or_else(|error| reader.check_same_archive().and(Err(error)));
    }
    Ok(match parity.map_or(Ok(None), |map| survey(reader, map, reporter))? {
        Some(found) => Checked { repairable: found.repairable(), faults: found.faults },
        None => Checked { repairable: Repairable::NoParity, faults: BTreeSet::new() },
    })
}

/// Names the piece of each of `faults`, if the archive has pieces.
pub fn locate(reader: &BlockReader, faults: impl IntoIterator<Item = Fault>) -> Vec<Fault> {
    let located = faults.into_iter().map(|fault| match reader.pieces() {
        Some(pieces) => pieces.locate(fault),
        None => fault,
    });
    BTreeSet::from_iter(located).into_iter().collect()
}

fn check_pieces(reader: &BlockReader, opened: &Pieces, reporter: &Reporter) -> Result<Checked> {
    let failed = |error| reader.read_error(error);
    let pieces = opened.read_thoroughly().map_err(failed)?;
    let mut faults = BTreeSet::from_iter(pieces.faults().iter().cloned());
    let known = locate(reader, reader.faults().iter().chain(&faults).cloned());
    let damaged = BTreeSet::from_iter(known.iter().filter_map(|fault| match fault.flaw {
        Flaw::InPiece { number, .. } => Some(number),
        _ => None,
    }));
    let mut fault = |piece: &Piece, offset, flaw: Flaw| {
        faults
            .insert(Fault { offset: piece.range.start, flaw: flaw.in_piece(piece.number, offset) });
    };
    // The second look is for a reply that was spoilt on its way.
    let agrees = || pieces.agrees_with_links().map_err(failed);
    if let Some(last) = pieces.all().last().filter(|_| damaged.is_empty())
        && !(agrees()? || agrees()?)
    {
        fault(last, 0, Flaw::WrongRecord);
    }

    let is_checked = |piece: &&Piece| piece.trailer > 0 || damaged.contains(&piece.number);
    let checked = Vec::from_iter(pieces.all().iter().filter(is_checked));
    let meter = reporter.meter(Stage::Parity, Some(checked.iter().map(|it| it.size).sum()));
    let quiet = &Reporter::new(&meter);
    let is_small_and_sound = |piece: &&Piece| {
        let is_small = reader.is_distant() && piece.size <= SMALL_PIECE;
        Ok(is_small && is_sound_in_memory(&pieces, piece, quiet))
    };
    let are_sound =
        overlapped(reader.is_distant(), &checked, is_small_and_sound).map_err(failed)?;
    let mut repairable = if checked.is_empty() { Repairable::NoParity } else { Repairable::Yes };
    for (piece, is_sound) in checked.into_iter().zip(are_sound) {
        let found = if is_sound { None } else { survey_piece(reader, &pieces, piece, quiet)? };
        if let Some((_, found)) = found {
            if found.repairable() != Repairable::Yes {
                repairable = found.repairable();
            }
            for Fault { offset, flaw } in found.faults {
                // A mismatch is a fault of its own only if nothing else explains it.
                if flaw != Flaw::WrongParity || !damaged.contains(&piece.number) {
                    fault(piece, offset, flaw);
                }
            }
        } else if !is_sound {
            repairable = Repairable::NoParity;
        }
        meter.advance(piece.size)?;
    }
    if known.iter().any(|fault| fault.flaw.is_lost_piece()) {
        repairable = Repairable::LostPiece;
    }
    Ok(Checked { faults, repairable })
}

fn is_sound_in_memory(pieces: &Pieces, piece: &Piece, reporter: &Reporter) -> bool {
    let file = PieceFile { folder: pieces.folder.clone(), piece: piece.clone() };
    let mut bytes = vec![0; piece.size as usize];
    file.read_at(0, &mut bytes).is_ok()
        && BlockReader::new(Arc::new(InMemory(bytes)), b"")
            .and_then(|reader| survey_file(&reader, reporter))
            .is_ok_and(|found| found.is_some_and(|it| it.bad.is_empty() && it.faults.is_empty()))
}

/// Checks the shards of a piece of the archive of `reader`, if it has parity. The reader that comes
/// back is one of that piece's file.
pub fn survey_piece(
    reader: &BlockReader,
    pieces: &Pieces,
    piece: &Piece,
    reporter: &Reporter,
) -> Result<Option<(BlockReader, Survey)>> {
    let file = PieceFile { folder: pieces.folder.clone(), piece: piece.clone() };
    let reader = BlockReader::new(Arc::new(file), &reader.label())?;
    Ok(survey_file(&reader, reporter)?.map(|found| (reader, found)))
}

fn survey_file(reader: &BlockReader, reporter: &Reporter) -> Result<Option<Survey>> {
    let mut map = last_parity_map(reader)?;
    let mut from = 0;
    while map.is_none()
        && let Some(offset) = search(reader, from..reader.size())?
        && let Some(Header { kind, length, .. }) = reader.header(offset)?
    {
        map = parity_map_at(reader, offset)?;
        from = Block { offset, kind, length }.end();
    }
    map.map_or(Ok(None), |map| survey(reader, map, reporter))
}
