//! Sections 10.7 and 10.8: labels and a similarity index.

use refrain_fixtures::model::What;
use refrain_fixtures::{good, path};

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
fn payloads(file: &[u8], kind: u8) -> Vec<Fields<'_>> {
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
