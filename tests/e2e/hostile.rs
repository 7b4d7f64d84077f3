//! Archives made to do harm. Every command here runs with 1 GiB of address space.

use refrain_archive::{Archive, Selection, UnpackOptions};
use refrain_fixtures::craft::{self, ArchiveBuilder, content, entry, file, plain, reseal};
use refrain_fixtures::recipes::{Contents, kind, recipe, varints};
use refrain_fixtures::wrappers::git::{Hash, Type};
use refrain_format::codec::Method;
use refrain_format::entry::{Entry, EntryKind};
use refrain_format::phrases::{Phrase, Segment};
use refrain_format::table::Content;

use crate::support::{Ran, Sandbox, describe, is_windows};

const GIB: u64 = 1 << 30;

/// Runs `refrain` on `archive`, as `a.rfn`, and checks that `outside` is left as it was.
fn capped(sandbox: &Sandbox, archive: &[u8], command: &str) -> Ran {
    sandbox.write("a.rfn", archive);
    sandbox.write("outside/victim", "untouched");
    let before = describe(&sandbox.path("outside"));
    // Wine cannot start under the limit.
    let limit = if is_windows() { "unlimited" } else { "1048576" };
    // glibc would reserve 64 MiB of addresses for each thread, which is no memory in use.
    let ran = sandbox.try_sh(&format!("ulimit -v {limit}; MALLOC_ARENA_MAX=2 refrain {command}"));
    assert_eq!(describe(&sandbox.path("outside")), before);
    assert_eq!(sandbox.sh("stat -c %h outside/victim").text(), "1\n");
    ran
}

const UNPACK: &str = "unpack a.rfn -C in --force";

fn symlink(path: &str, target: &str) -> Entry {
    entry(path, EntryKind::Symlink(target.as_bytes().into()))
}

#[test]
fn paths_cannot_lead_outside() {
    let sandbox = Sandbox::new();
    let absolute = sandbox.path("outside/victim").display().to_string();
    for path in ["../outside/victim", "a/../../outside/new", &absolute] {
        let stand_in = "x".repeat(path.len());
        let archive = plain(vec![file(&stand_in, 0)], b"owned");
        let archive = craft::patched(archive, stand_in.as_bytes(), path.as_bytes());
        capped(&sandbox, &archive, UNPACK).fails_saying("a path is absolute, or has");
    }
}

#[test]
fn a_symlink_in_the_archive_is_never_written_through() {
    let sandbox = Sandbox::new();
    let archive = plain(vec![symlink("l", "../outside"), file("l/victim", 0)], b"owned");
    for command in
        [UNPACK, "unpack a.rfn -C in l/victim", "unpack a.rfn --to-tar -", "verify a.rfn"]
    {
        capped(&sandbox, &archive, command).fails_saying("l/victim lies under l");
    }
}

#[test]
fn a_symlink_on_disk_is_never_written_through() {
    for entries in [
        vec![file("folder/victim", 0)],
        vec![Entry { mode: 0, ..entry("folder", EntryKind::Directory) }],
        vec![file("file", 0)],
    ] {
        let sandbox = Sandbox::new();
        sandbox.sh("mkdir in; ln -s ../outside in/folder; ln -s ../outside/victim in/file");
        let archive = plain(entries, b"owned");
        capped(&sandbox, &archive, "unpack a.rfn -C in").fails_saying("already exists");
        capped(&sandbox, &archive, UNPACK).succeeds();
    }
}

#[test]
fn of_two_entries_with_one_name_only_the_later_is_made() {
    let sandbox = Sandbox::new();
    let archive = ArchiveBuilder::default()
        .table(vec![content(b"owned")], vec![symlink("x", "../outside/victim")])
        .table(vec![], vec![file("x", 0)])
        .segment(&Segment { text: 0..5, phrases: vec![] }, b"owned", Method::Stored)
        .finish(b"owned");
    capped(&sandbox, &archive, UNPACK).succeeds();
    assert_eq!(sandbox.sh("stat -c %F in/x").text(), "regular file\n");
}

#[test]
fn a_hard_link_reaches_nothing_that_is_not_in_the_archive() {
    for first_name in ["l/victim", "on-disk/victim", "l"] {
        let sandbox = Sandbox::new();
        sandbox.sh("mkdir in; ln -s ../outside in/on-disk");
        let mut link = file("x", 0);
        link.extras_mut().hard_link = Some(first_name.as_bytes().into());
        let archive = plain(vec![symlink("l", "../outside"), link], b"own");
        capped(&sandbox, &archive, UNPACK).succeeds();
        assert_eq!(sandbox.read("in/x"), b"own");
    }
}

/// An archive whose text is as many zeros as `contents` need.
fn bomb(contents: Vec<Content>, entries: Vec<Entry>) -> Vec<u8> {
    let size = contents.iter().map(|content| content.size).sum();
    let add = |builder: ArchiveBuilder, start: u64| {
        let literals = u32::from(start == 0);
        let phrases = vec![Phrase { literals, length: GIB as u32 - literals, distance: 1 }];
        let segment = Segment { text: start..start + GIB, phrases };
        builder.segment(&segment, &[0][..literals as usize], Method::Stored)
    };
    (0..size)
        .step_by(GIB as usize)
        .fold(ArchiveBuilder::default().table(contents, entries), add)
        .finish(b"")
}

const HUGE: Content = Content { size: (64 << 40) - 1, crc: 0 };

#[test]
fn terabytes_are_refused_at_once() {
    let sandbox = Sandbox::new();
    let archive = bomb(vec![content(b"\0"), HUGE], vec![file("huge", 1), file("small", 0)]);
    capped(&sandbox, &archive, UNPACK).fails_saying("not enough free space");
    assert!(!sandbox.has("in"));
    for command in ["verify a.rfn", "cat a.rfn huge", UNPACK, "unpack a.rfn --to-tar -"] {
        capped(&sandbox, &archive, &format!("{command} --max-output 10g"))
            .fails_saying("over the cap of 10737418240");
    }
    assert_eq!(capped(&sandbox, &archive, "stat a.rfn --json").number("input_bytes"), 64 << 40);
    assert_eq!(capped(&sandbox, &archive, "cat a.rfn small").succeeds().text(), "\0");
    let start = capped(&sandbox, &archive, "cat a.rfn huge | head -c 50M | wc -c").succeeds();
    assert_eq!(start.text().trim(), (50 << 20).to_string());
}

/// A small file can rest on any amount of text that belongs to no file at all.
/// Each of 1,000 copies of a blob waits for a delta that comes after them all.
#[test]
fn the_cap_covers_the_objects_that_wait_while_names_are_computed() {
    let codes = [vec![3], vec![6 + 32; 2000]].concat();
    let bases = varints(&Vec::from_iter((1..=1000).chain([1000; 1000])));
    let [size, steps] = [varints(&[16_000]), [131, 0].repeat(2000)];
    let sections = [&[20, 0][..], &codes, &size, &bases, &steps, b"", b"", b"", b""];
    let mut contents = Contents::default();
    let pack = contents.plain(&recipe(kind::GIT_PACK, &sections));
    let parts = [pack, contents.plain(&[7; 16_000]), None, None];
    let names = Hash::Sha1.name(Type::Blob, &[7; 16_000]).repeat(2001);
    contents.file("names", &recipe(kind::GIT_OBJECT_IDS, &[b"", b""]), &parts, &names);
    let archive = contents.archive(Method::Stored);
    let verify =
        |cap| capped(&Sandbox::new(), &archive, &format!("verify a.rfn --max-output {cap}"));
    verify("8M").fails_saying("over the cap");
    verify("20M").succeeds();
}

#[test]
fn the_cap_covers_what_must_be_decoded_and_not_only_what_is_written() {
    let archive = bomb(vec![HUGE, content(b"\0")], vec![file("last", 1)]);
    for command in ["verify a.rfn", "cat a.rfn last", UNPACK, "unpack a.rfn --to-tar -"] {
        capped(&Sandbox::new(), &archive, &format!("{command} --max-output 1M"))
            .fails_saying("over the cap");
    }
}

#[test]
fn millions_of_chained_copies_run_in_bounded_memory() {
    const SEGMENT: u64 = 1 << 19;
    let text = b"ab".repeat(8 * SEGMENT as usize + 1);
    let (body, last) = text.split_at(text.len() - 2);
    let mut builder = ArchiveBuilder::default()
        .table(vec![content(body), content(last)], vec![file("body", 0), file("last", 1)])
        .segment(&Segment { text: 0..2, phrases: vec![] }, b"ab", Method::Stored);
    for start in (2..text.len() as u64).step_by(2 * SEGMENT as usize) {
        let phrases = vec![Phrase { literals: 0, length: 2, distance: 2 }; SEGMENT as usize];
        let segment = Segment { text: start..start + 2 * SEGMENT, phrases };
        builder = builder.segment(&segment, b"", Method::Zstd(1));
    }
    let (sandbox, archive) = (Sandbox::new(), builder.finish(&text));
    assert!(archive.len() < 5000);
    assert_eq!(capped(&sandbox, &archive, "cat a.rfn last").succeeds().text(), "ab");
    capped(&sandbox, &archive, "verify a.rfn").succeeds();
}

#[test]
fn a_small_archive_cannot_claim_a_huge_file_table() {
    let table = |number: u32| {
        let name = |index| format!("{}{number:02}{index:03}", "n".repeat(60_000));
        (0..700).map(|index| entry(name(index), EntryKind::Fifo)).collect()
    };
    let add = |builder: ArchiveBuilder, number| {
        builder.coded_table(vec![], table(number), Method::Zstd(1))
    };
    let archive = (0..8).fold(ArchiveBuilder::default(), add).finish(b"");
    capped(&Sandbox::new(), &archive, "list a.rfn").fails_saying("its file table would take");
}

#[test]
fn the_largest_blocks_decode_within_the_cap_on_any_number_of_threads() {
    const BLOCK: u64 = 64 << 20;
    let (literals, size) = (vec![0; BLOCK as usize], 12 * BLOCK);
    let mut payload = Vec::new();
    refrain_format::stream::put(&mut payload, &literals, Method::Zstd(1)).unwrap();
    let add = |builder: ArchiveBuilder, start: u64| {
        let segment = Segment { text: start..start + BLOCK, phrases: vec![] };
        let builder = builder.block(
            refrain_format::block::BlockKind::PHRASES,
            segment.encode(Method::Stored).unwrap(),
        );
        builder.block(refrain_format::block::BlockKind::LITERALS, payload.clone())
    };
    let builder =
        ArchiveBuilder::default().table(vec![Content { size, crc: 0 }], vec![file("f", 0)]);
    let archive = (0..size).step_by(BLOCK as usize).fold(builder, add).finish(b"");
    for threads in [2, 32] {
        capped(&Sandbox::new(), &archive, &format!("verify a.rfn --threads {threads}"))
            .fails_saying("lost: f");
    }
}

#[test]
fn every_rejected_fixture_is_refused_within_the_cap() {
    for fixture in refrain_fixtures::rejected() {
        let archive = std::fs::read(refrain_fixtures::path(fixture.name)).unwrap();
        for command in ["verify a.rfn", UNPACK] {
            capped(&Sandbox::new(), &archive, command).fails_saying(fixture.because);
        }
    }
}

/// The fuzz target's job, in a quick and seeded form.
#[test]
fn changes_behind_right_checksums_never_panic_or_escape() {
    let (sandbox, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(2));
    for good in refrain_fixtures::good() {
        let sound = good.make();
        // Rebuilding is slow, and recipes have a test of their own.
        let rounds = if good.name.contains("wrapped") { 25 } else { 150 };
        for round in 0..rounds {
            let mut changed = sound.clone();
            for _ in 0..rng.usize(1..4) {
                changed[rng.usize(16..sound.len())] =
                    [0, 1, 0x7f, 0x80, 0xff, rng.u8(..)][rng.usize(..6)];
            }
            reseal(&mut changed);
            sandbox.write("a.rfn", changed);
            let Ok(archive) = Archive::open(sandbox.path("a.rfn")) else { continue };
            let archive = archive.with_threads(1).with_max_output(1 << 20);
            let is_sound = archive.verify(&()).is_ok();
            let is_described = archive.statistics(&()).is_ok() && archive.snapshots().is_ok();
            let is_read = archive.write_tar(&Selection::all(), std::io::sink(), &()).is_ok();
            assert!(!is_sound || is_described && is_read, "{}, round {round}", good.name);
            let folder = sandbox.path(format!("in/{}-{round}", good.name));
            let _ = archive.unpack(folder, &UnpackOptions::default(), &());
        }
    }
    assert_eq!(sandbox.names(""), ["a.rfn", "in"]);
}

/// The checksums are made right again, so that the changes reach the decoders.
#[test]
fn no_change_to_an_archive_makes_a_question_about_its_history_panic() {
    use refrain_archive::{DiffOptions, GrepOptions, LogOptions};
    let search = GrepOptions::new("tune").members(true).all_snapshots(true);
    let mut rng = fastrand::Rng::with_seed(8);
    let mut outcomes = [0; 2];
    for name in ["good-wrapped-zip", "good-wrapped-tar", "good-holes", "good-snapshots"] {
        let original = std::fs::read(refrain_fixtures::path(name)).unwrap();
        for _ in 0..60 {
            let mut bytes = original.clone();
            bytes[rng.usize(16..original.len())] = rng.u8(..);
            refrain_fixtures::craft::reseal(&mut bytes);
            let Ok(archive) = refrain_archive::Archive::from_bytes(bytes) else { continue };
            let archive = archive.with_threads(1).with_max_output(8 << 20);
            let _ = archive.log(&LogOptions::default(), &());
            let _ = archive.write_patch(&DiffOptions::default(), std::io::sink(), &());
            outcomes[usize::from(archive.grep(&search, |_| Ok(()), &()).is_ok())] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 0), "{outcomes:?}");
}
