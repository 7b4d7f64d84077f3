//! Where an archive or a piece is to go, and whether it may.

use std::io::Write;
use std::path::{Path, PathBuf};

use refrain_core::storage::Listing;
use refrain_core::storage::pieces::{Pieces, first_record, next_record};
use refrain_format::piece::{self, Record};

use crate::fs::Originals;
use crate::fs::lock::{self, Locked};
use crate::fs::staged::StagedFile;
use crate::fs::tree::OutputFile;
use crate::name;
use crate::pieces::{PieceFolder, names_folder};
use crate::remote::Remote;
use crate::report::{Context, Error, Result};
use crate::sys::{Dir, Links};

pub enum Target<'a> {
    Single(Single<'a>),
    Pieces(PieceFolder),
}

/// The place of one run of bytes.
pub enum Single<'a> {
    File(PathBuf),
    Object(Remote),
    Writer(&'a mut dyn Write),
}

impl Target<'_> {
    pub fn at_path(path: &Path) -> Self {
        match names_folder(path) {
            true => Self::Pieces(PieceFolder::Local(path.into())),
            false => Self::Single(Single::File(path.into())),
        }
    }

    pub fn at_url(remote: &Remote) -> Result<Self> {
        remote.check_writable()?;
        Ok(match remote.is_folder() {
            true => Self::Pieces(PieceFolder::remote(remote)?),
            false => Self::Single(Single::Object(remote.clone())),
        })
    }
}

/// A place that was found to be free. Nothing has been written there yet.
pub struct Claim<'a> {
    pub place: Single<'a>,
    pub replace: bool,
    /// It is set if the place is that of a piece.
    pub piece: Option<NewPiece>,
    /// A file whose owner and mode the new one is to have.
    pub model: Option<PathBuf>,
    pub lock: Option<Locked>,
}

pub struct NewPiece {
    pub folder: PieceFolder,
    /// What the folder had before.
    pub listing: Listing,
    pub record: Record,
    /// The length of the pieces that it follows.
    pub earlier_bytes: u64,
}

impl<'a> Claim<'a> {
    /// That of a new archive, which is made from `originals` and may `replace` another.
    pub fn new(target: Target<'a>, replace: bool, originals: &Originals) -> Result<Self> {
        let place = match target {
            Target::Single(place) => place,
            Target::Pieces(folder) => {
                let listing = folder.list()?;
                folder.paths(&listing).iter().try_for_each(|old| originals.check_replacing(old))?;
                folder.check_vacant(&listing, replace)?;
                return Self::first_piece(folder, listing);
            }
        };
        let mut lock = None;
        if let Single::File(path) = &place {
            originals.check_replacing(path)?;
            StagedFile::check_vacant(path, replace)?;
            lock = lock::shut_out(path)?;
        }
        Ok(Self { place, replace, piece: None, model: None, lock })
    }

    /// That of the piece which starts an archive, in place of the one in `listing`.
    pub fn first_piece(folder: PieceFolder, listing: Listing) -> Result<Self> {
        let record = first_record(&*folder.files(), &listing, name::as_bytes(&folder.label()))?;
        Ok(Self::of_piece(NewPiece { folder, listing, record, earlier_bytes: 0 }))
    }

    /// That of the piece which follows `pieces`.
    pub fn next_piece(folder: PieceFolder, pieces: &Pieces) -> Result<Self> {
        let record = next_record(pieces, name::as_bytes(&folder.label()))?;
        let (listing, earlier_bytes) = (pieces.listing.clone(), pieces.stored_bytes());
        Ok(Self::of_piece(NewPiece { folder, listing, record, earlier_bytes }))
    }

    /// The first to create a piece's name wins, so that is all the lock that it needs.
    fn of_piece(piece: NewPiece) -> Self {
        let name = piece::name(piece.record.number);
        let place = match &piece.folder {
            PieceFolder::Local(path) => Single::File(path.join(name)),
            PieceFolder::Remote(remote, _) => Single::Object(remote.child(&name)),
        };
        let model = piece.folder.paths(&piece.listing).pop();
        Self { place, replace: false, piece: Some(piece), model, lock: None }
    }

    /// What a walk must leave out.
    pub fn output_file(&self) -> Option<OutputFile> {
        match (&self.piece, &self.place) {
            (Some(piece), _) => piece.folder_on_disk(),
            (None, Single::File(path)) => OutputFile::replaced(path),
            _ => None,
        }
    }
}

impl NewPiece {
    pub fn folder_on_disk(&self) -> Option<OutputFile> {
        let PieceFolder::Local(path) = &self.folder else { return None };
        Dir::WORKING
            .stat_with(name::as_bytes(path), Links::Follow)
            .ok()
            .map(OutputFile::appended_to)
    }

    /// Whether other pieces come before it in its archive.
    pub fn is_appended(&self) -> bool {
        self.record.first < self.record.number
    }

    /// Its name is taken only if another writer was quicker.
    pub fn explain(&self, error: Error) -> Error {
        if matches!(error, Error::Exists(_)) { Error::Busy(self.folder.label()) } else { error }
    }

    /// Makes sure that the piece, which now has its name, is the archive's. If it starts one,
    /// removes the pieces of the one before.
    pub fn confirm(&self) -> Result<()> {
        let (files, label, number) = (self.folder.files(), self.folder.label(), self.record.number);
        // A repack has overtaken this writer, and freed the number.
        if files.first().cannot("read", &label)? > Some(number) {
            let _ = self.folder.remove(number);
            return Err(Error::Busy(label));
        }
        // To one who may neither list nor read, any folder looks empty.
        let is_blind = !self.listing.is_complete() && self.listing.last().is_none();
        if is_blind && files.size(&piece::name(number)).cannot("read", &label)?.is_none() {
            return Err(self.folder.without_pieces());
        }
        match self.is_appended() || number == 1 {
            true => Ok(()),
            false => self.folder.start_at(number, &self.listing),
        }
    }
}
