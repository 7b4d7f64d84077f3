//! Changes to an encrypted archive by someone who can make its checksums right.

use std::ops::Range;

use refrain_archive::{Archive, Error, NewEntry, PackOptions, Packer, Repacker, repair};
use refrain_fixtures::craft::{blocks, patched, reseal};
use refrain_fixtures::model::What;
use refrain_fixtures::{Encrypted, path};
use refrain_format::block::{BlockKind, HEADER_LEN};
use refrain_format::header;

use crate::support::Sandbox;

const FIXTURE: Encrypted = Encrypted::AGE;

fn bytes_of(fixture: Encrypted) -> Vec<u8> {
    std::fs::read(path(fixture.name)).unwrap()
}

fn unlock(bytes: &[u8]) -> Result<Archive, Error> {
    Archive::from_bytes(bytes.to_vec())?.with_threads(1).unlock(&FIXTURE.keys())
}

/// The file at `path` of the newest snapshot that is left, as far as it is given.
fn given(archive: &Archive, path: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    let _ = archive.read_file(path, &mut bytes, &());
    bytes
}

#[test]
fn every_changed_byte_is_refused_whether_or_not_the_checksums_are_made_right() {
    let original = bytes_of(FIXTURE);
    let verses = Vec::from_iter(Encrypted::snapshots().into_iter().map(|mut it| it.remove(0).what));
    for offset in 0..original.len() {
        let mut changed = original.clone();
        changed[offset] ^= 1 << (offset % 8);
        let keyless = Archive::from_bytes(changed.clone()).and_then(|it| it.check_for_damage(&()));
        assert!(matches!(keyless, Err(Error::Damaged(_))), "{offset}: {keyless:?}");
        let mut forged = changed.clone();
        reseal(&mut forged);
        let crc = crc32fast::hash(&forged[..12]);
        forged[12..16].copy_from_slice(&crc.to_le_bytes());
        for bytes in [changed, forged].iter().filter(|&bytes| *bytes != original) {
            let Ok(archive) = unlock(bytes) else { continue };
            assert!(archive.verify(&()).is_err(), "{offset}");
            let verse = given(&archive, "song/verse");
            assert!(verse.is_empty() || verses.contains(&What::File(verse)), "{offset}");
        }
    }
}

#[test]
fn any_changed_byte_is_mended_with_no_key() {
    let (original, sandbox) = (bytes_of(Encrypted::PASSPHRASE), Sandbox::new());
    for offset in (0..original.len()).step_by(13) {
        let mut changed = original.clone();
        changed[offset] ^= 0xff;
        repair(&Archive::from_bytes(changed).unwrap(), sandbox.path("fixed"), true, &()).unwrap();
        assert!(sandbox.read("fixed") == original, "{offset}");
    }
}

/// `archive` with a snapshot of one `word` for each of `words`. All have blocks of the same lengths.
fn appended(archive: &[u8], words: &[&str]) -> Vec<u8> {
    let sandbox = Sandbox::new();
    sandbox.write("a", archive);
    for word in words {
        let options = PackOptions::default().keys(FIXTURE.keys()).label(*word);
        let packer = Packer::new(options).entry(NewEntry::file("word", word.as_bytes()));
        packer.append(sandbox.path("a"), &()).unwrap();
    }
    sandbox.read("a")
}

fn spliced(ours: &[u8], place: Range<usize>, theirs: &[u8]) -> Vec<u8> {
    let mut bytes = ours.to_vec();
    bytes[place].copy_from_slice(theirs);
    reseal(&mut bytes);
    bytes
}

#[track_caller]
fn assert_refused(bytes: &[u8]) -> Archive {
    let archive = unlock(bytes).unwrap();
    assert!(matches!(archive.verify(&()), Err(Error::Damaged(_))));
    archive
}

#[test]
fn nothing_passes_from_a_copy_that_was_appended_to() {
    let base = bytes_of(FIXTURE);
    let [ours, theirs] = [["ours", "more"], ["evil", "ruin"]].map(|words| appended(&base, &words));
    assert_eq!(blocks(&ours), blocks(&theirs));
    let own = blocks(&ours).into_iter().filter(|(_, place)| place.start >= base.len());
    let (footers, sealed): (Vec<_>, Vec<_>) = own.partition(|(kind, _)| *kind == BlockKind::FOOTER);
    let last = footers[0].1.end..ours.len();
    for place in sealed.into_iter().map(|(_, place)| place).chain([last]) {
        let archive = assert_refused(&spliced(&ours, place.clone(), &theirs[place.clone()]));
        assert_ne!(given(&archive, "word"), b"ruin", "{place:?}");
        assert!(archive.find_snapshot("ruin").is_err(), "{place:?}");
    }
}

#[test]
fn a_block_is_refused_at_another_place_as_another_kind_or_with_no_seal() {
    let archive = appended(&bytes_of(FIXTURE), &["one", "two"]);
    let all = blocks(&archive);
    let mut moves = 0;
    for (from, to) in all.iter().flat_map(|from| all.iter().map(move |to| (from, to))) {
        let [source, target] = [from, to].map(|(_, it)| it.start + HEADER_LEN..it.end);
        if source.len() == target.len() && archive[source.clone()] != archive[target.clone()] {
            assert_refused(&spliced(&archive, target, &archive[source]));
            moves += 1;
        }
    }
    assert!(moves > 20);

    let (_, label) = all.iter().rfind(|(kind, _)| *kind == BlockKind::LABEL.sealed()).unwrap();
    for kind in [BlockKind::ORIGINS.sealed(), BlockKind::LABEL] {
        let mut block = archive[label.clone()].to_vec();
        block[4] = kind.0;
        assert_refused(&spliced(&archive, label.clone(), &block));
    }
    assert_refused(&spliced(&archive, 0..header::LEN, &header::encode(header::VERSION, 0)));
}

#[test]
fn a_block_of_another_archive_with_the_same_key_is_refused() {
    let original = unlock(&bytes_of(FIXTURE)).unwrap();
    let [ours, theirs] = [(); 2].map(|()| {
        let mut bytes = Vec::new();
        Repacker::new(&original, PackOptions::default()).write(&mut bytes, &()).unwrap();
        bytes
    });
    let sealed = blocks(&ours).into_iter().filter(|(kind, _)| *kind != BlockKind::FOOTER);
    for place in sealed.map(|(_, place)| place) {
        assert_refused(&spliced(&ours, place.clone(), &theirs[place]));
    }
}

#[test]
fn a_header_cannot_ask_much_work_of_the_passphrase_function() {
    let fixture = Encrypted::PASSPHRASE;
    for cost in [b" 21\n", b" 63\n"] {
        let archive = Archive::from_bytes(patched(bytes_of(fixture), b" 10\n", cost)).unwrap();
        let refusal = archive.unlock(&fixture.keys()).unwrap_err();
        assert!(matches!(&refusal, Error::Refused(why) if why.contains("1 GiB")), "{refusal}");
    }
}
