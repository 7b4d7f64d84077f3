//! The ways of opening an archive.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::sync::Arc;

use refrain_core::blocks::BlockReader;
use refrain_core::read::Reader;
use refrain_core::storage::{InMemory, Listing, Storage};
use refrain_core::work::{NoticeKind, Reporter, Stage};
use refrain_format::piece;

use super::archive::{Archive, Source};
use crate::fs::storage::{FileStorage, resources};
use crate::fs::{Originals, spool};
use crate::name;
use crate::pieces::PieceFolder;
use crate::remote::{Opened, Remote};
use crate::report::{Context, Error, Misuse, Observer, Result};
use crate::sys::{self, FileType};

/// Opening.
impl Archive {
    /// Opens the archive at `path`, which is a file or a folder of pieces. One that cannot seek, such
    /// as a pipe, is spooled first.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if let Some((folder, listing)) = PieceFolder::found_at(path)? {
            return Self::from_pieces(folder, listing);
        }
        // Not every system can open a folder as a file.
        if path.is_dir() {
            return Err(is_folder(path));
        }
        let opened = Self::from_file(File::open(path).cannot("open", path)?, path, &());
        if is_piece(path, &opened) {
            return Err(Misuse::LonePiece(path.into()).into());
        }
        let mut archive = opened?;
        if let Source::File(_, known) = &mut archive.source {
            *known = Some(path.into());
        }
        Ok(archive)
    }

    /// Opens the archive that `file` holds from its present position, as for standard input. Unless
    /// that is the start of a regular file, it is spooled first. Messages call it `label`.
    pub fn from_file(
        mut file: File,
        label: impl AsRef<Path>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let label = label.as_ref();
        let found = sys::stat(&file).cannot("open", label)?;
        if found.kind == FileType::Directory {
            return Err(is_folder(label));
        }
        let originals = Originals::default().file(&file, label);
        if !(found.kind == FileType::RegularFile && matches!(file.stream_position(), Ok(0))) {
            return Ok(Self { originals, ..Self::from_reader(file, label, observer)? });
        }
        let file = Arc::new(file);
        let archive = Self::from_storage(FileStorage(file.clone()), label)?;
        Ok(Self { originals, source: Source::File(file, None), ..archive })
    }

    /// Copies all of `reader` to a temporary file and opens that. Messages call it `label`.
    pub fn from_reader(
        mut reader: impl Read,
        label: impl AsRef<Path>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let meter = Reporter::new(&observer).meter(Stage::Receiving, None);
        Self::from_storage(FileStorage(spool(&mut reader, label.as_ref(), &meter)?), label)
    }

    /// Opens the archive in `bytes`, such as a `Vec<u8>`, an `Arc<[u8]>` or a static slice, without
    /// copying them.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        Self::from_storage(InMemory(bytes), "the data")
    }

    /// Opens the archive in `storage`, and reads only the ranges that each operation needs.
    /// Messages call it `label`.
    pub fn from_storage(storage: impl Storage + 'static, label: impl AsRef<Path>) -> Result<Self> {
        Self::from_blocks(BlockReader::new(Arc::new(storage), name::as_bytes(label.as_ref()))?)
    }

    /// Opens the archive at a URL, and fetches only the ranges that each operation needs. From a
    /// server that ignores ranges, all of it is copied to a temporary file first.
    pub fn from_remote(remote: &Remote, observer: &dyn Observer) -> Result<Self> {
        let is_absent = |opened: &Result<Self>| matches!(opened, Err(Error::Io { source, .. }) if source.kind() == io::ErrorKind::NotFound);
        if !remote.is_folder() {
            let opened = Self::from_object(remote, observer);
            // As on disk, the / after a folder's name may be left out.
            let pieces =
                (remote.is_s3() && is_absent(&opened)).then(|| Self::from_remote_pieces(remote));
            return if let Some(Ok(Ok(archive))) = pieces { Ok(archive) } else { opened };
        }
        match Self::from_remote_pieces(remote)? {
            Ok(archive) => Ok(archive),
            Err(folder) if remote.is_s3() => Err(folder.without_pieces()),
            // A web server may give one archive for any URL.
            Err(folder) => match Self::from_object(remote, observer) {
                Err(Error::NotAnArchive { .. }) => Err(folder.without_pieces()),
                opened => opened,
            },
        }
    }

    fn from_blocks(blocks: BlockReader) -> Result<Self> {
        let reader = Reader::open(blocks, resources(None))?;
        let (originals, source, listed) = Default::default();
        Ok(Self { reader, originals, source, archive_key: None, listed })
    }

    fn from_pieces(folder: PieceFolder, listing: Listing) -> Result<Self> {
        let originals = folder.originals(&listing);
        let archive = Self::from_blocks(folder.open(listing)?)?;
        Ok(Self { originals, source: Source::Pieces(folder), ..archive })
    }

    /// The same, if the folder at `remote` has pieces.
    fn from_remote_pieces(remote: &Remote) -> Result<Result<Self, PieceFolder>> {
        let folder = PieceFolder::remote(remote)?;
        let listing = folder.list()?;
        if listing.last().is_some() {
            Self::from_pieces(folder, listing).map(Ok)
        } else {
            Ok(Err(folder))
        }
    }

    fn from_object(remote: &Remote, observer: &dyn Observer) -> Result<Self> {
        let label = remote.to_string();
        let archive = match remote.open()? {
            Opened::InRanges(storage) => Self::from_storage(storage, label),
            Opened::Whole(reader) => {
                let reason = "the server sends no ranges of it, so all of it is fetched";
                Reporter::new(&observer).notice(NoticeKind::Remark, label.as_bytes(), reason);
                Self::from_reader(reader, label, observer)
            }
        };
        Ok(Self { source: Source::Object(remote.clone()), ..archive? })
    }
}

fn is_folder(path: &Path) -> Error {
    Error::NotAnArchive { path: path.into(), looks_like: Some("a folder"), format: None }
}

/// Whether `path` is named as a piece is, and is no whole archive that only has such a name.
fn is_piece(path: &Path, opened: &Result<Archive>) -> bool {
    let is_whole = |Archive { reader, .. }: &Archive| {
        // Without its key, only the folder around it can tell.
        let folder = || PieceFolder::Local(path.with_file_name("."));
        let is_in_archive =
            || folder().list().and_then(|it| folder().open(it)).is_ok_and(|it| it.seems_sound());
        reader.blocks().seems_sound() && !(reader.blocks().is_locked() && is_in_archive())
    };
    path.file_name().and_then(|name| piece::number(name.to_str()?)).is_some()
        && !opened.as_ref().is_ok_and(is_whole)
}
