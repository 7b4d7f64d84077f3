//! The library's interface as it was released in c69e799 and f5827cc. If this file stops
//! compiling, so does somebody's program: add to it, but change nothing.
//! `scripts/check-released-api` checks behaviour, by running the commands of those releases.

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

/// What f5827cc added.
mod second_release {
    use std::borrow::Cow;
    use std::io::Seek;
    use std::ops::Range;
    use std::os::fd::AsFd;
    use std::str::FromStr;

    use refrain_archive::{
        Aspect, Binary, Change, ChangeKind, CompareOptions, DiffOptions, Encryption, FileMatches,
        FileReader, GrepOptions, Identity, KeyProblem, Keys, LeftWrapped, Line, LogOptions,
        NewEntry, Originals, OtherFormat, Passphrase, Patched, Protection, Recipient, Remote,
        Repacker, State, Storage, Unwrapping, Upload, WalkOptions, WhyLeft, escape_line,
        named_descriptor,
    };

    use super::*;

    fn traits() {
        trait Auto: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}
        impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> Auto for T {}

        implement!([Auto + Debug + Clone]:
            Archive, CompareOptions, DiffOptions, Encryption, GrepOptions, Identity, Keys, LogOptions,
            NewEntry, Originals, Passphrase, Remote, WalkOptions);
        implement!([Auto + Debug + Clone + Eq]: Change);
        implement!([Auto + Debug + Clone + Ord + FromStr<Err = Error>]: Recipient);
        implement!([Auto + Debug + Copy + Eq]:
            Aspect, Binary, ChangeKind, KeyProblem, LeftWrapped, OtherFormat, Patched, Protection,
            State, Unwrapping, WhyLeft);
        implement!([Default]:
            CompareOptions, DiffOptions, Keys, LogOptions, Originals, Packed, Patched, Unwrapping,
            WalkOptions);
        implement!([Display]: Aspect, ChangeKind, Recipient, Remote);
        implement!([std::error::Error]: KeyProblem);
        implement!([From<KeyProblem>]: Error);
        implement!([Copy]: FileMatches);
        implement!([Send + Sync + Unpin + Debug + Read + Seek]: FileReader);
        implement!([Send + Unpin + Debug + Write]: Upload);
        implement!([Send + Sync + Unpin]: Repacker);
    }

    fn structs() {
        fields!(Change { snapshot: u64; path: PathBuf; old, new: Option<State>; aspects: Vec<Aspect>; });
        fields!(LeftWrapped { why: WhyLeft; files, bytes: u64; });
        fields!(Packed { unwrapping: Unwrapping; });
        fields!(Patched { files, left_out: u64; });
        fields!(SnapshotInfo { mtime: Option<(i64, u32)>; });
        fields!(State { entry_type: EntryType; size: u64; mode: u32; mtime: (i64, u32); });
        fields!(Statistics { unwrapping: Unwrapping; });
        fields!(Unwrapping { files, wrapped_bytes, inflated_bytes, correction_bytes: u64; });
    }

    fn enums() {
        variants!(Aspect: Type, Content, Target, Mode, Owner, Xattrs, Time);
        variants!(ChangeKind: Added, Removed, Changed);
        variants!(Entropy: Bwt);
        variants!(KeyProblem:
            EmptyPassphrase, Cost, NotARecipient, PrivateForPublic, PublicForPrivate, NotAnIdentity,
            Unsupported, OldSshFormat, EncryptedIdentity, SshPassphrase, NoRecipients,
            TooManyRecipients, MixedRecipients);
        variants!(OtherFormat:
            Gzip, Zstd, Xz, Bzip2, Lzip, Lz4, Lzma, Lzop, Compress, Zip, SevenZip, Tar);
        variants!(Protection: Passphrase, Recipients);
        variants!(Stage: Unwrapping, Storing, Rebuilding, Comparing);
        variants!(WhyLeft: NoGain, Malformed, CutOff, Encrypted, TooLarge, Unsupported, NoRoom);
        let _: [fn(u64) -> Binary; _] = [Binary::Stopped, Binary::Matches];
        let _: fn(OtherFormat) -> bool = OtherFormat::may_be_tar;
        let _: fn(OtherFormat) -> &'static str = OtherFormat::description;
    }

    fn errors(error: Error) {
        let _: [fn(String) -> Error; _] = [Error::NoSuchLabel, Error::BadPattern];
        let _: fn(KeyProblem) -> Error = Error::BadKey;
        let _: fn(PathBuf, EntryType) -> Error = Error::NotAFolder;
        match error {
            Error::NotAnArchive { format, .. } => {
                let _: Option<OtherFormat> = format;
            }
            Error::KeyNeeded { path, .. } => drop::<PathBuf>(path),
            Error::WrongKey { path, protection, .. } => {
                drop::<(PathBuf, Protection)>((path, protection))
            }
            Error::PathsCollide { first, second, stripped, .. } => {
                drop::<[PathBuf; 3]>([first, second, stripped]);
            }
            Error::SnapshotOutOfRange { wanted, count, .. } => {
                drop::<(String, u64)>((wanted, count))
            }
            Error::LabelTaken { label, snapshot, .. } => drop::<(String, u64)>((label, snapshot)),
            Error::NotBuilt { feature, .. } => {
                let _: &'static str = feature;
            }
            _ => {}
        }
    }

    fn options(text: impl Into<String> + Copy, path: impl Into<PathBuf> + Copy) {
        setters!(CompareOptions { walk: WalkOptions; ignore_times: bool; });
        setters!(DiffOptions { from: u64; select: Selection; times: bool; });
        setters!(GrepOptions {
            ignore_case, fixed_string, whole_words, all_snapshots, binary_as_text, members, lines: bool;
            select: Selection;
        });
        setters!(LogOptions { select: Selection; times: bool; });
        setters!(PackOptions {
            unwrap, replace_all, reread, clamp_mtime: bool; walk: WalkOptions; encryption: Encryption;
            keys: Keys;
        });
        setters!(UnpackOptions { skip_old_files, same_permissions: bool; strip_components: usize; });
        setters!(WalkOptions {
            gitignore, exclude_caches, one_file_system, dereference, recursion: bool;
        });
        let _: DiffOptions = DiffOptions::default().folders(path, path);
        let _: GrepOptions = GrepOptions::new(text);
        let _: PackOptions = PackOptions::default().label(text).cache_folder(path);
        let _: WalkOptions = WalkOptions::default().exclude(text).include(text);
    }

    fn keys(recipients: impl IntoIterator<Item = Recipient>) {
        setters!(Identity { with_passphrase: Passphrase; });
        setters!(Keys { passphrase: Passphrase; identity: Identity; });
        let _: fn(&str) -> Result<Passphrase> = Passphrase::new;
        let _: fn(&str) -> Result<Identity> = Identity::parse;
        let _: fn(&Identity) -> bool = Identity::needs_passphrase;
        let _: fn(Passphrase) -> Encryption = Encryption::passphrase;
        let _: fn(Passphrase, u8) -> Encryption = Encryption::passphrase_with_cost;
        let _: [Encryption; 2] = [Encryption::none(), Encryption::recipients(recipients)];
        let _: fn(&Archive) -> bool = Archive::is_encrypted;
        let _: fn(&Archive) -> Result<Option<Protection>> = Archive::protection;
        let _: fn(Archive, &Keys) -> Result<Archive> = Archive::unlock;
        let _: fn(&Archive, &dyn Observer) -> Result<()> = Archive::check_for_damage;
    }

    fn packing<'a>(
        archive: &'a Archive,
        path: impl AsRef<Path> + Copy,
        data: impl Into<Cow<'a, [u8]>>,
        out: impl Write,
        observer: &dyn Observer,
    ) {
        let entry: NewEntry<'a> = NewEntry::file(path, data);
        let _: [NewEntry<'a>; 3] =
            [NewEntry::directory(path), NewEntry::symlink(path, path), NewEntry::fifo(path)];
        let _: NewEntry<'a> = entry.mode(0u32).mtime(SystemTime::now()).owner(0u32, 0u32);
        let _: fn(Packer<'a>, NewEntry<'a>) -> Packer<'a> = Packer::entry;
        let _: fn(Packer<'a>, &Archive, Selection) -> Packer<'a> = Packer::entries_of;
        let _: fn(Packer<'a>, Originals) -> Packer<'a> = Packer::streams_from;
        let _: [fn(Repacker<'a>, u64) -> Repacker<'a>; _] =
            [Repacker::keep_last, Repacker::drop_snapshot];
        let repacker = || -> Repacker<'a> { Repacker::new(archive, PackOptions::default()) };
        let _: [Result<Packed>; 2] =
            [repacker().create(path, observer), repacker().write(out, observer)];
    }

    fn files(
        path: impl AsRef<Path> + Copy,
        label: impl Into<PathBuf>,
        file: &File,
        open: impl AsFd,
    ) {
        let originals: Originals = Originals::default().path(path).file(file, label);
        let _: [Result<()>; 2] = [originals.check_replacing(path), originals.check_writing(open)];
        let _: Result<StagedFile> = StagedFile::create_from(path, true, &originals);
        let _: fn(&Archive) -> &Originals = Archive::originals;
        let _: Option<u32> = named_descriptor(path);
    }

    fn opening(
        file: fn() -> File,
        label: impl AsRef<Path> + Copy,
        bytes: impl AsRef<[u8]> + Send + Sync + 'static,
        storage: impl Storage + 'static,
    ) {
        let _: Result<Archive> = Archive::from_file(file(), label, &());
        let _: [Result<Archive>; 2] =
            [Archive::from_bytes(bytes), Archive::from_storage(storage, label)];
        let _: Result<Subject> = Subject::from_file(file(), label);
    }

    fn storing(storage: &dyn Storage, error: &io::Error) {
        struct Least;
        impl Storage for Least {
            fn size(&self) -> io::Result<u64> {
                Ok(0)
            }

            fn read_at(&self, _: u64, _: &mut [u8]) -> io::Result<()> {
                Ok(())
            }
        }

        let _: io::Result<u128> = storage.revision();
        let _: [bool; 2] = [storage.is_damage(error), storage.is_distant()];
    }

    fn remote<'a>(
        name: impl AsRef<OsStr>,
        text: impl Into<String> + Copy,
        remote: Remote,
        _: Upload<'a>,
    ) {
        setters!(Remote { stop_when: fn() -> bool; });
        let _: bool = Remote::is_url(name);
        let _: fn(&str) -> Result<Remote> = Remote::new;
        let _: Remote = remote.without_variables().variable(text, text);
        let _: fn(&Remote, &dyn Observer) -> Result<Archive> = Archive::from_remote;
        let _: fn(&Remote, bool, &'a dyn Observer) -> Result<Upload<'a>> = Upload::start;
        let _: fn(Upload<'a>) -> Result<()> = Upload::commit;
    }

    fn reading<'a>(
        archive: &'a Archive,
        path: impl AsRef<Path> + Copy,
        visit: impl FnMut(Entry<'_>, FileReader) -> io::Result<()>,
        unwrapping: &Unwrapping,
    ) {
        setters!(Archive { with_cache: usize; });
        let _: Result<Option<String>> = archive.label(1u64);
        let _: fn(&Archive, &str) -> Result<u64> = Archive::find_snapshot;
        let _: Result<Option<Entry<'a>>> = archive.entry(path);
        let _: Result<Option<Entry<'a>>> = archive.iter().map(|mut entries| entries.next());
        let _: Result<u64> = archive.open_file(path).map(|file: FileReader| file.size());
        let _: Result<()> = archive.for_each_file(&Selection::all(), visit, &());
        let _: Result<Vec<Difference>> =
            archive.compare_with(path, &CompareOptions::default(), &());
        let _: Option<LeftWrapped> = unwrapping.left_wrapped().next();
        let _: Option<(refrain_archive::Wrapper, LeftWrapped)> =
            unwrapping.left_wrapped_by_format().next();
        let _: &dyn Display = &escape_line(&[][..]);
    }

    fn history<'a>(
        archive: &Archive,
        out: impl Write,
        (file, each_file): (FileMatches<'a>, impl FnMut(FileMatches<'_>) -> io::Result<()>),
        (line, each_line): (Line<'a>, impl FnMut(Line<'_>) -> io::Result<()>),
    ) {
        let _: fn(&Archive, &DiffOptions, &dyn Observer) -> Result<Vec<Change>> = Archive::diff;
        let _: fn(&Archive, &LogOptions, &dyn Observer) -> Result<Vec<Change>> = Archive::log;
        let _: fn(&Change) -> ChangeKind = Change::kind;
        let _: Result<Patched> = archive.write_patch(&DiffOptions::default(), out, &());
        let _: Result<()> = archive.grep(&GrepOptions::new(""), each_file, &());
        let _: (u64, &'a Path, Option<&'a Path>) = (file.snapshot(), file.path(), file.member());
        let _: (Option<u64>, Option<Binary>) = (file.count(), file.binary());
        let _: io::Result<()> = file.for_each_line(each_line);
        let _: (u64, &'a [u8], Vec<Range<usize>>) = (line.number(), line.text(), line.matches());
    }
}
