//! The fixtures with wrapped contents reach the rules that they are meant for. `pack` is free to
//! leave a file wrapped, and a crafted archive could be rejected for a slip in its making.

use std::collections::BTreeSet;
use std::fs;

use refrain_fixtures::{good, path, rejected};

use crate::archive::{checked_tables, read};
use crate::fields::{LAST_MODEL, Rejection};
use crate::{blocks, snapshots};

/// The branches of section 18, by the names under which `wrapped/` notes them. Only an index's
/// large offsets are missing, since they take a pack of 2 GiB.
fn branches() -> Vec<String> {
    let mut all = Vec::new();
    all.extend((1..=18).map(|kind| format!("kind {kind}")));
    all.extend((1..=8).map(|depth| format!("depth {depth}")));
    all.extend((0..=LAST_MODEL).map(|model| format!("deflate: model {model}")));
    all.extend((0..=4).map(|form| format!("zip: form {form}")));
    all.extend((1..=3).map(|place| format!("tar: place {place}")));
    all.extend((0..=3).map(|shape| format!("fasta: shape {shape}")));
    all.extend((128..=133).map(|step| format!("delta: step {step}")));
    all.extend((0..7).map(|k| format!("delta: byte {k} of a copy")));
    all.extend([1, 2, 3, 4, 6, 7].map(|number| format!("pack: type {number} copied")));
    all.extend([5, 6, 7].map(|number| format!("pack: type {number} parsed")));
    all.extend((0..=8).map(|form| format!("store: form {form}")));
    all.extend((0..=2).map(|code| format!("store: an edit's code {code}")));
    all.extend((0..=2).map(|change| format!("store: change {change}")));
    all.extend([0, 1, 2, 3, 5, 6, 7].map(|code| format!("entry: code {code}")));
    all.extend((0..=9).map(|table| format!("tables: table {table}")));
    all.extend((2..=6).map(|count| format!("bzip2: {count} tables")));
    all.extend((0..=8).map(|effort| format!("xz: effort {effort}")));
    all.extend((3..=11).map(|id| format!("xz: filter {id}")));
    for how in ["copied", "parsed"] {
        all.extend((0..=2).map(|column| format!("pack: column {column} {how}")));
    }
    for file in ["pack", "index", "reverse index", "ids", "store"] {
        all.extend([20, 32].map(|width| format!("{file}: width {width}")));
    }
    for (topic, branches) in NAMED_BRANCHES {
        all.extend(branches.iter().map(|branch| format!("{topic}: {branch}")));
    }
    all
}

const NAMED_BRANCHES: [(&str, &[&str]); 15] = [
    (
        "bzip2",
        &[
            "several blocks",
            "long runs",
            "a tie",
            "own tables",
            "spare selectors",
            "old",
            "trailing bytes",
        ],
    ),
    ("store", &["several increments", "reference 0", "reference 1"]),
    ("entry", &["a zlib header", "a duplicate"]),
    (
        "model",
        &[
            "a repeated block",
            "a full insert",
            "a match that goes on",
            "a correction with no copy",
            "the longest copy",
            "a given length",
        ],
    ),
    ("tables", &["0 packs", "1 packs", "2 packs", "a correction", "rows by number"]),
    ("deflate", &["corrections", "several pieces"]),
    ("edit", &["no change", "several changes", "cut", "filled up"]),
    ("gzip", &["several members", "an empty member", "trailing bytes"]),
    (
        "zip",
        &[
            "deflated",
            "stored",
            "an empty member",
            "a gap",
            "a gap before the directory",
            "a prefix",
            "a directory out of order",
            "a local header ends in its name",
            "a central header ends in its name",
            "an offset over 32 bits",
            "a time from the extra",
        ],
    ),
    (
        "tar",
        &["a blank size", "a given size", "a blank checksum", "a given checksum", "dropped digits"],
    ),
    ("fasta", &["one line", "repeated"]),
    (
        "pack",
        &[
            "no ids",
            "a zlib header",
            "a given base size",
            "the base's size",
            "no base size",
            "a short size",
            "a long size",
            "a near base",
            "a far base",
            "01 as itself",
            "an id from own",
            "an id from last",
            "an id as it is",
            "an id in hexadecimal",
        ],
    ),
    ("delta", &["an insert", "a length of 65,536", "an offset of 65,536"]),
    ("index", &["equal ids"]),
    (
        "ids",
        &[
            "a given one",
            "a later base",
            "commit of type 1",
            "tree of type 2",
            "blob of type 3",
            "tag of type 4",
            "commit of type 6",
            "tree of type 6",
            "blob of type 6",
            "blob of type 7",
        ],
    ),
];

fn kept(name: &str) -> Vec<u8> {
    fs::read(path(name)).unwrap()
}

#[test]
fn the_good_fixtures_take_every_branch_of_a_recipe() {
    let contents = good()
        .into_iter()
        .flat_map(|fixture| checked_tables(&kept(fixture.name)).unwrap().contents);
    let taken: BTreeSet<_> = contents.flat_map(|content| content.branches).collect();
    let mut missed = branches();
    missed.retain(|branch| !taken.contains(branch));
    assert!(missed.is_empty(), "no fixture takes {missed:#?}");
}

#[test]
fn every_file_of_the_wrapped_fixtures_is_rebuilt_from_parts() {
    let mut plain = Vec::new();
    let is_wrapped = |name: &str| {
        ["good-wrapped-", "good-store-", "good-mirror-"].iter().any(|it| name.starts_with(it))
    };
    for fixture in good().into_iter().filter(|fixture| is_wrapped(fixture.name)) {
        let tables = checked_tables(&kept(fixture.name)).unwrap();
        for entry in &tables.entries {
            if entry.content.is_some_and(|number| tables.contents[number as usize].depth == 0) {
                plain.push(format!("{}: {}", fixture.name, entry.item.path.escape_ascii()));
            }
        }
    }
    assert_eq!(plain, ["good-wrapped-by-append: song"]);
}

#[test]
fn an_archive_is_of_version_1_until_an_append_wraps_a_content() {
    let file = kept("good-wrapped-by-append");
    let (indexes, _) = snapshots::find(&file).unwrap();
    let kinds = |snapshot: usize| indexes[snapshot].blocks.iter().map(|block| block.kind);
    assert!(kinds(0).all(|kind| kind != blocks::VERSION_2));
    let mut before_table = kinds(1).take_while(|&kind| kind != blocks::TABLE);
    assert!(before_table.any(|kind| kind == blocks::VERSION_2));
}

#[test]
fn each_bad_wrapped_fixture_breaks_the_rule_in_its_name() {
    for fixture in rejected() {
        let fault = ["bad-wrapped-", "bad-store-", "bad-mirror-"]
            .iter()
            .find_map(|it| fixture.name.strip_prefix(it));
        let Some(fault) = fault else { continue };
        let rule = match fault {
            "crc" => "a content's CRC is wrong",
            "too-many-bytes" => "a recipe gives too many bytes",
            "leftover-part" | "leftover-recipe" => "a byte is left over",
            "later-part" => "a part is not an earlier content",
            "too-deep" => "contents are nested too deep",
            "index-without-pack" => "an index has no pack",
            "names-in-a-circle" => "an object needs itself",
            "later-object" => "no such object",
            "missing-object" => "an object is not present",
            "correction-past-its-base" => "a correction does not fit",
            "copy-past-its-base" | "edit-past-its-base" => "a copy leaves its base",
            "bzip2-row" => "a tie names no row",
            "bzip2-long-block" => "a block is too long",
            "xz-dictionary" => "a block's settings are out of range",
            "gap-past-its-frame" => "a field runs past the end",
            _ => panic!("which rule does {} break?", fixture.name),
        };
        assert_eq!(read(&kept(fixture.name)).err(), Some(Rejection::Damaged(rule)), "{fault}");
    }
}
