//! Reading archives through the library, from memory and from storage of the caller's own.

use std::collections::BTreeMap;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use refrain_archive::{
    Archive, Entropy, EntryType, Error, FileReader, NewEntry, OtherFormat, PackOptions, Packer,
    Selection, Storage,
};
use refrain_fixtures::data::{edited, noise, prose};

use crate::support::{Sandbox, with_awkward_tree};

type Files = BTreeMap<PathBuf, Vec<u8>>;

/// Blocks are of 1 MiB, and hold their literals as they are.
fn packed(files: &Files) -> Vec<u8> {
    let options = PackOptions::default().level(1).entropy(Entropy::None).memory(8 << 20);
    let entries = files.iter().map(|(path, data)| NewEntry::file(path, data));
    let mut bytes = Vec::new();
    entries.fold(Packer::new(options), Packer::entry).write(&mut bytes, &()).unwrap();
    bytes
}

/// Thirty files in three blocks, each followed by an edit of itself.
fn many_files() -> Files {
    let pair = |seed| {
        let data = noise(seed, 100_000);
        [(format!("{seed:02}-edit"), edited(&data, seed, 5)), (format!("{seed:02}"), data)]
    };
    (0..30).flat_map(pair).map(|(path, data)| (path.into(), data)).collect()
}

/// Flips a bit of `archive` where it holds the start of `data`.
fn damage(archive: &mut [u8], data: &[u8]) {
    let at = archive.windows(16).position(|window| *window == data[..16]).unwrap();
    archive[at] ^= 1;
}

fn read(archive: &Archive, path: impl AsRef<Path>) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    archive.read_file(path, &mut bytes, &()).map(|()| bytes)
}

fn rest_of(mut file: FileReader) -> Vec<u8> {
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).unwrap();
    bytes
}

fn visit(archive: &Archive, selection: &Selection) -> (Files, Result<(), Error>) {
    let mut files = Files::new();
    let ended = archive.for_each_file(
        selection,
        |entry, file| {
            assert!(files.insert(entry.path().into(), rest_of(file)).is_none());
            Ok(())
        },
        &(),
    );
    (files, ended)
}

#[derive(Clone)]
struct Counted(Arc<(Vec<u8>, AtomicU64, AtomicBool)>);

impl Counted {
    fn open(bytes: Vec<u8>) -> (Self, Archive) {
        let this = Self(Arc::new((bytes, 0.into(), false.into())));
        (this.clone(), Archive::from_storage(this, "remote").unwrap())
    }

    /// The bytes read since this was last asked.
    fn bytes_read(&self) -> usize {
        self.0.1.swap(0, Relaxed) as usize
    }

    fn set_offline(&self, is_offline: bool) {
        self.0.2.store(is_offline, Relaxed);
    }
}

impl Storage for Counted {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.0.len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let (bytes, count, is_offline) = &*self.0;
        if is_offline.load(Relaxed) {
            return Err(io::ErrorKind::TimedOut.into());
        }
        count.fetch_add(buffer.len() as u64, Relaxed);
        buffer.copy_from_slice(&bytes[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

#[test]
fn only_the_ranges_that_are_needed_are_read_and_the_cache_spares_reading_them_again() {
    let files = many_files();
    let bytes = packed(&files);
    let size = bytes.len();
    let (storage, archive) = Counted::open(bytes);
    assert_eq!(archive.iter().unwrap().count(), files.len());
    assert!(storage.bytes_read() < size / 100);
    assert!(read(&archive, "15-edit").unwrap() == files[Path::new("15-edit")]);
    assert!(storage.bytes_read() < size / 2);

    let read_all = |archive: &Archive| {
        assert!(files.iter().all(|(path, data)| read(archive, path).unwrap() == *data));
        storage.bytes_read()
    };
    assert!(read_all(&archive) < 6 * size);
    assert_eq!(read_all(&archive.clone()), 0);
    assert!(read_all(&archive.clone().with_cache(0)) > 15 * size);
    archive.verify(&()).unwrap();
    assert!(storage.bytes_read() > size - size / 100, "verify must not trust the cache");
}

#[test]
fn a_storage_that_fails_is_not_a_damaged_archive() {
    let (storage, archive) = Counted::open(packed(&many_files()));
    for _ in 0..2 {
        storage.set_offline(true);
        let error = read(&archive, "29").unwrap_err();
        assert_eq!(error.to_string(), "cannot read remote: timed out");
        storage.set_offline(false);
        archive.verify(&()).unwrap();
    }
    archive.check_known_damage().unwrap();
}

#[test]
fn bytes_that_are_no_archive_are_named_by_a_value() {
    let error = Archive::from_bytes(b"\x1f\x8b\x08 and so on").unwrap_err();
    assert!(matches!(error, Error::NotAnArchive { format: Some(OtherFormat::Gzip), .. }));
    assert!(matches!(Archive::from_bytes([]), Err(Error::NotAnArchive { format: None, .. })));
}

#[test]
fn damage_is_reported_by_each_operation_that_meets_it_and_by_no_other() {
    let files = many_files();
    let mut bytes = packed(&files);
    damage(&mut bytes, &files[Path::new("01")]);
    let archive = Archive::from_bytes(bytes).unwrap();
    archive.check_known_damage().unwrap();
    for _ in 0..3 {
        let Err(Error::Damaged(found)) = read(&archive, "01") else { panic!() };
        assert_eq!((found.faults.len(), found.lost), (1, vec!["01".into()]));
        assert!(matches!(archive.open_file("01"), Err(Error::Damaged(_))));
        assert!(read(&archive, "29").unwrap() == files[Path::new("29")]);
        assert!(matches!(read(&archive, "absent"), Err(Error::NoMatch(_))));
        // This one shares the bad block, and its own checksum proves it.
        assert!(rest_of(archive.open_file("00").unwrap()) == files[Path::new("00")]);
    }
    assert!(matches!(archive.check_known_damage(), Err(Error::Damaged(_))));

    let (visited, ended) = visit(&archive, &Selection::all());
    let Err(Error::Damaged(found)) = ended else { panic!() };
    assert_eq!(found.lost, ["01", "01-edit"].map(PathBuf::from));
    assert!(visited.iter().eq(files.iter().filter(|(path, _)| !found.lost.contains(path))));
}

#[test]
fn snapshots_are_read_side_by_side_from_several_threads() {
    let sandbox = Sandbox::new();
    let path = sandbox.path("a.rfn");
    let version = |file, number| edited(&prose(file, 20_000), number, 4);
    for number in 1..=4 {
        let entries = (0..20).map(|file| NewEntry::file(file.to_string(), version(file, number)));
        entries.fold(Packer::default(), Packer::entry).append(&path, &()).unwrap();
    }
    let archive = Archive::open(&path).unwrap();
    std::thread::scope(|scope| {
        for number in 1..=4 {
            let own = archive.clone().at_snapshot(number).unwrap();
            let newest = &archive;
            scope.spawn(move || {
                for file in 0..20 {
                    assert!(read(&own, file.to_string()).unwrap() == version(file, number));
                    assert!(read(newest, file.to_string()).unwrap() == version(file, 4));
                }
            });
        }
    });
}

#[test]
fn looking_up_iterating_and_visiting_agree_with_the_list_and_the_disk() {
    let sandbox = with_awkward_tree();
    sandbox.refrain("pack t -o a.rfn");
    let archive = Archive::open(sandbox.path("a.rfn")).unwrap();
    let listed = archive.entries(&Selection::all()).unwrap();
    assert!(listed.iter().any(|entry| entry.hard_link().is_some()));
    assert_eq!(format!("{:?}", Vec::from_iter(archive.iter().unwrap())), format!("{listed:?}"));
    let mut on_disk = Files::new();
    for entry in listed {
        let found = archive.entry(Path::new(".").join(entry.path())).unwrap();
        assert_eq!(format!("{:?}", found.unwrap()), format!("{entry:?}"));
        match archive.open_file(entry.path()) {
            Ok(file) => assert!(rest_of(file) == sandbox.read(entry.path())),
            Err(error) => {
                assert!(matches!(error, Error::NotAFile(_, it) if it == entry.entry_type()))
            }
        }
        if entry.entry_type() == EntryType::File {
            on_disk.insert(entry.path().into(), sandbox.read(entry.path()));
        }
    }
    assert!(archive.entry("t/absent").unwrap().is_none());
    let (visited, ended) = visit(&archive, &Selection::all());
    assert!(ended.is_ok() && visited == on_disk);

    let refuse = |_: refrain_archive::Entry, _| Err(io::ErrorKind::WouldBlock.into());
    let ended = archive.for_each_file(&Selection::all(), refuse, &());
    assert!(
        matches!(ended, Err(Error::Output(error)) if error.kind() == io::ErrorKind::WouldBlock)
    );
}

#[test]
fn a_large_file_reads_as_it_does_on_disk_after_any_seeks() {
    let sandbox = Sandbox::new();
    let versions = (0..40).scan(prose(1, 100_000), |text, seed| {
        *text = edited(text, seed, 20);
        Some(text.clone())
    });
    sandbox.write("t/versions", versions.collect::<Vec<_>>().concat());
    sandbox.write("t/noise", noise(1, 3 << 20));
    sandbox.sh("truncate -s 1M t/holes; cat t/noise >> t/holes; truncate -s 6M t/holes");
    sandbox.refrain("pack t --memory 8M --fast");
    let archive = Archive::open(sandbox.path("t.rfn")).unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    for path in ["t/versions", "t/noise", "t/holes"] {
        let mut model = io::Cursor::new(sandbox.read(path));
        let mut file = archive.open_file(path).unwrap();
        let size = file.size() as i64;
        for _ in 0..40 {
            let to = match rng.u8(..3) {
                0 => SeekFrom::Start(rng.u64(..size as u64 + 100)),
                1 => SeekFrom::End(rng.i64(-size - 100_000..100)),
                _ => SeekFrom::Current(rng.i64(-100_000..100_000)),
            };
            assert_eq!(file.seek(to).ok(), model.seek(to).ok());
            let count = rng.u64(..200_000);
            let [ours, theirs] = [&mut file as &mut dyn Read, &mut model].map(|reader| {
                let mut bytes = Vec::new();
                reader.take(count).read_to_end(&mut bytes).map(|_| bytes).unwrap()
            });
            assert!(ours == theirs, "{path}, {to:?}");
        }
        assert!(rest_of(archive.open_file(path).unwrap()) == model.into_inner());
    }
}

#[test]
fn a_seek_in_a_large_file_reads_only_what_is_there_and_never_gives_a_wrong_byte() {
    let data = noise(1, 6 << 20);
    let mut bytes = packed(&[("a".into(), data.clone())].into());
    damage(&mut bytes, &data[3 << 19..]);
    let (storage, archive) = Counted::open(bytes);
    let mut file = archive.open_file("a").unwrap();
    file.seek(SeekFrom::End(-10)).unwrap();
    assert_eq!(rest_of(file), data[data.len() - 10..]);
    assert!(storage.bytes_read() < 2 << 20);

    let mut start = Vec::new();
    let error = archive.open_file("a").unwrap().read_to_end(&mut start).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::InvalidData);
    assert!(matches!(error.downcast(), Ok(Error::Damaged(it)) if it.lost == [Path::new("a")]));
    assert!(!start.is_empty() && data.starts_with(&start));
}

#[test]
fn a_large_file_that_does_not_match_its_checksum_fails_before_its_end() {
    use refrain_format::block::BlockKind;
    let data = noise(1, 3 << 20);
    let mut bytes = packed(&[("a".into(), data.clone())].into());
    let blocks = refrain_fixtures::craft::blocks(&bytes);
    let (_, first) = blocks.iter().find(|(kind, _)| *kind == BlockKind::LITERALS).unwrap();
    bytes[first.end - 1] ^= 1;
    refrain_fixtures::craft::reseal(&mut bytes);
    let mut file = Archive::from_bytes(bytes).unwrap().open_file("a").unwrap();
    let error = io::copy(&mut file, &mut io::sink()).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::InvalidData);
}

#[test]
fn an_older_version_never_passes_for_one_whose_snapshot_is_lost() {
    let sandbox = Sandbox::new();
    let append = |data: &[u8]| {
        let packer = Packer::default().entry(NewEntry::file("a", data));
        packer.append(sandbox.path("a.rfn"), &()).unwrap().archive_bytes as usize
    };
    let first_end = append(b"old");
    append(b"new");
    let mut wiped = sandbox.read("a.rfn");
    let cut = wiped[..first_end + 30].to_vec();
    wiped[first_end..].fill(0);
    for bytes in [wiped, cut] {
        let archive = Archive::from_bytes(bytes).unwrap();
        assert!(matches!(archive.entry("a"), Err(Error::Damaged(_))));
        assert!(matches!(archive.open_file("a"), Err(Error::Damaged(_))));
        assert!(matches!(archive.verify(&()), Err(Error::Damaged(_))));
        assert_eq!(rest_of(archive.at_snapshot(1).unwrap().open_file("a").unwrap()), b"old");
    }
}
