//! Gathering inputs, and the three ways of writing them: to a new file, a writer or an archive's end.

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use refrain_core::pack::Packed;
use refrain_core::work::Reporter;
use refrain_format::header;

use super::append::append;
use super::inputs::Given;
use super::memory::NewEntry;
use super::options::PackOptions;
use super::output::{by_way_of_file, write_file};
use super::read_back::verify_if_asked;
use super::session::{Rules, Session};
use crate::fs::staged::{self, StagedFile};
use crate::fs::tree::OutputFile;
use crate::fs::tree::origins::{self, Origins};
use crate::fs::tree::seen::Seen;
use crate::fs::{Descriptor, Originals, Pipe, lock};
use crate::name::{self, Selection};
use crate::read::Archive;
use crate::report::{Misuse, Observer, Result, blame};
use crate::sys;
use crate::tar::Tar;

/// Gathers inputs, then packs them as one snapshot.
///
/// The same inputs and options give the same bytes, unless those are encrypted.
/// An input that cannot be read, or that changes meanwhile, does not stop the work: it is given to
/// the observer and counted in [`Packed`].
#[derive(Default)]
#[must_use]
pub struct Packer<'a> {
    options: PackOptions,
    given: Given<'a>,
    output: Option<OutputFile>,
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
            self.given.originals = self.given.originals.path(&path);
            let name = PathBuf::from(path.file_name().unwrap_or_default());
            return self.stream(name, Descriptor::new(path));
        }
        self.given.paths.push(path);
        self
    }

    /// Says which files the streams and tars are read from. The archive then never overwrites one,
    /// and a new archive is as private as they are. Paths need no such care.
    pub fn streams_from(mut self, originals: Originals) -> Self {
        self.given.originals = self.given.originals.and(originals);
        self
    }

    /// Adds all that `reader` gives, as one file called `name`.
    pub fn stream(mut self, name: impl Into<PathBuf>, reader: impl Read + 'a) -> Self {
        self.given.streams.push(Pipe { label: name.into(), reader: Box::new(reader) });
        self
    }

    /// Adds the entries of a tar stream, plain or in gzip, bzip2, xz or zstd, under `folder`, which
    /// may be empty. Messages call it `label`. Tar streams cannot be mixed with other inputs.
    pub fn tar(
        mut self,
        label: impl Into<PathBuf>,
        reader: impl Read + 'a,
        folder: impl AsRef<Path>,
    ) -> Self {
        let pipe = Pipe { label: label.into(), reader: Box::new(reader) };
        self.given.tars.push(Tar { pipe, folder: name::tidy(name::as_bytes(folder.as_ref())) });
        self
    }

    /// Adds an entry from memory. The order in which they are added makes no difference.
    pub fn entry(mut self, entry: NewEntry<'a>) -> Self {
        self.given.entries.push(entry);
        self
    }

    /// Adds the chosen entries of the snapshot that `archive` shows, just as they are stored: the
    /// options on globs, times, owners and attributes do not apply. Damage that is met in
    /// `archive` fails the pack, with [`Damaged`](crate::Error::Damaged).
    pub fn entries_of(mut self, archive: &Archive, selection: Selection) -> Self {
        self.given.snapshots.push((archive.reader.clone(), selection));
        self.streams_from(archive.originals().clone())
    }

    /// Leaves `file` out of the walk. It is for the file behind the writer of [`write`](Self::write).
    pub fn leave_out(mut self, file: &File) -> Self {
        self.output = sys::stat(file).ok().map(OutputFile::stream);
        self
    }

    /// Writes a new archive at `path`, where it appears only once it is whole and synced.
    pub fn create(self, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<Packed> {
        self.create_file(path.as_ref(), false, observer)
    }

    /// `is_append` says that this is the first of a series of appends.
    fn create_file(self, path: &Path, is_append: bool, observer: &dyn Observer) -> Result<Packed> {
        // An append is never forced: another may be creating the archive at this moment.
        let replace = self.options.compression.force && !is_append;
        self.given.originals.check_replacing(path)?;
        StagedFile::check_vacant(path, replace)?;
        let _lock = lock::shut_out(path)?;
        // The walk comes first, so that it meets neither the temporary file nor the time that
        // creating it gives its folder.
        let rules = Rules::for_new_archive(self.options, Reporter::new(&observer))?;
        let output = OutputFile::replaced(path);
        let mut session =
            Session::new(&rules, self.given, output.as_ref(), Origins::default(), Seen::default())?;
        let mode = session.originals.widest_mode(staged::folder(path));
        let staged = StagedFile::with_mode(path, replace, mode)?;
        session.will_write(&staged);
        // An attribute would show the names of an encrypted archive.
        let beside = session.origins.take_if(|_| !is_append && rules.key.is_none());
        let parity = rules.options.parity_share().unwrap_or(0);
        let write = |out: &mut dyn Write| session.write(out, None, parity);
        let (packed, memo) =
            write_file(&rules, staged.file(), parity, write).map_err(blame(path))?;
        verify_if_asked(&rules, staged.file(), None, &packed).map_err(blame(path))?;
        if let Some(payload) = beside {
            origins::attach(staged.file(), header::LEN as u64 + packed.added_bytes, &payload);
        }
        let written = staged.file().try_clone();
        staged.commit()?;
        if let Ok(file) = written {
            memo.save(&rules.options, rules.key.as_ref(), file, &rules.reporter);
        }
        Ok(packed)
    }

    /// Writes a new archive to `out`, front to back. With parity it goes by way of a temporary file.
    ///
    /// A writer cannot be read back, so this refuses [`PackOptions::verify`].
    pub fn write(self, mut out: impl Write, observer: &dyn Observer) -> Result<Packed> {
        if self.options.verify {
            return Err(Misuse::VerifyWithoutFile.into());
        }
        if let Some(output) = &self.output {
            self.given.originals.check(&output.stat)?;
        }
        let rules = Rules::for_new_archive(self.options, Reporter::new(&observer))?;
        let mut session = Session::new(
            &rules,
            self.given,
            self.output.as_ref(),
            Origins::default(),
            Seen::default(),
        )?;
        session.origins = None;
        let parity @ 1.. = rules.options.parity_share().unwrap_or(0) else {
            return Ok(session.write(&mut out, None, 0)?.0);
        };
        let write = |out: &mut dyn Write| session.write(out, None, parity);
        by_way_of_file(out, &rules.reporter, |file| Ok(write_file(&rules, file, parity, write)?.0))
    }

    /// Adds a snapshot to the archive at `path`, or creates the archive if there is none.
    ///
    /// The snapshot replaces what lies at and under its inputs' names, and leaves the rest unless
    /// told to [replace all](PackOptions::replace_all). However this ends, the earlier snapshots
    /// stay readable.
    pub fn append(self, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<Packed> {
        let path = path.as_ref();
        let Some(locked) = lock::open_locked(path)? else {
            return self.create_file(path, true, observer);
        };
        let rules = Rules::new(self.options, Reporter::new(&observer))?;
        append(rules, self.given, &locked.0, path).map_err(blame(path))
    }
}
