//! Damage is always caught, and costs no more than it must.

use std::ops::Range;

use refrain_archive::{Archive, Entropy, PackOptions, Packer, UnpackOptions};
use refrain_fixtures::Encrypted;
use refrain_fixtures::craft::blocks;
use refrain_fixtures::data::{edited, noise, prose};
use refrain_fixtures::model::{Snapshot, What, to_tar};
use refrain_format::block::{BlockKind, HEADER_LEN};
use refrain_format::codec::Codec;

use crate::support::{Sandbox, describe};

fn open(bytes: &[u8]) -> refrain_archive::Result<Archive> {
    let archive = Archive::from_bytes(bytes.to_vec())?.with_threads(1);
    if archive.is_encrypted() { archive.unlock(&Encrypted::AGE.keys()) } else { Ok(archive) }
}

fn verify(bytes: &[u8]) -> refrain_archive::Result<u64> {
    Ok(open(bytes)?.verify(&())?.snapshots)
}

/// Checks that each file of `snapshots` either reads as it should or gives an error and no bytes.
fn assert_no_wrong_bytes(archive: &[u8], snapshots: &[Snapshot]) {
    let Ok(archive) = open(archive) else { return };
    for item in snapshots.last().unwrap() {
        let (name, mut bytes) = (str::from_utf8(&item.path).unwrap(), Vec::new());
        let result = archive.read_file(name, &mut bytes, &());
        let was_so = |snapshot: &Snapshot| {
            snapshot
                .iter()
                .any(|old| old.path == item.path && old.what == What::File(bytes.clone()))
        };
        assert!(snapshots.iter().any(was_so) || result.is_err() && bytes.is_empty(), "{name}");
    }
}

/// An archive that is small enough to be damaged at every byte, and what it holds.
struct Sample {
    name: &'static str,
    snapshots: Vec<Snapshot>,
    bytes: Vec<u8>,
}

impl Sample {
    /// The fixture with this name, as today's code writes it.
    fn fixture(name: &'static str) -> Self {
        let good = refrain_fixtures::good().into_iter().find(|good| good.name == name).unwrap();
        Self { name, bytes: good.make(), snapshots: good.snapshots }
    }

    /// The last two entries of a fixture of one snapshot, packed with other `options`. The time
    /// that a sample takes grows with its bytes times its files.
    fn trimmed(mut self, name: &'static str, options: PackOptions) -> Self {
        let count = self.snapshots[0].len();
        self.snapshots[0].drain(..count - 2);
        let (tar, mut bytes) = (to_tar(&self.snapshots[0]), Vec::new());
        Packer::new(options).tar("model", &tar[..], "").write(&mut bytes, &()).unwrap();
        Self { name, bytes, ..self }
    }

    fn has_unwrapped_files(&self) -> bool {
        open(&self.bytes).unwrap().statistics(&()).unwrap().unwrapping.files > 0
    }

    fn assert_every_change_is_caught(&self) {
        let mut rng = fastrand::Rng::with_seed(1);
        for offset in 0..self.bytes.len() {
            let mut changed = self.bytes.clone();
            changed[offset] ^= rng.u8(1..);
            let result = verify(&changed);
            let is_damage = matches!(result, Err(refrain_archive::Error::Damaged(_)));
            assert!(is_damage, "{}, byte {offset}: {result:?}", self.name);
            assert_no_wrong_bytes(&changed, &self.snapshots);
        }
    }
}

fn plain_samples() -> [Sample; 5] {
    ["good-example", "good-zstd", "good-ppmd", "good-snapshots", "good-snapshots-with-parity"]
        .map(Sample::fixture)
}

#[test]
fn every_value_of_every_byte_of_an_archive_is_checked() {
    let sound = std::fs::read(refrain_fixtures::path("good-example")).unwrap();
    let mut changed = sound.clone();
    for (offset, &byte) in sound.iter().enumerate() {
        for value in (1..=255).chain([0]).map(|flip| byte ^ flip) {
            changed[offset] = value;
            let result = verify(&changed);
            assert_eq!(result.is_ok(), value == byte, "byte {offset} = {value}: {result:?}");
        }
    }
}

#[test]
fn a_change_to_any_byte_is_caught_and_never_delivered() {
    plain_samples().iter().for_each(Sample::assert_every_change_is_caught);
}

#[test]
fn a_change_to_any_byte_of_unwrapped_files_is_caught() {
    let sample = Sample::fixture("good-wrapped-tar").trimmed("unwrapped", PackOptions::default());
    assert!(sample.has_unwrapped_files());
    sample.assert_every_change_is_caught();
}

#[test]
fn a_change_to_any_byte_of_a_block_sorted_archive_is_caught() {
    let options = PackOptions::default().level(7).entropy(Entropy::Bwt);
    let sample = Sample::fixture("good-zstd").trimmed("block-sorted", options);
    let literals = places(&sample.bytes, BlockKind::LITERALS);
    assert_eq!(sample.bytes[literals[0].start + HEADER_LEN], Codec::Bwt as u8);
    sample.assert_every_change_is_caught();
}

#[test]
fn a_change_to_any_byte_of_an_encrypted_archive_is_caught() {
    let options = PackOptions::default().encryption(Encrypted::AGE.encryption());
    let sample = Sample::fixture("good-wrapped-gzip").trimmed("encrypted", options);
    assert!(sample.has_unwrapped_files());
    sample.assert_every_change_is_caught();
}

/// A cut exactly between two snapshots leaves the very archive that there was before the append.
#[test]
fn every_truncation_is_caught() {
    for Sample { name, snapshots, bytes: sound } in plain_samples() {
        let footers = blocks(&sound).into_iter().filter(|(kind, _)| *kind == BlockKind::FOOTER);
        let ends: Vec<_> = footers.map(|(_, place)| place.end).collect();
        for length in 0..sound.len() {
            let cut = &sound[..length];
            let earlier = ends.iter().position(|&end| end == length).map(|index| index as u64 + 1);
            let expected = earlier.filter(|_| !name.contains("parity"));
            assert_eq!(verify(cut).ok(), expected, "{name}, {length} bytes");
            assert_no_wrong_bytes(cut, &snapshots);
        }
    }
}

/// Forty files in several segments, and then `z`, an edit of the first.
fn many_segments() -> (Sandbox, Vec<u8>) {
    let sandbox = Sandbox::new();
    for number in 0..40 {
        let bytes = [noise(number, 90_000), prose(number, 10_000)].concat();
        sandbox.write(format!("t/{number:02}"), bytes);
    }
    sandbox.write("t/z", edited(&sandbox.read("t/00"), 1, 3));
    sandbox.refrain("pack t --memory 8M");
    let archive = sandbox.read("t.rfn");
    (sandbox, archive)
}

fn places(archive: &[u8], kind: BlockKind) -> Vec<Range<usize>> {
    blocks(archive).into_iter().filter(|block| block.0 == kind).map(|block| block.1).collect()
}

/// Unpacks `damaged`, checks that all that comes back is right and that `verify` names the same
/// losses, and gives the files that came back and those named as lost.
fn salvage(sandbox: &Sandbox, damaged: &[u8]) -> (Vec<String>, Vec<String>) {
    sandbox.sh("rm -rf out");
    sandbox.write("bad.rfn", damaged);
    let verified = sandbox.run("verify bad.rfn").exits(1);
    let unpacked = sandbox.run("unpack bad.rfn -C out").exits(1);
    assert_eq!(verified.lost(), unpacked.lost());
    let (original, restored) = (describe(&sandbox.path("t")), describe(&sandbox.path("out/t")));
    assert!(restored.iter().all(|(name, found)| original[name] == *found));
    sandbox.assert_no_temporary_files();
    (sandbox.names("out/t"), verified.lost().iter().map(|path| path[2..].to_owned()).collect())
}

#[test]
fn damage_to_the_header_a_table_or_the_index_costs_no_file() {
    let (sandbox, sound) = many_segments();
    let kinds = [BlockKind::TABLE, BlockKind::SPARE_TABLE, BlockKind::INDEX, BlockKind::FOOTER];
    let whole_blocks = kinds.into_iter().flat_map(|kind| places(&sound, kind));
    for place in whole_blocks.chain(std::iter::once(0..16)) {
        let mut damaged = sound.clone();
        damaged[place.clone()].fill(0);
        let (restored, lost) = salvage(&sandbox, &damaged);
        assert_eq!((restored.len(), lost.len()), (41, 0), "{place:?}");
    }
}

#[test]
fn damage_to_data_costs_only_the_files_that_rest_on_it() {
    let (sandbox, sound) = many_segments();
    let (literals, phrases) =
        (places(&sound, BlockKind::LITERALS), places(&sound, BlockKind::PHRASES));
    assert!(literals.len() >= 4);

    let mut damaged = sound.clone();
    damaged[literals[0].start + 5000] ^= 1;
    let (restored, lost) = salvage(&sandbox, &damaged);
    assert_eq!((restored.len(), lost), (39, vec!["00".into(), "z".into()]));
    assert_eq!(sandbox.run("cat bad.rfn t/z").fails_saying("lost: t/z").text(), "");

    for place in [literals[1].clone(), phrases[1].start + HEADER_LEN..phrases[1].end] {
        let mut damaged = sound.clone();
        damaged[place].fill(0xff);
        let (restored, lost) = salvage(&sandbox, &damaged);
        assert_eq!(restored.len() + lost.len(), 41);
        assert!((9..=12).contains(&lost.len()) && restored.contains(&"z".into()), "{lost:?}");
    }
}

#[test]
fn with_the_end_cut_off_the_files_before_the_cut_come_back_under_their_names() {
    let (sandbox, sound) = many_segments();
    let (restored, _) =
        salvage(&sandbox, &sound[..places(&sound, BlockKind::SPARE_TABLE)[0].start]);
    assert_eq!(restored.len(), 41);
    let (restored, _) = salvage(&sandbox, &sound[..sound.len() * 6 / 10]);
    assert!((22..=24).contains(&restored.len()), "{restored:?}");
    sandbox.run("list bad.rfn").fails_saying("is cut off").says("whose names are gone");
}

/// Blocks that are not needed are not even read, so damage to them goes unseen.
#[test]
fn one_file_is_read_from_only_the_blocks_that_it_needs() {
    let (sandbox, mut archive) = many_segments();
    for place in &places(&archive, BlockKind::LITERALS)[1..3] {
        archive[place.clone()].fill(0);
    }
    sandbox.write("bad.rfn", &archive);
    assert!(sandbox.refrain("cat bad.rfn t/z").stdout == sandbox.read("t/z"));
    sandbox.refrain("unpack bad.rfn t/z t/01 -C out");
    assert_eq!(sandbox.names("out/t"), ["01", "z"]);

    for place in places(&archive, BlockKind::LITERALS) {
        archive[place].fill(0);
    }
    sandbox.write("bad.rfn", archive);
    assert_eq!(
        sandbox.refrain("stat bad.rfn --json").text(),
        sandbox.refrain("stat t.rfn --json").text()
    );
}

#[test]
fn the_blocks_of_a_stored_archive_are_not_taken_for_its_holders() {
    let sandbox = Sandbox::with_tree();
    sandbox.sh("refrain pack tree; echo last > z; refrain pack tree.rfn z -o o.rfn --entropy none");
    let mut outer = sandbox.read("o.rfn");
    let (literals, index) = (places(&outer, BlockKind::LITERALS), places(&outer, BlockKind::INDEX));
    outer[literals[0].start..][..HEADER_LEN].fill(0);
    sandbox.write("o.rfn", &outer[..index[0].start]);
    assert_eq!(sandbox.run("list o.rfn").exits(1).lines(), ["tree.rfn", "z"]);
    let archive = Archive::open(sandbox.path("o.rfn")).unwrap();
    assert!(archive.unpack(sandbox.path("out"), &UnpackOptions::default(), &()).is_err());
    assert!(!sandbox.has("out/tree"));
}
