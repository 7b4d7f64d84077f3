//! Making archives.
//!
//! [`walk`] finds the files and [`order`] sorts them. [`files`] reads them, [`contents`] drops the
//! duplicates, and [`text`] has the rest parsed against the [`store`]. The [`encoder`] cuts the
//! parse into blocks, whose [`literals`] the [`writer`]'s workers code as they fill.

mod append;
mod contents;
mod encoder;
mod exclude;
mod files;
mod finder;
mod from_tar;
mod inputs;
mod literals;
mod options;
mod order;
mod output;
mod read_ahead;
mod recipe;
mod replaced;
mod sample;
mod session;
mod snapshot;
mod store;
mod text;
mod walk;
mod writer;

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

pub use options::{Entropy, PackOptions, Parser};
use output::Output;
use refrain_format::header;
pub(crate) use sample::sample_text;
use session::{Session, Shape, Stream, Target};

use crate::staged::{StagedFile, blame};
use crate::{Error, Observer, Result, name, parity, scratch, sys};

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
    /// stored from the deepest folder that they share.
    pub fn path(mut self, path: impl Into<PathBuf>) -> Self {
        self.paths.push(path.into());
        self
    }

    /// Adds all that `reader` gives, as one file called `name`.
    pub fn stream(self, name: impl Into<PathBuf>, reader: impl Read + 'a) -> Self {
        self.with_stream(name.into(), reader, Shape::File)
    }

    /// Adds the entries of a tar stream, plain or in gzip, xz or zstd, under `folder`, which may be
    /// empty. Messages call it `label`. Tar streams cannot be mixed with other inputs.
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
        self.output = sys::stat(file).ok().map(|stat| Output::InPlace(stat.inode));
        self
    }

    /// Writes a new archive at `path`, where it appears only once it is whole and synced.
    pub fn create(self, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<Packed> {
        let replace = self.options.force;
        self.create_file(path.as_ref(), replace, observer)
    }

    fn create_file(self, path: &Path, replace: bool, observer: &dyn Observer) -> Result<Packed> {
        let options = &self.options;
        StagedFile::check_vacant(path, replace)?;
        let output = Output::replaced(path, &self.paths)?;
        let _lock = append::shut_out(path)?;
        // The walk comes first, so that it meets neither the temporary file nor the time that
        // creating it gives its folder.
        let mut session = Session::prepare(&self.paths, self.streams, options, output, observer)?;
        let staged = StagedFile::create(path, replace)?;
        let packed =
            write_file(&mut session, staged.file(), parity_share(options).unwrap_or(0), observer)
                .map_err(blame(path))?;
        staged.commit()?;
        Ok(packed)
    }

    /// Writes a new archive to `out`, front to back. With parity it goes by way of a temporary file.
    pub fn write(self, mut out: impl Write, observer: &dyn Observer) -> Result<Packed> {
        let mut session =
            Session::prepare(&self.paths, self.streams, &self.options, self.output, observer)?;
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
    /// The snapshot replaces what lies at and under its inputs' names, and leaves the rest. However
    /// this ends, the earlier snapshots stay readable.
    pub fn append(self, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<Packed> {
        let path = path.as_ref();
        match append::lock(path)? {
            Some(locked) => append::append(self, &locked.0, path, observer).map_err(blame(path)),
            // Never forced: another append may be creating the archive at this moment.
            None => self.create_file(path, false, observer),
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
