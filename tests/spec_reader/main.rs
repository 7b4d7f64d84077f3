//! A second reader, written from `format-spec.md` alone, to show that the spec is enough and that
//! Refrain writes what it says. Change it only from the spec, never from Refrain's own reader.
//!
//! It holds everything in memory, salvages nothing, and is not meant for hostile input.

mod archive;
mod blocks;
mod content;
mod coverage;
mod deflate;
mod fields;
mod notes;
mod parity;
mod pieces;
mod reed_solomon;
mod sealed;
mod segments;
mod snapshots;
mod sorting;
mod streams;
mod tables;
mod view;
mod wrapped;

use std::{fs, process::Command};

use refrain_fixtures::data::{edited, noise, prose};
use refrain_fixtures::model::{Item, TIME, to_tar};
use refrain_fixtures::{good, path, rejected};

use archive::read;
use fields::Rejection;
use parity::Map;

#[test]
fn good_fixtures_read_as_their_snapshots() {
    for fixture in good() {
        let name = &fixture.name;
        for (origin, file) in [("kept", fs::read(path(name)).unwrap()), ("fresh", fixture.make())] {
            let snapshots = read(&file).unwrap_or_else(|why| panic!("{origin} {name}: {why:?}"));
            assert!(snapshots == fixture.snapshots, "{origin} {name} reads as something else");
        }
    }
}

#[test]
fn rejected_fixtures_get_their_verdicts() {
    for fixture in rejected() {
        let name = &fixture.name;
        match read(&fs::read(path(name)).unwrap()).err() {
            Some(Rejection::NeedsNewer) if name.starts_with("unsupported-") => {}
            Some(Rejection::Damaged(_)) if name.starts_with("bad-") => {}
            verdict => panic!("{name}: {verdict:?}"),
        }
    }
}

fn assert_recovery_shards_are_as_defined(file: &[u8]) {
    let [data, recovery] = Map::at_end(file).expect("a trailer").shards(file);
    let shard_bytes = recovery[0].len();
    let [data, recovery]: [Vec<_>; 2] = [data, recovery].map(|shards| {
        shards.iter().map(|shard| reed_solomon::symbols(shard, shard_bytes)).collect()
    });
    assert!(reed_solomon::recovery(&data, recovery.len()) == recovery);
}

#[test]
fn parity_is_as_defined_and_every_byte_of_it_is_checked() {
    for name in ["good-parity", "good-snapshots-with-parity"] {
        let file = fs::read(path(name)).unwrap();
        assert_recovery_shards_are_as_defined(&file);
        for offset in Map::at_end(&file).unwrap().body as usize..file.len() {
            let mut changed = file.clone();
            changed[offset] ^= 1;
            for file in [&changed, &file[..offset]] {
                assert!(matches!(read(file), Err(Rejection::Damaged(_))), "{name} at {offset}");
            }
        }
    }
}

#[test]
fn an_archive_of_several_segments_and_tables_reads_back() {
    let mut items = Vec::new();
    let mut text = prose(1, 400_000);
    for version in 0..6 {
        text = edited(&text, version, 300);
        items.push(Item::file(format!("v{version}/noise"), noise(version, 400_000)));
        for (i, piece) in text.chunks(200).enumerate() {
            items.push(Item::file(format!("v{version}/pieces/{i:04}"), piece));
        }
        items.push(Item::file(format!("v{version}/prose"), text.clone()));
    }
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("in.tar"), to_tar(&items)).unwrap();
    let status = Command::new(env!("CARGO_BIN_EXE_refrain"))
        .args(["pack", "--from-tar", "in.tar", "-o", "out.rfn", "--quiet", "--no-owner"])
        .args(["--memory", "8M", "--parity", "0.4%", "--mtime", &format!("@{TIME}")])
        .current_dir(&folder)
        .status();
    assert!(status.unwrap().success());

    let file = fs::read(folder.path().join("out.rfn")).unwrap();
    assert!(read(&file).unwrap() == [items]);
    assert_recovery_shards_are_as_defined(&file);
    let (indexes, _) = snapshots::find(&file).unwrap();
    let count = |kind| indexes[0].blocks.iter().filter(|block| block.kind == kind).count();
    let (segments, tables) = (count(blocks::PHRASES), count(blocks::TABLE));
    assert!(segments > 1 && tables > 1, "{segments} segments and {tables} tables");
}

/// Their files are too long to keep as fixtures. The first has codes that bzip2 must shorten.
#[test]
fn what_real_encoders_write_is_rebuilt() {
    let mut rng = fastrand::Rng::with_seed(1);
    let skewed = (0..300_000).map(|_| (rng.f64().ln() * -1.6) as u8).chain(0..=255);
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("text"),
        [Vec::from_iter(skewed), edited(&prose(1, 9000).repeat(12), 1, 900)].concat(),
    )
    .unwrap();
    let script = r#"set -e; mkdir t; bzip2 -3 < text > t/a; lbzip2 -1 < text > t/b; pigz -2 < text > t/c
        umoci init --layout oci; umoci new --image oci:a; umoci insert --rootless --image oci:a text /text
        cp "$(ls -S oci/blobs/*/* | head -1)" t/d; "$0" pack -q t/*  -o t.rfn"#;
    let status = Command::new("sh")
        .args(["-c", script, env!("CARGO_BIN_EXE_refrain")])
        .current_dir(&folder)
        .status();
    assert!(status.unwrap().success());
    let tables = archive::checked_tables(&fs::read(folder.path().join("t.rfn")).unwrap()).unwrap();
    let branches =
        Vec::from_iter(tables.contents.iter().flat_map(|it| &it.branches).map(String::as_str));
    for branch in ["bzip2: 6 tables", "bzip2: own tables", "deflate: model 59", "deflate: model 61"]
    {
        assert!(branches.contains(&branch), "{branch}");
    }
}
