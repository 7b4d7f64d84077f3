//! Writing a mended archive to a new file.

use std::io::Write;
use std::path::Path;

use refrain_core::Failure;
use refrain_core::blocks::parity::{self, Survey};
use refrain_core::blocks::trailers::survey_piece;
use refrain_core::blocks::{BlockReader, Keyless};
use refrain_core::damage::Repairable;
use refrain_core::storage::pieces::Pieces;
use refrain_core::work::{Reporter, Stage};
use refrain_format::piece;

use super::archive::Archive;
use crate::fs::staged::{NewFolder, StagedFile};
use crate::fs::storage::FileStorage;
use crate::name;
use crate::pieces::PieceFolder;
use crate::report::{Context, Error, Observer, Result, blame};

const COPIED_AT_ONCE: u64 = 8 << 20;

/// What [`repair`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repaired {
    /// The shards that were bad.
    pub bad_shards: u64,
    /// The most that could have been.
    pub mendable_shards: u64,
}

/// Writes the bytes that `archive` had before it was damaged to a new file at `output`, or to a
/// folder there if it is in pieces.
///
/// It needs no key. The archive is never changed, and the new file is as private as it is. With
/// `replace`, the new file may take the place of another. If parity cannot mend the damage the error
/// is [`Error::Damaged`], and nothing is written.
pub fn repair(
    archive: &Archive,
    output: impl AsRef<Path>,
    replace: bool,
    observer: &dyn Observer,
) -> Result<Repaired> {
    let output = output.as_ref();
    if let Some(pieces) = archive.reader.blocks().pieces() {
        return repair_pieces(archive, pieces, output, replace, observer);
    }
    archive.originals().check_replacing(output)?;
    StagedFile::check_vacant(output, replace)?;
    let reporter = Reporter::new(&observer);
    let blocks = archive.reader.blocks();
    let keyless = blocks.is_locked().then(|| Keyless::check(blocks, &reporter)).transpose()?;
    let Some(map) = keyless.as_ref().map_or(archive.reader.layout().parity, Keyless::parity) else {
        return archive.check_for_damage(observer).and(Err(Error::NoParity));
    };
    let blocks = keyless.as_ref().map_or(blocks, |keyless| &keyless.blocks);
    let busy = || Error::Busy(name::owned(&blocks.label()));
    let beyond_repair = || archive.check_for_damage(observer).err().unwrap_or_else(mismatch);

    let found = parity::survey(blocks, map, &reporter)?.ok_or_else(busy)?;
    if found.repairable() != Repairable::Yes {
        return Err(beyond_repair());
    }
    let staged = StagedFile::create_from(output, replace, archive.originals())?;
    if !rebuild(archive, (blocks, &found), &staged, &reporter).map_err(blame(output))? {
        return Err(if blocks.has_changed() { busy() } else { beyond_repair() });
    }
    staged.commit()?;
    Ok(Repaired { bad_shards: found.bad.len() as u64, mendable_shards: map.recovery_shards() })
}

fn mismatch() -> Error {
    refrain_core::Error::from(Failure::ParityMismatch).into()
}

/// Says whether the file that it writes matches its digest.
fn rebuild(
    archive: &Archive,
    (blocks, found): (&BlockReader, &Survey),
    staged: &StagedFile,
    reporter: &Reporter,
) -> Result<bool> {
    let out = &FileStorage(staged.file());
    Ok(parity::rebuild(blocks, found, out, archive.reader.resources, reporter)?)
}

/// Each piece is mended by its own parity, or else is copied.
fn repair_pieces(
    archive: &Archive,
    opened: &Pieces,
    output: &Path,
    replace: bool,
    observer: &dyn Observer,
) -> Result<Repaired> {
    let folder = PieceFolder::Local(output.into());
    let listing = folder.list()?;
    folder.paths(&listing).iter().try_for_each(|old| archive.originals().check_replacing(old))?;
    folder.check_vacant(&listing, replace)?;
    let damaged = match archive.check_for_damage(observer) {
        Err(Error::Damaged(damage)) if damage.repairable == Repairable::Yes => damage.faults,
        Ok(()) if opened.all().iter().all(|piece| piece.trailer == 0) => {
            return Err(Error::NoParity);
        }
        checked => checked.map(|()| Vec::new())?,
    };
    let (blocks, reporter) = (archive.reader.blocks(), &Reporter::new(&observer));
    let label = name::owned(&blocks.label());
    let pieces = opened.read_thoroughly().cannot("read", &label)?;
    let _made = NewFolder::make(output)?;
    let mut repaired = Repaired { bad_shards: 0, mendable_shards: 0 };
    // The last comes first, so that what a failure leaves cannot pass for a shorter archive.
    for piece in pieces.all().iter().rev() {
        let name = piece::name(piece.number);
        let path = output.join(&name);
        let staged = StagedFile::create_from(&path, replace, archive.originals())?;
        if piece.trailer > 0 || damaged.iter().any(|fault| fault.piece.as_ref() == Some(&name)) {
            let (file, found) =
                survey_piece(blocks, &pieces, piece, reporter)?.ok_or_else(mismatch)?;
            let is_right =
                rebuild(archive, (&file, &found), &staged, reporter).map_err(blame(&path))?;
            is_right.then_some(()).ok_or_else(mismatch)?;
            repaired.bad_shards += found.bad.len() as u64;
            repaired.mendable_shards += found.map.recovery_shards();
        } else {
            let meter = reporter.meter(Stage::Writing, Some(piece.size));
            for start in (0..piece.size).step_by(COPIED_AT_ONCE as usize) {
                let mut bytes = vec![0; (piece.size - start).min(COPIED_AT_ONCE) as usize];
                pieces.folder.read_at(&name, start, &mut bytes).cannot("read", &label)?;
                staged.file().write_all(&bytes).cannot("write", &path)?;
                meter.advance(bytes.len() as u64)?;
            }
        }
        staged.commit()?;
    }
    for &later in listing.sizes.keys().filter(|&&it| Some(it) > pieces.listing.last()) {
        folder.remove(later).cannot("remove a piece of", output)?;
    }
    if pieces.first() > 1 || listing.has_others {
        folder.start_at(pieces.first(), &listing)?;
    }
    Ok(repaired)
}
