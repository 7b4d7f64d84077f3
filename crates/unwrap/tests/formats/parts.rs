//! What a file is split into. Giving it back proves nothing if its recipe simply holds it all.

use refrain_fixtures::data::prose;
use refrain_fixtures::unwrapping::round_trip;
use refrain_fixtures::wrappers::git::{Hash, Pack, Type};
use refrain_fixtures::wrappers::gzip::{gzip, zlib};
use refrain_fixtures::wrappers::tar::tar;
use refrain_fixtures::wrappers::zip::{Member, Zip};

/// The parts of `file` after its recipe, which must be short.
#[track_caller]
fn members(file: &[u8]) -> Vec<Vec<u8>> {
    let split = round_trip(&[file.into()]).into_iter().find(|split| split.file == file);
    let mut parts = split.expect("it is split").parts;
    let recipe = parts.remove(0);
    assert!(recipe.len() < file.len() / 4, "a recipe of {} bytes", recipe.len());
    parts
}

fn texts() -> [Vec<u8>; 2] {
    [1, 2].map(|seed| prose(seed, 20_000))
}

#[test]
fn a_stream_gives_its_text() {
    let [text, _] = texts();
    assert!(members(&gzip(&text)) == [&text[..]]);
    assert!(members(&zlib(&text)) == [&text[..]]);
}

#[test]
fn a_zip_gives_its_members_whatever_is_around_them() {
    let [one, two] = texts();
    let mut zip = Zip::new(vec![Member::new("one", &one), Member::new("two", &two)]);
    assert!(members(&zip.to_bytes()) == texts());
    (zip.prefix, zip.comment, zip.is_reversed) = (b"#!/bin/sh\n".into(), b"hello".into(), true);
    assert!(members(&zip.to_bytes()) == texts());
}

#[test]
fn what_is_nested_is_split_in_turn() {
    let [one, two] = texts();
    let inner = gzip(&two);
    let tar = tar(&[("one", &one), ("two.gz", &inner)]);
    let splits = round_trip(&[gzip(&tar)]);
    let members_of = |file: &[u8]| &splits.iter().find(|it| it.file == file).unwrap().parts[1..];
    assert!(members_of(&tar) == [&one[..], &inner]);
    assert!(members_of(&inner) == [two]);
}

#[test]
fn a_git_pack_gives_the_text_of_its_blobs() {
    let [text, _] = texts();
    for hash in [Hash::Sha1, Hash::Sha256] {
        let mut pack = Pack::new(hash);
        pack.add(Type::Blob, &text);
        assert!(members(&pack.to_bytes()).contains(&text));
    }
}

#[test]
fn a_file_that_is_cut_off_or_of_no_format_is_left_alone() {
    let [text, _] = texts();
    let whole = gzip(&text);
    for file in [&whole[..whole.len() / 2], &whole[..3], &text, b""] {
        assert!(round_trip(&[file.into()]).is_empty());
    }
}
