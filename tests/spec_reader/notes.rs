//! Sections 10.7 to 10.9: labels, a similarity index and store keys.

use refrain_fixtures::model::What;
use refrain_fixtures::{good, path};

use crate::archive::checked_tables;
use crate::blocks::*;
use crate::fields::*;
use crate::snapshots;

/// The key of the sample at the start of `text`, if one may be there.
fn similarity_key(text: &[u8]) -> Option<u64> {
    let word = |at: usize, size| Fields(&text[at..]).fixed(size).unwrap();
    let fold = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        product as u64 ^ (product >> 64) as u64
    };
    let sum =
        (word(0, 4) * 0x9E37_79B1).wrapping_add(word(4, 4) * 0x85EB_CA77).wrapping_add(0x6A09_E667);
    let mut state = 0x243F_6A88_85A3_08D3;
    for at in [0, 16, 32, 48] {
        state = fold(word(at, 8) ^ 0xA409_3822_299F_31D0, word(at + 8, 8) ^ state);
    }
    let state = fold(state, 0x9E37_79B9_7F4A_7C15);
    ((sum as u32) < 0xFF_FFFF && state % 128 == 0).then_some(state >> 32)
}

/// The payloads of the blocks of this `kind`, in all the snapshots.
pub fn payloads(file: &[u8], kind: u8) -> Vec<Fields<'_>> {
    let mut found = Vec::new();
    for index in snapshots::find(file).unwrap().0 {
        let mut offset = index.start;
        for block in &index.blocks {
            found.extend(
                (block.kind == kind).then(|| intact(file, offset, kind, block.length).unwrap()),
            );
            offset += 17 + block.length;
        }
    }
    found
}

#[test]
fn labels_and_the_similarity_index_are_as_defined() {
    let fixture = good().into_iter().find(|it| it.name == "good-labelled").unwrap();
    let What::File(text) = &fixture.snapshots[0][0].what else { panic!("no file") };
    for file in [std::fs::read(path(fixture.name)).unwrap(), fixture.make()] {
        assert_eq!(payloads(&file, LABEL)[0].0, b"v1.0");
        let mut payload = payloads(&file, SIMILARITY_INDEX).remove(0);
        let mut position = 0;
        while !payload.0.is_empty() {
            position += payload.varint(POSITION).unwrap();
            assert_eq!(similarity_key(&text[position as usize..]), Some(payload.fixed(4).unwrap()));
        }
        assert!(position > 0);
    }
}

#[test]
fn store_keys_are_as_defined() {
    let file = std::fs::read(path("good-store-sha1")).unwrap();
    let contents = checked_tables(&file).unwrap().contents;
    let store = contents.iter().rev().find_map(|content| content.store.as_ref()).unwrap();
    let mut payload = payloads(&file, STORE_KEYS).remove(0);
    let first = &contents[payload.varint(POSITION).unwrap() as usize];
    assert!(first.depth == 0 && first.bytes.len() > 1000);
    let count = payload.varint(u64::MAX).unwrap();
    let mut keys = Vec::from_iter(payload.take(8 * count).unwrap().chunks(8));
    keys.retain(|key| !store.iter().any(|it| it.object_type == 1 && it.id.starts_with(key)));
    assert_eq!(keys, [twox_hash::XxHash3_64::oneshot_with_seed(20, b"app.git").to_be_bytes()]);
    assert!(count > 1 && payload.0.is_empty());
}
