//! Making archives.
//!
//! [`walk`] finds the files and [`order`] sorts them. [`files`] reads them, [`contents`] drops the
//! duplicates, and [`text`] has the rest parsed against the [`store`]. The [`encoder`] cuts the
//! parse into blocks, whose [`literals`] the [`writer`]'s workers code as they fill.

mod append;
mod changes;
mod contents;
mod data;
mod encoder;
mod files;
mod finder;
mod from_tar;
mod inputs;
mod literals;
mod options;
mod order;
mod origins;
mod output;
mod read_ahead;
mod recipe;
mod replaced;
mod sample;
mod session;
mod snapshot;
mod store;
mod streams;
mod surprises;
mod text;
mod tree;
mod walk;
mod writer;

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

pub use options::{Entropy, PackOptions, Parser};
use origins::Origins;
use output::Output;
use refrain_format::header;
pub(crate) use sample::sample_text;
use session::{Session, Target};
use streams::{Descriptor, Shape, Stream};

use crate::staged::{self, StagedFile, blame};
use crate::{Error, Observer, Originals, Result, name, parity, scratch, sys};

/// Gathers inputs, then packs them as one snapshot.
///
/// The same inputs and options give the same bytes. An input that cannot be read, or that changes
/// meanwhile, does not stop the work: it is given to the observer and counted in [`Packed`].
#[derive(Default)]
#[must_use]
pub struct Packer<'a> {
    options: PackOptions,
    paths: Vec<PathBuf>,
    streams: Vec<Stream<'a>>,
    /// The files behind the streams.
    originals: Originals,
    output: Option<Output>,
}

/// What a pack did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packed {
    /// The snapshot's number, from 1.
    pub snapshot: u64,
    /// Entries of all types that were packed.
    pub entries: u64,
    /// Regular files among them.
    pub files: u64,
    /// The sum of those files' sizes.
    pub input_bytes: u64,
    /// The length of the whole archive.
    pub archive_bytes: u64,
    /// Entries of the snapshot before that this one no longer has.
    pub removed: u64,
    /// The length of this snapshot, without parity.
    pub added_bytes: u64,
    /// Inputs that were skipped or changed. Unless it is 0, the archive is not a true copy.
    pub problems: u64,
}

impl<'a> Packer<'a> {
    /// A packer with no inputs yet.
    pub fn new(options: PackOptions) -> Self {
        Self { options, ..Self::default() }
    }

    /// Adds a file or a tree. A relative path is stored as it is given; absolute and `..` paths are
    /// stored from the deepest folder that they share, or as the archive has them already.
    ///
    /// A [name for a descriptor](crate::named_descriptor) that is not a folder's is read as a
    /// [`stream`](Self::stream), and stored under its last component.
    pub fn path(mut self, path: impl Into<PathBuf>) -> Self {
        let path: PathBuf = path.into();
        if sys::named_descriptor(&path).is_some() && !path.is_dir() {
            self.originals = self.originals.path(&path);
            let name = PathBuf::from(path.file_name().unwrap_or_default());
            return self.stream(name, Descriptor::new(path));
        }
        self.paths.push(path);
        self
    }

    /// Says which files the streams and tars are read from. The archive then never overwrites one,
    /// and a new archive is as private as they are. Paths need no such care.
    pub fn streams_from(self, originals: Originals) -> Self {
        Self { originals: self.originals.and(originals), ..self }
    }

    /// Adds all that `reader` gives, as one file called `name`.
    pub fn stream(self, name: impl Into<PathBuf>, reader: impl Read + 'a) -> Self {
        self.with_stream(name.into(), reader, Shape::File)
    }

    /// Adds the entries of a tar stream, plain or in gzip, bzip2, xz or zstd, under `folder`, which
    /// may be empty. Messages call it `label`. Tar streams cannot be mixed with other inputs.
    pub fn tar(
        self,
        label: impl Into<PathBuf>,
        reader: impl Read + 'a,
        folder: impl AsRef<Path>,
    ) -> Self {
        self.with_stream(
            label.into(),
            reader,
            Shape::Tar(name::tidy(name::as_bytes(folder.as_ref()))),
        )
    }

    fn with_stream(mut self, label: PathBuf, reader: impl Read + 'a, shape: Shape) -> Self {
        self.streams.push(Stream { label, reader: Box::new(reader), shape });
        self
    }

    /// Leaves `file` out of the walk. It is for the file behind the writer of [`write`](Self::write).
    pub fn leave_out(mut self, file: &File) -> Self {
        self.output = sys::stat(file).ok().map(Output::stream);
        self
    }

    /// Writes a new archive at `path`, where it appears only once it is whole and synced.
    pub fn create(self, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<Packed> {
        self.create_file(path.as_ref(), false, observer)
    }

    /// `is_append` says that this is the first of a series of appends.
    fn create_file(self, path: &Path, is_append: bool, observer: &dyn Observer) -> Result<Packed> {
        let Self { options, paths, streams, originals, .. } = self;
        // An append is never forced: another may be creating the archive at this moment.
        let replace = options.force && !is_append;
        originals.check_replacing(path)?;
        StagedFile::check_vacant(path, replace)?;
        let _lock = append::shut_out(path)?;
        // The walk comes first, so that it meets neither the temporary file nor the time that
        // creating it gives its folder.
        let (output, origins) = (Output::replaced(path), Origins::default());
        let mut session =
            Session::prepare(&paths, streams, &options, output.as_ref(), origins, observer)?;
        let mode = paths.iter().fold(originals, Originals::path).widest_mode(staged::folder(path));
        let staged = StagedFile::with_mode(path, replace, mode)?;
        session.own_files.extend(sys::stat(staged.file()).map(|stat| stat.inode));
        let beside = session.origins.take_if(|_| !is_append);
        let packed =
            write_file(&mut session, staged.file(), parity_share(&options).unwrap_or(0), observer)
                .map_err(blame(path))?;
        if let Some(payload) = beside {
            origins::attach(staged.file(), header::LEN as u64 + packed.added_bytes, &payload);
        }
        staged.commit()?;
        Ok(packed)
    }

    /// Writes a new archive to `out`, front to back. With parity it goes by way of a temporary file.
    pub fn write(self, mut out: impl Write, observer: &dyn Observer) -> Result<Packed> {
        let (output, origins) = (self.output.as_ref(), Origins::default());
        output.map_or(Ok(()), |output| self.originals.check(&output.stat))?;
        let mut session =
            Session::prepare(&self.paths, self.streams, &self.options, output, origins, observer)?;
        session.origins = None;
        let Some(parity @ 1..) = parity_share(&self.options) else {
            return write_body(&mut session, &mut out, 0);
        };
        let mut file = scratch::anonymous_file()?;
        let packed = write_file(&mut session, &file, parity, observer)
            .map_err(blame(&std::env::temp_dir()))?;
        file.rewind()
            .and_then(|()| io::copy(&mut file, &mut out))
            .and_then(|_| out.flush())
            .map_err(Error::Output)?;
        Ok(packed)
    }

    /// Adds a snapshot to the archive at `path`, or creates the archive if there is none.
    ///
    /// The snapshot replaces what lies at and under its inputs' names, and leaves the rest unless
    /// told to [replace all](PackOptions::replace_all). However this ends, the earlier snapshots
    /// stay readable.
    pub fn append(self, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<Packed> {
        let path = path.as_ref();
        match append::lock(path)? {
            Some(locked) => append::append(self, &locked.0, path, observer).map_err(blame(path)),
            None => self.create_file(path, true, observer),
        }
    }
}

/// The parity asked for, in hundredths of a percent.
fn parity_share(options: &PackOptions) -> Option<u16> {
    options.parity_percent.map(|percent| (percent * 100.0).ceil() as u16)
}

fn write_body(session: &mut Session, out: &mut dyn Write, parity: u16) -> Result<Packed> {
    let mut out = BufWriter::new(out);
    out.write_all(&header::encode(header::VERSION, 0)).map_err(Error::Output)?;
    session.write(Target { out: &mut out, offset: header::LEN as u64, old: None, parity })
}

fn write_file(
    session: &mut Session,
    file: &File,
    parity: u16,
    observer: &dyn Observer,
) -> Result<Packed> {
    let packed = write_body(session, &mut EagerFile::new(file, 0), parity)?;
    let archive_bytes = parity::add_trailer(file, packed.archive_bytes, parity, None, observer)?;
    Ok(Packed { archive_bytes, ..packed })
}

/// Writes a file from an offset on, and sends it to disk as it goes.
struct EagerFile<'a> {
    file: &'a File,
    unsent: std::ops::Range<u64>,
}

impl<'a> EagerFile<'a> {
    /// Bytes between requests to write back: few enough that the final sync is short.
    const STEP: u64 = 8 << 20;

    fn new(file: &'a File, offset: u64) -> Self {
        Self { file, unsent: offset..offset }
    }
}

impl Write for EagerFile<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = sys::FileExt::write_at(self.file, bytes, self.unsent.end)?;
        self.unsent.end += count as u64;
        if self.unsent.end - self.unsent.start >= Self::STEP {
            sys::start_writeback(self.file, self.unsent.clone());
            self.unsent.start = self.unsent.end;
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
