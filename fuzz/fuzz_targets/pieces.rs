//! The fixture in pieces, with any record in one of them, behind right checksums.

#![no_main]

use std::fs;

use libfuzzer_sys::fuzz_target;
use refrain_archive::{Archive, NewEntry, PackOptions, Packer};
use refrain_fixtures::pieces;
use refrain_format::block::{BlockKind, Header};
use refrain_format::index::encode_footer;

fuzz_target!(|data: &[u8]| {
    let Some((&choice, record)) = data.split_first() else { return };
    let (folder, all) = (tempfile::tempdir().unwrap(), pieces::files());
    for (index, (name, bytes, place)) in all.iter().enumerate() {
        let mut bytes = bytes.clone();
        if index == usize::from(choice) % all.len() {
            bytes.truncate(place.start);
            let footer = encode_footer(record.len() as u32);
            for (kind, payload) in [(BlockKind::PIECE_RECORD, record), (BlockKind::FOOTER, &footer)]
            {
                bytes.extend(Header::new(kind, payload).unwrap().encode(bytes.len() as u64));
                bytes.extend(payload);
            }
        }
        fs::write(folder.path().join(name), bytes).unwrap();
    }
    let Ok(archive) = Archive::open(&folder) else { return };
    let archive = archive.with_threads(1);
    let _ = archive.statistics(&());
    let is_sound = archive.verify(&()).is_ok();
    let packer = Packer::new(PackOptions::default().level(1).threads(1).dry_run(true));
    assert!(packer.entry(NewEntry::file("new", b"new")).extend(&archive, &()).is_ok() || !is_sound);
});
