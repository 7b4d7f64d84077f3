//! Writing a new archive or a new piece: to a file, a store or a writer, or for a dry run nowhere.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use refrain_core::blocks::parity::add_trailer;
use refrain_core::pack::{Packed, Written};
use refrain_core::storage::pieces::PieceWriter;
use refrain_core::storage::{Sequential, in_buffers, write_behind};
use refrain_core::work::{Reporter, Stage};
use refrain_format::parity;

use super::read_back::{Pending, ReadBack};
use super::session::Rules;
use super::target::{Claim, NewPiece, Single};
use crate::fs::Originals;
use crate::fs::lock::Locked;
use crate::fs::staged::{self, NewFolder, StagedFile};
use crate::fs::storage::FileStorage;
use crate::remote::Upload;
use crate::report::{Error, Observer, Result, blame};
use crate::sys::{self, FileExt, Inode, Stat};

/// Looks at what has been written, before it is committed.
pub type Check<'c> = &'c dyn Fn(ReadBack, &Packed) -> Result<()>;

enum Sink<'a> {
    File(StagedFile),
    Stream(Stream<'a>),
    Nowhere,
}

enum Stream<'a> {
    Upload(Box<Upload<'a>>),
    Writer(&'a mut dyn Write),
}

impl Stream<'_> {
    fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Upload(upload) => upload,
            Self::Writer(writer) => writer,
        }
    }
}

/// Dropping it before it is committed leaves nothing behind.
pub struct Output<'a> {
    sink: Sink<'a>,
    /// Its name in messages, unless it is the caller's writer.
    label: Option<PathBuf>,
    piece: Option<NewPiece>,
    _folder: Option<NewFolder>,
    _lock: Option<Locked>,
}

impl<'a> Output<'a> {
    /// A file is as private as the `originals` that it is made from, or else as the claim's model.
    pub fn start(
        Claim { place, replace, piece, model, lock }: Claim<'a>,
        rules: &Rules,
        originals: &Originals,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let mut made = None;
        let start = || -> Result<_> {
            Ok(match place {
                _ if rules.options.dry_run => (Sink::Nowhere, None),
                Single::Writer(out) => (Sink::Stream(Stream::Writer(out)), None),
                Single::Object(remote) => {
                    let upload = Upload::start(&remote, replace, observer)?;
                    (Sink::Stream(Stream::Upload(upload.into())), Some(remote.to_string().into()))
                }
                Single::File(path) => {
                    let folder = staged::folder(&path);
                    made = if piece.is_some() { NewFolder::make(folder)? } else { None };
                    let like_model = model.as_ref().map(|model| Originals::default().path(model));
                    let mode = like_model.as_ref().unwrap_or(originals).widest_mode(folder);
                    let staged = StagedFile::with_mode(&path, replace, mode)?;
                    model.inspect(|model| drop(staged.take_access_of(model)));
                    (Sink::File(staged), Some(path))
                }
            })
        };
        let (sink, label) = start().map_err(|error| explain(&piece, error))?;
        Ok(Self { sink, label, piece, _folder: made, _lock: lock })
    }

    /// The file that is being written, if it is on disk and is a whole archive.
    pub fn whole_file(&self) -> Option<&File> {
        if let (Sink::File(staged), None) = (&self.sink, &self.piece) {
            Some(staged.file())
        } else {
            None
        }
    }

    /// What it has made on disk.
    pub fn inodes(&self) -> impl Iterator<Item = Inode> + use<> {
        let file =
            if let Sink::File(staged) = &self.sink { sys::stat(staged.file()).ok() } else { None };
        let folder = self.piece.as_ref().and_then(NewPiece::folder_on_disk);
        file.into_iter().chain(folder.map(|folder| folder.stat)).map(|stat| stat.inode)
    }

    /// Has `write` give the snapshots, and adds `parity`. For that or for a `check`, what is no file
    /// goes by way of a temporary one.
    pub fn fill<T>(
        &mut self,
        rules: &Rules,
        parity: u16,
        write: impl FnOnce(&mut dyn Write) -> Result<(Written, T)>,
        check: Option<Check>,
    ) -> Result<(Written, T)> {
        let piece = self.piece.as_ref();
        let write = |out: &mut dyn Write| {
            let Some(NewPiece { record, .. }) = piece else { return write(out) };
            let mut out = PieceWriter::new(out, record.clone());
            let (mut written, rest) = write(&mut out)?;
            written.packed.archive_bytes = out.finish(written.tail_start, parity)?;
            Ok((written, rest))
        };
        let checked = |file: &File, filled: (Written, T)| {
            let pending = piece.map_or(Pending::Archive, Pending::Piece);
            check.map_or(Ok(()), |check| {
                check(ReadBack { rules, file, pending }, &filled.0.packed)
            })?;
            Ok(filled)
        };
        let filled = match &mut self.sink {
            Sink::File(staged) => write_file(rules, staged.file(), parity, write)
                .and_then(|filled| checked(staged.file(), filled)),
            Sink::Nowhere => write(&mut io::sink()).map(|(mut written, rest)| {
                written.packed.archive_bytes =
                    parity::archive_bytes(written.packed.archive_bytes, parity);
                (written, rest)
            }),
            Sink::Stream(out) if parity == 0 && check.is_none() => write(out.writer()),
            Sink::Stream(out) => by_way_of_file(out.writer(), &rules.reporter, |file| {
                checked(file, write_file(rules, file, parity, write)?)
            }),
        };
        let (mut written, rest) = match &self.label {
            Some(label) => filled.map_err(blame(label)),
            None => filled,
        }?;
        written.packed.archive_bytes += piece.map_or(0, |piece| piece.earlier_bytes);
        Ok((written, rest))
    }

    /// Gives it its name. If it is a whole archive on disk, describes its file as it is then.
    pub fn commit(self) -> Result<Option<Stat>> {
        let file = self.whole_file().and_then(|file| file.try_clone().ok());
        let committed = match self.sink {
            Sink::File(staged) => staged.commit(),
            Sink::Stream(Stream::Upload(upload)) => upload.commit(),
            Sink::Stream(Stream::Writer(_)) | Sink::Nowhere => return Ok(None),
        };
        committed.map_err(|error| explain(&self.piece, error))?;
        self.piece.as_ref().map_or(Ok(()), NewPiece::confirm)?;
        Ok(file.and_then(|file| sys::stat(file).ok()))
    }
}

fn explain(piece: &Option<NewPiece>, error: Error) -> Error {
    piece.iter().fold(error, |error, piece| piece.explain(error))
}

/// Has `write` put the snapshots into `file`, and adds `parity`.
fn write_file<T>(
    rules: &Rules,
    file: &File,
    parity: u16,
    write: impl FnOnce(&mut dyn Write) -> Result<(Written, T)>,
) -> Result<(Written, T)> {
    let storage = FileStorage(file);
    let Rules { resources, reporter, .. } = rules;
    let (mut written, rest) = write_behind(Sequential::new(&storage, 0), resources.threads, write)?;
    let length = &mut written.packed.archive_bytes;
    *length = add_trailer(&storage, *length, parity, None, *resources, reporter)?;
    Ok((written, rest))
}

/// Has `fill` write a temporary file, and then copies that to `out`.
fn by_way_of_file<T>(
    out: &mut dyn Write,
    reporter: &Reporter,
    fill: impl FnOnce(&File) -> Result<(Written, T)>,
) -> Result<(Written, T)> {
    let file = tempfile::tempfile().map_err(Error::scratch)?;
    let filled = fill(&file).map_err(blame(&std::env::temp_dir()))?;
    let length = filled.0.packed.archive_bytes;
    let meter = reporter.meter(Stage::Writing, Some(length));
    let mut buffer = Vec::new();
    for (offset, length) in in_buffers(0..length) {
        buffer.resize(length, 0);
        file.read_exact_at(&mut buffer, offset).map_err(Error::scratch)?;
        out.write_all(&buffer).map_err(Error::Output)?;
        meter.advance(length as u64)?;
    }
    out.flush().map_err(Error::Output)?;
    Ok(filled)
}
