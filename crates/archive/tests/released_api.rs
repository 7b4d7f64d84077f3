//! The library's interface as it was released in c69e799. If this file stops compiling, so does
//! somebody's program: add to it, but change nothing. `scripts/check-released-api` checks
//! behaviour, by running the command of that release.

#![allow(dead_code, reason = "compiling is the test")]

use std::ffi::OsStr;
use std::fmt::{Debug, Display};
use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::{ControlFlow, RangeInclusive};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use refrain_archive::analysis::{Algorithm, ParseOptions, Parsed, Phrase, Subject};
use refrain_archive::stats::{Bucket, Cell, PLOT_CELLS, Settings, Share, Statistics, Streams};
use refrain_archive::{
    Archive, Damage, Difference, DifferenceKind, Entropy, Entry, EntryType, Error, Fault, Notice,
    NoticeKind, Observer, Owner, PackOptions, Packed, Packer, Parser, Progress, Repairable,
    Repaired, Result, Selection, SnapshotInfo, Stage, StagedFile, UnpackOptions, Verified, Xattrs,
    escape, repair,
};

/// Each of the types has all of the traits.
macro_rules! implement {
    ([$($traits:tt)+]: $($type:ty),+) => {{
        fn check<T: $($traits)+>() {}
        $(check::<$type>();)+
    }};
}

/// The struct has these fields, with these types.
macro_rules! fields {
    ($struct:ty { $($($field:ident),+: $type:ty;)+ }) => {
        let _ = |value: $struct| { $($(let _: $type = value.$field;)+)+ };
    };
}

/// The enum has these variants, which carry nothing.
macro_rules! variants {
    ($enum:ident: $($variant:ident),+) => {
        $(let _: $enum = $enum::$variant;)+
    };
}

/// Each method takes the options and one value of the type, and gives the options back.
macro_rules! setters {
    ($options:ident { $($($method:ident),+: $type:ty;)+ }) => {
        $($(let _: fn($options, $type) -> $options = $options::$method;)+)+
    };
}

fn traits() {
    trait Auto: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}
    impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> Auto for T {}

    implement!([Auto + Debug]: Archive, StagedFile, Subject);
    implement!([Auto + Debug + Clone]: PackOptions, ParseOptions, Selection, UnpackOptions);
    implement!([Auto + Debug + Clone + PartialEq]: Statistics);
    implement!([Auto + Debug + Clone + Eq]: Damage, Notice, Parsed, Share);
    implement!([Auto + Debug + Clone + Ord]: Difference, DifferenceKind, Fault);
    implement!([Auto + Debug + Copy]: Entry);
    implement!([Auto + Debug + Copy + PartialEq]: Settings);
    implement!([Auto + Debug + Copy + Eq]:
        Algorithm, Bucket, Cell, Entropy, EntryType, NoticeKind, Owner, Packed, Parser, Phrase,
        Progress, Repairable, Repaired, SnapshotInfo, Stage, Streams, Verified, Xattrs);
    implement!([Default]:
        Algorithm, Bucket, PackOptions, Packer, Parsed, Parser, Selection, Share, Statistics,
        Streams, UnpackOptions, Xattrs);
    implement!([Display]: Damage, Difference, EntryType, Fault, Notice);
    implement!([Unpin]: Packer);
    implement!([Send + Sync + Unpin + std::error::Error + 'static]: Error);
    implement!([Send + Sync]: Box<dyn Observer + Send>);
    implement!([Observer]: (), fn(Progress) -> ControlFlow<()>);
}

fn structs() {
    fields!(Bucket { from, count, bytes: u64; });
    fields!(Cell { position, source, bytes: u64; });
    fields!(Damage {
        faults: Vec<Fault>; lost: Vec<PathBuf>; is_cut_off, names_lost: bool; repairable: Repairable;
    });
    fields!(Difference { path: PathBuf; kind: DifferenceKind; });
    fields!(Fault { offset: u64; what: String; });
    fields!(Notice { kind: NoticeKind; path: PathBuf; reason: String; });
    fields!(Owner { uid, gid: u32; user, group: Option<&OsStr>; });
    fields!(Packed {
        snapshot, entries, files, input_bytes, archive_bytes, removed, added_bytes, problems: u64;
    });
    fields!(Parsed {
        phrases, copies, passes, bytes_scanned: u64; q, most_fingerprints: Option<u64>;
    });
    fields!(Progress { stage: Stage; done: u64; total: Option<u64>; });
    fields!(Repaired { bad_shards, mendable_shards: u64; });
    fields!(Settings {
        parser: Option<Parser>; epsilon: Option<f64>; passes, memory: u64; level: u8;
        entropy: Option<Entropy>; parity_percent: f64;
    });
    fields!(Share { path: PathBuf; files, input_bytes, new_bytes, stored_bytes: u64; });
    fields!(SnapshotInfo {
        number, files, input_bytes, changed, removed, stored_bytes: u64;
    });
    fields!(Statistics {
        snapshot, snapshots, files, directories, symlinks, fifos, input_bytes, duplicate_bytes: u64;
        text_bytes, archive_bytes, copies, literal_runs, literal_bytes: u64;
        copies_by_length, copies_by_distance, runs_by_length: Vec<Bucket>;
        streams: Streams; plot: Vec<Cell>; settings: Option<Settings>; by_file: Vec<Share>;
    });
    fields!(Streams { literals, phrases, tables, parity, other: u64; });
    fields!(Verified { snapshots, files, input_bytes: u64; });
}

fn enums(phrase: Phrase, repairable: Repairable) {
    variants!(Algorithm: Paper, Sampled, Exact);
    variants!(DifferenceKind:
        Missing, Extra, Type, Size, Content, LinkTarget, HardLink, Mode, Mtime, Owner, Xattrs);
    variants!(Entropy: None, Zstd, Ppmd);
    variants!(EntryType: File, Directory, Symlink, Fifo);
    variants!(NoticeKind: Skipped, Changed, NotRestored, Remark);
    variants!(Parser: Sampled, Paper);
    variants!(Repairable: NoParity, Yes);
    variants!(Stage: Walking, Packing, Finishing, Passes, Receiving, Decoding, Writing, Parity);
    variants!(Xattrs: None, Unprivileged, All);
    let _: fn(String) -> DifferenceKind = DifferenceKind::Unreadable;
    if let Repairable::TooDamaged { bad, mendable, .. } = repairable {
        let _: [u64; 2] = [bad, mendable];
    }
    // This is the one enum that callers can match in full, so it cannot grow.
    let _: Phrase = match phrase {
        Phrase::Byte(0u8..) => Phrase::Byte(0),
        Phrase::Copy { source: 0u64.., length: 0u64.. } => Phrase::Copy { source: 0, length: 1 },
    };
}

fn errors(error: Error) {
    variants!(Error: NoParity, Cancelled);
    let _: [fn(String) -> Error; _] =
        [Error::Usage, Error::NeedsNewer, Error::Refused, Error::Failed];
    let _: [fn(PathBuf) -> Error; _] = [Error::FolderInTheWay, Error::NoMatch, Error::Busy];
    let _: fn(io::Error) -> Error = Error::Output;
    let _: fn(&'static str, io::Error) -> Error = Error::Resource;
    let _: fn(Box<Damage>) -> Error = Error::Damaged;
    let _: fn(Vec<PathBuf>) -> Error = Error::Exists;
    let _: fn(PathBuf, EntryType) -> Error = Error::NotAFile;
    let _: fn(u64) -> Error = Error::Incomplete;
    let _: fn(PathBuf, String) -> Error = Error::BadTar;
    let _: fn(Result<u8>) -> std::result::Result<u8, Error> = |result| result;
    match error {
        Error::Io { action, path, source, .. } => {
            let _: (&'static str, PathBuf, io::Error) = (action, path, source);
        }
        Error::NotAnArchive { path, looks_like, .. } => {
            let _: (PathBuf, Option<&'static str>) = (path, looks_like);
        }
        Error::NoSuchSnapshot { wanted, count, .. } => {
            let _: (u64, u64) = (wanted, count);
        }
        Error::OutputOverCap { needed, cap, .. } => {
            let _: (u64, u64) = (needed, cap);
        }
        Error::NotEnough { what, needed, available, .. } => {
            let _: (&'static str, u64, u64) = (what, needed, available);
        }
        Error::TooMuchWork { passes, limit, would_do, .. } => {
            let _: (u64, u64, f64) = (passes, limit, would_do);
        }
        _ => {}
    }
}

fn options(glob: impl Into<String>, patterns: impl IntoIterator<Item = impl AsRef<Path>>) {
    const _: (RangeInclusive<u8>, u8) = (PackOptions::LEVELS, PackOptions::DEFAULT_LEVEL);
    const _: [u64; 2] = [PackOptions::LEAST_MEMORY, PLOT_CELLS];
    setters!(PackOptions {
        level: u8; entropy: Entropy; parser: Parser; epsilon, parity_percent: f64; threads: usize;
        memory: u64; force, gitignore, owners, xattrs: bool; mtime: SystemTime;
    });
    setters!(ParseOptions { epsilon: f64; extend, force: bool; threads: usize; memory: u64; });
    setters!(UnpackOptions { select: Selection; force, same_owner: bool; xattrs: Xattrs; });
    let _: PackOptions = PackOptions::default().exclude(glob);
    let _: fn(Algorithm) -> ParseOptions = ParseOptions::new;
    let _: [Selection; 2] = [Selection::all(), Selection::of(patterns)];
}

// The arguments below are as general as the release allowed, so a narrower bound fails here.

fn packing<'a>(
    packer: fn() -> Packer<'a>,
    name: impl Into<PathBuf> + Copy,
    path: impl AsRef<Path> + Copy,
    reader: impl Read + Copy + 'a,
    out: impl Write,
    observer: &dyn Observer,
) {
    let _: fn(PackOptions) -> Packer<'a> = Packer::new;
    let _: fn(Packer<'a>, &File) -> Packer<'a> = Packer::leave_out;
    let _: Packer<'a> = packer().path(name).stream(name, reader).tar(name, reader, path);
    let _: Result<Packed> = packer().create(path, observer);
    let _: Result<Packed> = packer().append(path, observer);
    let _: Result<Packed> = packer().write(out, observer);
    let _: Result<StagedFile> = StagedFile::create(path, true);
    let _: fn(&StagedFile) -> &File = StagedFile::file;
    let _: fn(StagedFile) -> Result<()> = StagedFile::commit;
}

fn reading(
    archive: &Archive,
    path: impl AsRef<Path> + Copy,
    reader: impl Read,
    out: impl Write + Copy,
    observer: &dyn Observer,
) {
    setters!(Archive { with_threads: usize; with_max_output: u64; });
    let _: Result<Archive> = Archive::open(path);
    let _: Result<Archive> = Archive::from_reader(reader, path, observer);
    let _: fn(Archive, u64) -> Result<Archive> = Archive::at_snapshot;
    let _: for<'a> fn(&'a Archive, &Selection) -> Result<Vec<Entry<'a>>> = Archive::entries;
    let _: bool = archive.has_unfinished_append();
    let _: Result<Vec<SnapshotInfo>> = archive.snapshots();
    let _: Result<()> = archive.check_known_damage();
    let _: Result<()> = archive.read_file(path, out, observer);
    let _: Result<()> = archive.write_tar(&Selection::all(), out, observer);
    let _: Result<()> = archive.unpack(path, &UnpackOptions::default(), observer);
    let _: Result<Vec<Difference>> = archive.compare(path, observer);
    let _: Result<Verified> = archive.verify(observer);
    let _: Result<Statistics> = archive.statistics(observer);
    let _: Result<Repaired> = repair(archive, path, true, observer);
}

fn entries<'a>(entry: Entry<'a>, name: &(impl AsRef<OsStr> + ?Sized)) {
    let _: fn(&Entry<'a>) -> &'a Path = Entry::path;
    let _: fn(&Entry<'a>) -> Option<Owner<'a>> = Entry::owner;
    let _: [fn(&Entry<'a>) -> Option<&'a Path>; _] = [Entry::link_target, Entry::hard_link];
    let _: Option<(&'a OsStr, &'a [u8])> = entry.xattrs().next();
    let _: EntryType = entry.entry_type();
    let _: u64 = entry.size();
    let _: u32 = entry.mode();
    let _: (i64, u32) = entry.mtime();
    let _: &(dyn Send + Sync + Unpin) = &entry.xattrs();
    let _: &(dyn Display + Send + Sync + Unpin) = &escape(name);
}

fn analysing(path: impl AsRef<Path>, parsed: &Parsed, each: impl FnMut(Phrase) -> io::Result<()>) {
    let _: [fn(&Subject) -> u64; _] = [Subject::size, Subject::exact_memory];
    let _: fn(&Subject, &ParseOptions, &dyn Observer) -> Result<Parsed> = Subject::parse;
    let _: Result<()> = Subject::open(path).and_then(|text| text.for_each_phrase(parsed, each));
    let _: fn(&Statistics) -> u64 = Statistics::phrases;
    let _: fn(&Statistics, u32) -> u64 = Statistics::matched_beyond;
    let _: fn(&Statistics, usize) -> Vec<Share> = Statistics::by_folder;
}

fn observing(closure: impl Fn(Progress) -> ControlFlow<()> + Sync) {
    struct Silent;
    impl Observer for Silent {}

    let _: &dyn Observer = &closure;
    let _: fn(&Silent, Progress) -> ControlFlow<()> = Silent::progress;
    let _: fn(&Silent, &Notice) = Silent::notice;
}
