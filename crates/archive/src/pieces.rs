//! The folder of an archive in pieces, on disk or behind a URL.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use refrain_core::blocks::BlockReader;
use refrain_core::storage::{Folder, Listing, overlapped};
use refrain_format::piece;

use crate::fs::Originals;
use crate::fs::folder::LocalFolder;
use crate::fs::staged::StagedFile;
use crate::name;
use crate::remote::{Remote, RemoteFolder, Upload};
use crate::report::{Context, Error, Misuse, Result};

#[derive(Clone)]
pub enum PieceFolder {
    Local(PathBuf),
    Remote(Remote, Arc<RemoteFolder>),
}

impl PieceFolder {
    /// The folder at `path` with its listing, if it is one and has pieces.
    pub fn found_at(path: &Path) -> Result<Option<(Self, Listing)>> {
        let folder = Self::Local(path.into());
        let listing = if path.is_dir() { folder.list()? } else { Listing::default() };
        Ok(listing.last().map(|_| (folder, listing)))
    }

    pub fn remote(remote: &Remote) -> Result<Self> {
        Ok(Self::Remote(remote.child(""), remote.folder()?.into()))
    }

    pub fn files(&self) -> Arc<dyn Folder> {
        match self {
            Self::Local(path) => Arc::new(LocalFolder(path.clone())),
            Self::Remote(_, folder) => folder.clone(),
        }
    }

    pub fn label(&self) -> PathBuf {
        match self {
            Self::Local(path) => path.clone(),
            Self::Remote(remote, _) => remote.to_string().into(),
        }
    }

    pub fn check_writable(&self) -> Result<()> {
        if let Self::Remote(remote, _) = self { remote.check_writable() } else { Ok(()) }
    }

    pub fn list(&self) -> Result<Listing> {
        Listing::of(&*self.files()).cannot("open", &self.label())
    }

    pub fn open(&self, listing: Listing) -> Result<BlockReader> {
        Ok(BlockReader::of_folder(self.files(), listing, name::as_bytes(&self.label()))?)
    }

    /// The error for a folder in which no piece was found.
    pub fn without_pieces(&self) -> Error {
        let denial = if let Self::Remote(_, folder) = self { folder.denial() } else { None };
        let source = denial.unwrap_or(io::Error::new(io::ErrorKind::NotFound, "it has no pieces"));
        Error::Io { action: "open", path: self.label(), source }
    }

    /// Fails unless a new archive may be made here. With `replace`, it may take another's place.
    pub fn check_vacant(&self, listing: &Listing, replace: bool) -> Result<()> {
        match listing.last() {
            Some(_) if !replace => Err(Error::Exists(vec![self.label()])),
            None if listing.has_others => Err(Misuse::FolderInUse(self.label()).into()),
            _ => Ok(()),
        }
    }

    /// The paths of the pieces in `listing`, if they are on disk.
    pub fn paths(&self, listing: &Listing) -> Vec<PathBuf> {
        let Self::Local(path) = self else { return Vec::new() };
        listing.sizes.keys().map(|&number| path.join(piece::name(number))).collect()
    }

    pub fn originals(&self, listing: &Listing) -> Originals {
        self.paths(listing).iter().fold(Originals::default(), Originals::path)
    }

    pub fn remove(&self, number: u64) -> io::Result<()> {
        match self {
            Self::Local(path) => match std::fs::remove_file(path.join(piece::name(number))) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
                removed => removed,
            },
            Self::Remote(_, folder) => folder.remove(&piece::name(number)),
        }
    }

    /// Records that the archive starts at the piece `first`, and removes those of `listing` before it.
    /// In that order, since the record is what stops an append that takes a number which has been freed.
    pub fn start_at(&self, first: u64, listing: &Listing) -> Result<()> {
        let (text, label) = (piece::name(first) + "\n", self.label().join(piece::FIRST));
        let write = |out: &mut dyn Write| out.write_all(text.as_bytes()).cannot("write", &label);
        match self {
            Self::Local(_) => {
                let staged = StagedFile::create(&label, true)?;
                write(&mut staged.file()).and_then(|()| staged.commit())?
            }
            Self::Remote(remote, _) => {
                let mut upload = Upload::start(&remote.child(piece::FIRST), true, &())?;
                write(&mut upload).and_then(|()| upload.commit())?
            }
        }
        let old = listing.numbers().into_iter().filter(|&number| number < first);
        overlapped(self.files().is_distant(), old, |number| self.remove(number))
            .map(drop)
            .cannot("remove the pieces that the new archive has replaced in", &self.label())
    }
}

/// Whether `path` ends in `/`, and so means a folder of pieces.
pub fn names_folder(path: &Path) -> bool {
    name::typed(path).ends_with(b"/")
}
