//! Gathering inputs, and writing them as a new archive or at the end of an old one.

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use refrain_core::pack::Packed;
use refrain_core::work::Reporter;
use refrain_format::header;

use super::append::{Old, append};
use super::inputs::Given;
use super::memory::NewEntry;
use super::options::PackOptions;
use super::output::{Check, Output};
use super::read_back::verify;
use super::session::{Rules, Session};
use super::target::{Claim, Single, Target};
use crate::fs::tree::OutputFile;
use crate::fs::tree::origins::{self, Origins};
use crate::fs::tree::seen::Seen;
use crate::fs::{Descriptor, Originals, Pipe, lock};
use crate::name::{self, Selection};
use crate::pieces::{PieceFolder, names_folder};
use crate::read::{Archive, Source};
use crate::remote::Remote;
use crate::report::{Context, Misuse, Observer, Result, blame};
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
        self.given.tars.push(Tar { pipe, folder: name::tidy(&name::typed(folder.as_ref())) });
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

    /// Writes a new archive at `path`, where it appears only once it is whole and synced. A path that
    /// ends in `/` gives a folder of pieces.
    pub fn create(self, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<Packed> {
        self.create_at(Target::at_path(path.as_ref()), observer)
    }

    /// The same, in an S3 store. With parity or [`PackOptions::verify`] it goes by way of a temporary
    /// file.
    pub fn upload(self, remote: &Remote, observer: &dyn Observer) -> Result<Packed> {
        self.create_at(Target::at_url(remote)?, observer)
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
        self.create_at(Target::Single(Single::Writer(&mut out)), observer)
    }

    /// Adds a snapshot to the archive at `path`, or creates the archive if there is none. A folder
    /// gets one more piece.
    ///
    /// The snapshot replaces what lies at and under its inputs' names, and leaves the rest unless
    /// told to [replace all](PackOptions::replace_all). However this ends, the earlier snapshots
    /// stay readable. Of two appends at once, one fails as [`Busy`](crate::Error::Busy).
    pub fn append(self, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<Packed> {
        let path = path.as_ref();
        if names_folder(path) || PieceFolder::found_at(path)?.is_some() {
            return self.append_piece(PieceFolder::Local(path.into()), observer);
        }
        let (locked, unlocked);
        let file = if self.options.dry_run && path.is_file() {
            unlocked = File::open(path).cannot("open", path)?;
            Some(&unlocked)
        } else {
            locked = lock::open_locked(path)?;
            locked.as_ref().map(|locked| &locked.0)
        };
        let Some(file) = file else {
            // An append is never forced: another may be creating the archive at this moment.
            let claim = Claim::new(Target::at_path(path), false, &self.given.originals)?;
            return self.fill(claim, true, observer);
        };
        append(self.options, self.given, Old::File(file, path), observer).map_err(blame(path))
    }

    /// The same, for a [folder](Remote::is_folder) in an S3 store. It needs the rights to read and to
    /// create objects, and no copy of the archive.
    pub fn append_to(self, remote: &Remote, observer: &dyn Observer) -> Result<Packed> {
        match Target::at_url(remote)? {
            Target::Pieces(folder) => self.append_piece(folder, observer),
            Target::Single(_) => Err(Misuse::AppendToObject(remote.to_string()).into()),
        }
    }

    /// The same, for an archive that was opened by its name. What has been fetched of it is not
    /// fetched again. It may be locked: the [keys](PackOptions::keys) are those of the options.
    pub fn extend(self, archive: &Archive, observer: &dyn Observer) -> Result<Packed> {
        match &archive.source {
            Source::Pieces(folder) => {
                folder.check_writable()?;
                let old = Old::Pieces(folder.clone(), archive.reader.blocks());
                append(self.options, self.given, old, observer)
            }
            Source::File(_, Some(path)) => self.append(path, observer),
            Source::Object(remote) => self.append_to(remote, observer),
            _ => Err(Misuse::NoPlace.into()),
        }
    }

    fn append_piece(self, folder: PieceFolder, observer: &dyn Observer) -> Result<Packed> {
        let listing = folder.list()?;
        if listing.last().is_some() {
            let blocks = &folder.open(listing)?;
            return append(self.options, self.given, Old::Pieces(folder, blocks), observer);
        }
        folder.check_vacant(&listing, false)?;
        self.fill(Claim::first_piece(folder, listing)?, true, observer)
    }

    fn create_at<'t>(self, target: Target<'t>, observer: &'t dyn Observer) -> Result<Packed> {
        let originals = match target {
            // A walk would not meet the pieces that are replaced.
            Target::Pieces(_) => {
                &self.given.paths.iter().fold(self.given.originals.clone(), Originals::path)
            }
            Target::Single(_) => &self.given.originals,
        };
        let claim = Claim::new(target, self.options.compression.force, originals)?;
        let is_append = claim.piece.is_some();
        self.fill(claim, is_append, observer)
    }

    /// Writes a new archive. `is_append` says that this is the first of a series of appends.
    fn fill<'c>(
        self,
        claim: Claim<'c>,
        is_append: bool,
        observer: &'c dyn Observer,
    ) -> Result<Packed> {
        // The walk comes first, so that it meets neither the temporary file nor the time that
        // creating it gives its folder.
        let rules = &Rules::for_new_archive(self.options, Reporter::new(&observer))?;
        let can_grow = is_append || matches!(claim.place, Single::File(_));
        let left_out = if can_grow { claim.output_file() } else { self.output };
        let mut session = Session::new(
            rules,
            self.given,
            left_out.as_ref(),
            Origins::default(),
            Seen::default(),
        )?;
        let mut output = Output::start(claim, rules, &session.originals, observer)?;
        session.will_write(output.inodes());
        // An attribute would show the names of an encrypted archive.
        let beside = session.origins.take_if(|_| !can_grow || !is_append && rules.key.is_none());
        let parity = rules.options.parity_share().unwrap_or(0);
        let write = |out: &mut dyn Write| session.write(out, None, parity);
        let check = rules.options.verify.then_some(&verify as Check);
        let (written, memo) = output.fill(rules, parity, write, check)?;
        if let Some((file, payload)) = output.whole_file().zip(beside) {
            origins::attach(file, header::LEN as u64 + written.packed.added_bytes, &payload);
        }
        let file = output.commit()?;
        if can_grow {
            memo.save(&rules.options, rules.key.as_ref(), &written.digests, file, &rules.reporter);
        }
        Ok(written.packed)
    }
}
