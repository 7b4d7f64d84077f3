//! Random nests of containers give the same answers, and the right ones, however they are packed.

use std::collections::BTreeMap;
use std::io::Read;
use std::sync::Mutex;

use fastrand::Rng;
use refrain_archive::{
    Archive, FileMatches, GrepOptions, NewEntry, Notice, Observer, PackOptions, Packer, Selection,
};
use refrain_fixtures::data::{edited, prose};
use refrain_fixtures::wrappers::zip::{Descriptor, Member, Zip};
use refrain_fixtures::wrappers::{gzip, tar};

/// The bytes of each regular file, by its path.
type Files = BTreeMap<String, Vec<u8>>;

/// A random file, and the files in it by their paths from it. `is_container` says whether it has a
/// list of members, which may be empty.
struct Nest {
    bytes: Vec<u8>,
    inside: Files,
    is_container: bool,
}

fn nest(rng: &mut Rng, depth: u32) -> Nest {
    let kind = if depth == 0 { 0 } else { rng.u8(..6) };
    if kind == 0 {
        // Few different texts, so that unwrapping gains.
        let length = [0, 9, 3000, 3000, 3000][rng.usize(..5)];
        let text = prose(rng.u64(..2), length);
        let bytes = if length > 9 { edited(&text, rng.u64(..), 3) } else { text };
        return Nest { bytes, inside: Files::new(), is_container: false };
    }
    if kind <= 2 {
        let Nest { bytes: plain, mut inside, is_container } = nest(rng, depth - 1);
        let cut = rng.usize(..=plain.len());
        let bytes = match rng.u8(..5) {
            0 => zstd::encode_all(&plain[..], 1).unwrap(),
            1 => [gzip::gzip(&plain[..cut]), gzip::gzip(&plain[cut..]), vec![0; 7]].concat(),
            2 => gzip::member(&gzip::full_header("name"), &gzip::deflate(&plain), &plain),
            _ => gzip::gzip(&plain),
        };
        inside.extend((!is_container).then(|| ("!/".into(), plain)));
        return Nest { bytes, inside, is_container: true };
    }
    let mut inside = Files::new();
    let mut members = Vec::new();
    for number in 0..rng.usize(1..5) {
        let name = format!("{}m{number}", ["", "d/", "é [x]/"][rng.usize(..3)]);
        let member = nest(rng, depth - 1);
        inside.extend(member.inside.into_iter().map(|(path, it)| (format!("!/{name}{path}"), it)));
        inside.insert(format!("!/{name}"), member.bytes.clone());
        members.push((name, member.bytes));
    }
    let bytes = if kind == 3 { random_tar(rng, &members) } else { random_zip(rng, &members) };
    Nest { bytes, inside, is_container: true }
}

fn junk(rng: &mut Rng) -> Vec<u8> {
    if rng.u8(..4) == 0 { b"some junk\n".to_vec() } else { Vec::new() }
}

fn random_tar(rng: &mut Rng, members: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut bytes = tar::directory("./d/");
    for (name, data) in members {
        bytes.extend([tar::file, tar::pax_file, tar::long_named_file][rng.usize(..3)](name, data));
        if rng.u8(..3) == 0 {
            bytes.extend(tar::END);
        }
    }
    if rng.bool() {
        bytes.extend([&tar::END[..], &junk(rng)].concat());
    }
    bytes
}

fn random_zip(rng: &mut Rng, members: &[(String, Vec<u8>)]) -> Vec<u8> {
    let member = |(name, data): &(String, Vec<u8>)| Member {
        gap: junk(rng),
        is_stored: rng.u8(..4) == 0,
        descriptor: [Descriptor::Absent, Descriptor::Bare, Descriptor::Signed][rng.usize(..3)],
        is_zip64: rng.u8(..4) == 0,
        time: rng.bool().then(|| rng.u32(..)),
        ..Member::new(name, data)
    };
    let members = members.iter().map(member).collect();
    let [prefix, gap, comment] = [(); 3].map(|()| junk(rng));
    Zip { prefix, members, gap, is_reversed: rng.bool(), comment }.to_bytes()
}

#[derive(Default)]
struct Notices(Mutex<Vec<String>>);

impl Observer for Notices {
    fn notice(&self, notice: &Notice) {
        self.0.lock().unwrap().push(notice.to_string());
    }
}

/// All that can be asked of the members of an archive.
struct Answers {
    listed: Vec<String>,
    found: Vec<String>,
    notices: Vec<String>,
}

impl Answers {
    /// The first line in which the two differ.
    fn difference<'a>(&'a self, other: &'a Self) -> Option<[Option<&'a String>; 2]> {
        let lines = |it: &'a Self| {
            let all = it.notices.iter().chain(&it.listed).chain(&it.found);
            all.map(Some).chain([None])
        };
        lines(self).zip(lines(other)).find(|(a, b)| a != b).map(Into::into)
    }
}

fn answers(archive: &Archive) -> (Answers, Files) {
    let (all, notices) = (Selection::all().members(true), Notices::default());
    let describe = |it: refrain_archive::Entry| {
        format!("{:?}", (it.path(), it.entry_type(), it.size(), it.mode(), it.mtime(), it.owner()))
    };
    let listed = archive.list(&all, &notices).unwrap().into_iter().map(describe).collect();

    let mut files = Files::new();
    let read = |entry: refrain_archive::Entry, mut file: refrain_archive::FileReader| {
        file.read_to_end(files.entry(entry.path().display().to_string()).or_default()).map(drop)
    };
    // Whatever cannot be read is missing from the files, and named in the notices.
    let ending = archive.for_each_file(&all, read, &notices).err();

    let mut found = Vec::new();
    let note = |file: FileMatches| {
        file.for_each_line(|line| {
            let text = line.text().escape_ascii();
            found.push(format!("{:?} {:?} {} {text}", file.path(), file.member(), line.number()));
            Ok(())
        })
    };
    let search = GrepOptions::new("junk|name|m1|^a").members(true).binary_as_text(true);
    archive.grep(&search, note, &notices).unwrap();
    let mut notices = notices.0.into_inner().unwrap();
    notices.extend(ending.map(|error| error.to_string().replace("cannot read ", "")));
    notices.iter_mut().for_each(|notice| *notice = notice.replace("skipped: ", ""));
    found.sort();
    notices.sort();
    (Answers { listed, found, notices }, files)
}

/// Packs `files` in each way, checks that the answers agree, and gives them with the number of files
/// that were unwrapped.
fn agreed_answers(seed: u64, files: &Files) -> (Answers, Files, u64) {
    let options = PackOptions::default();
    let mut unwrapped = 0;
    let [first, others @ ..] = [options.clone(), options.clone().unwrap(false), options.level(1)]
        .map(|options| {
            let entries = files.iter().map(|(path, bytes)| NewEntry::file(path, bytes.clone()));
            let packer = entries.fold(Packer::new(options), Packer::entry);
            let mut bytes = Vec::new();
            let packed = packer.write(&mut bytes, &()).unwrap();
            unwrapped = unwrapped.max(packed.unwrapping.files);
            answers(&Archive::from_bytes(bytes).unwrap())
        });
    for other in others {
        assert_eq!(first.0.difference(&other.0), None, "seed {seed}");
        assert!(first.1 == other.1, "seed {seed}");
    }
    (first.0, first.1, unwrapped)
}

fn rounds() -> std::ops::Range<u64> {
    0..std::env::var("MEMBER_ROUNDS").map_or(8, |rounds| rounds.parse().unwrap())
}

#[test]
fn every_member_is_found_and_comes_back() {
    let mut unwrapped = 0;
    for seed in rounds() {
        let mut rng = Rng::with_seed(seed);
        let (mut packed, mut expected) = (Files::new(), Files::new());
        for number in 0..8 {
            let Nest { bytes, inside, .. } = nest(&mut rng, 4);
            expected.extend(inside.into_iter().map(|(path, it)| (format!("{number}{path}"), it)));
            packed.insert(number.to_string(), bytes);
        }
        expected.extend(packed.clone());
        let (answers, files, count) = agreed_answers(seed, &packed);
        assert_eq!(answers.notices, [""; 0], "seed {seed}");
        assert_eq!(Vec::from_iter(files.keys()), Vec::from_iter(expected.keys()), "seed {seed}");
        assert!(files == expected, "seed {seed}");
        unwrapped += count;
    }
    assert!(unwrapped > rounds().end);
}

#[test]
fn a_broken_container_gives_one_answer_too() {
    let (mut unwrapped, mut notices) = (0, 0);
    for seed in rounds() {
        let mut rng = Rng::with_seed(seed);
        let mut broken = |number: u32| {
            let mut bytes = nest(&mut rng, 3).bytes;
            // Most headers lie near an end.
            let near = rng.usize(..=bytes.len().min(200));
            let at = [near, bytes.len() - near, rng.usize(..=bytes.len())][rng.usize(..3)];
            match bytes.get_mut(at) {
                Some(byte) if rng.u8(..4) > 0 => *byte ^= 1 << rng.u8(..8),
                _ => bytes.truncate(at),
            }
            // A sound compressor around it lets its recipe be made.
            (number.to_string(), if rng.bool() { gzip::gzip(&bytes) } else { bytes })
        };
        let (answers, _, count) = agreed_answers(seed, &(0..16).map(&mut broken).collect());
        unwrapped += count;
        notices += answers.notices.len();
    }
    assert!(unwrapped > rounds().end && notices > 0);
}
