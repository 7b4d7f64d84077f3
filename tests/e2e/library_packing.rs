//! Packing entries from memory and from other archives, through the library.

use std::time::{Duration, UNIX_EPOCH};

use refrain_archive::{Archive, Error, NewEntry, PackOptions, Packer, Parser, Selection};
use refrain_fixtures::data::{edited, noise, prose};

use crate::support::{Sandbox, with_awkward_tree};

fn write(packer: Packer) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    packer.write(&mut bytes, &()).map(|_| bytes)
}

fn with<'a>(options: PackOptions, entries: impl IntoIterator<Item = NewEntry<'a>>) -> Packer<'a> {
    entries.into_iter().fold(Packer::new(options), Packer::entry)
}

#[test]
fn entries_from_memory_unpack_with_their_types_modes_and_times() {
    let sandbox = Sandbox::new();
    let entries = [
        NewEntry::file("d/run", b"data").mode(0o100_750).mtime(UNIX_EPOCH + Duration::new(9, 5)),
        NewEntry::directory("./d/").mode(0o700).mtime(UNIX_EPOCH - Duration::from_secs(7)),
        NewEntry::file("d/implied/empty", Vec::new()),
        NewEntry::symlink("d/link", "run"),
        NewEntry::fifo("d/pipe").owner(12, 34),
    ];
    let packed = with(PackOptions::default(), entries).create(sandbox.path("a.rfn"), &()).unwrap();
    assert_eq!((packed.entries, packed.files, packed.input_bytes), (5, 2, 4));
    let listed = sandbox.refrain("list a.rfn d/pipe --json").json();
    assert_eq!([&listed["uid"], &listed["gid"]], [12, 34]);
    let ran = sandbox.sh(
        "refrain unpack a.rfn; cat d/link; stat -c ' %A %.9Y' d d/run d/implied/empty d/link d/pipe",
    );
    let expected = [
        "data drwx------ -7.000000000",
        " -rwxr-x--- 9.000000005",
        " -rw-r--r-- 0.000000000",
        " lrwxrwxrwx 0.000000000",
        " prw-r--r-- 0.000000000",
    ];
    assert_eq!(ran.lines(), expected);
}

#[test]
fn the_order_in_which_entries_are_added_makes_no_difference() {
    let file = |(version, number)| {
        NewEntry::file(format!("v{version}/{number}"), edited(&prose(number, 5000), version, 3))
    };
    let files = || (8..12).flat_map(|version| (0..5).map(move |number| (version, number)));
    for parser in [Parser::Sampled, Parser::Paper] {
        let options = || PackOptions::default().parser(parser);
        let bytes = write(with(options(), files().map(file))).unwrap();
        assert!(write(with(options(), files().rev().map(file))).unwrap() == bytes);
        assert_eq!(Archive::from_bytes(bytes).unwrap().verify(&()).unwrap().files, 20);
    }
}

#[test]
fn entries_that_cannot_be_stored_together_are_refused_by_name() {
    let file = |path| NewEntry::file(path, b"x");
    for (entries, message) in [
        (vec![file("a"), file("./a")], "two inputs need the name a in"),
        (vec![file("a/b/c"), file("a.txt"), NewEntry::symlink("a", "/etc")], "the name a/b/c in"),
        (vec![file("stream/b")], "the name stream/b in"),
        (vec![file("../a")], "../a cannot be stored"),
        (vec![NewEntry::symlink("a", "")], "a cannot be stored: a link target is empty"),
        (vec![file("crates")], "the name crates in"),
        (vec![NewEntry::directory("crates/cli")], "the name crates/cli in"),
        (vec![file("crates/cli/src/main.rs/a")], "the name crates/cli/src/main.rs/a in"),
    ] {
        let packer = with(PackOptions::default(), entries).stream("stream", &b"x"[..]);
        let error = write(packer.path("crates/cli")).unwrap_err();
        assert!(matches!(&error, Error::Usage(text) if text.contains(message)), "{error}");
    }
    let beside = [NewEntry::directory("crates"), file("crates/cli/added")];
    let bytes = write(with(PackOptions::default(), beside).path("crates/cli")).unwrap();
    Archive::from_bytes(bytes).unwrap().verify(&()).unwrap();
}

#[test]
fn a_snapshot_packed_again_is_the_same_tree_and_has_nothing_of_the_others() {
    let sandbox = with_awkward_tree();
    sandbox.write("t/secret", noise(1, 50_000));
    sandbox.sh("refrain pack t --xattrs; rm t/secret; refrain pack t --append --xattrs");
    let archive = Archive::open(sandbox.path("t.rfn")).unwrap();
    for parser in [Parser::Sampled, Parser::Paper] {
        let packer = Packer::new(PackOptions::default().parser(parser).force(true));
        packer.entries_of(&archive, Selection::all()).create(sandbox.path("b.rfn"), &()).unwrap();
        sandbox.refrain("verify b.rfn --against .");
        let [old, new] = ["t", "b"].map(|it| sandbox.refrain(&format!("list {it}.rfn --json")));
        assert_eq!(old.lines(), new.lines());
        assert!(sandbox.size("b.rfn") + 50_000 < sandbox.size("t.rfn"));
    }
    let packer = Packer::new(PackOptions::default().force(true));
    let onto_itself =
        packer.entries_of(&archive, Selection::all()).create(sandbox.path("t.rfn"), &());
    assert!(matches!(onto_itself, Err(Error::Usage(_))));
}

#[test]
fn packing_a_damaged_snapshot_again_fails_unless_the_damage_is_avoided() {
    let files = (0..3).map(|seed| NewEntry::file(seed.to_string(), noise(seed, 1 << 20)));
    let mut bytes = write(with(PackOptions::default().level(1).memory(8 << 20), files)).unwrap();
    bytes[500_000] ^= 1;
    let archive = Archive::from_bytes(bytes).unwrap();
    let again = |selection| write(Packer::default().entries_of(&archive, selection));
    assert!(matches!(again(Selection::all()), Err(Error::Damaged(it)) if it.lost.len() == 1));
    let rest = Archive::from_bytes(again(Selection::of(["2"])).unwrap()).unwrap();
    assert_eq!(rest.verify(&()).unwrap().input_bytes, 1 << 20);
}
