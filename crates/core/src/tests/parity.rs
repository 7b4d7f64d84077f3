use std::sync::Arc;

use refrain_format::parity::Map;

use super::support::{Disk, Files, RESOURCES, noise, open};
use crate::blocks::parity::{add_trailer, rebuild, survey};
use crate::damage::{Flaw, Repairable};
use crate::storage::{Resources, StorageMut};
use crate::work::Reporter;

fn archive() -> (Vec<u8>, Map) {
    let disk = Arc::default();
    Files(vec![("a".into(), noise(1, 300_000))]).pack(&disk, 500).unwrap();
    (disk.bytes(), open(disk).layout().parity.unwrap())
}

/// What parity says of `disk`, and what it rebuilds if it can.
fn repair(disk: Disk, map: Map) -> (Repairable, Option<Vec<u8>>) {
    let reader = open(disk);
    let reporter = Reporter::new(&());
    let found = survey(reader.blocks(), map, &reporter).unwrap().unwrap();
    let out = Disk::default();
    let is_mended = found.repairable() == Repairable::Yes
        && rebuild(reader.blocks(), &found, &out, RESOURCES, &reporter).unwrap();
    (found.repairable(), is_mended.then(|| out.bytes()))
}

#[test]
fn any_shards_up_to_the_recovery_count_are_rebuilt_and_one_more_is_too_many() {
    let (sound, map) = archive();
    let mendable = map.recovery_shards();
    let mut rng = fastrand::Rng::with_seed(5);
    for bad in (0..=mendable + 1).chain([mendable; 10]) {
        let mut bytes = sound.clone();
        for shard in rng.choose_multiple(0..map.shards(), bad as usize) {
            bytes[rng.u64(map.shard_range(shard)) as usize] ^= rng.u8(1..);
        }
        let expected = match bad <= mendable {
            true => (Repairable::Yes, Some(sound.clone())),
            false => (Repairable::TooDamaged { bad, mendable }, None),
        };
        assert!(repair(Disk::holding(bytes), map) == expected, "{bad} bad shards");
    }
}

#[test]
fn a_trailer_that_is_all_wrong_is_made_again_from_a_sound_body() {
    let (sound, map) = archive();
    let mut bytes = sound.clone();
    bytes[map.checks_offsets()[0] as usize..map.map_offsets()[1] as usize].fill(0);
    assert!(repair(Disk::holding(bytes), map) == (Repairable::Yes, Some(sound)));
}

#[test]
fn sectors_that_cannot_be_read_are_damage_that_parity_mends() {
    let (sound, map) = archive();
    let failing = || {
        let mut disk = Disk::holding(sound.clone());
        disk.bad_sectors = 100_000..100_001;
        disk
    };
    let loss = Files::of(&open(failing())).1.unwrap();
    assert_eq!(loss.lost, [(*b"a").into()]);
    assert!(loss.faults.iter().any(|fault| matches!(fault.flaw, Flaw::Unreadable(_))));
    assert!(repair(failing(), map) == (Repairable::Yes, Some(sound)));
}

#[test]
fn a_large_body_is_read_in_order_and_has_the_same_parity_without_scratch_space() {
    let body = noise(2, (42 << 20) + 1000);
    let no_scratch =
        Resources { temporary: || Err(std::io::ErrorKind::StorageFull.into()), ..RESOURCES };
    let [with, without] = [RESOURCES, no_scratch].map(|resources| {
        let disk = Disk::holding(body.clone());
        add_trailer(&disk, body.len() as u64, 300, None, resources, &Reporter::new(&())).unwrap();
        disk
    });
    assert_eq!(with.seeks.lock().unwrap().0, 1);
    assert!(without.seeks.lock().unwrap().0 > 10_000);
    let sound = with.bytes();
    assert!(sound == without.bytes());

    with.write_at(20 << 20, &[0; 100_000]).unwrap();
    let map = Map { body: body.len() as u64, share: 300, digest: blake3::hash(&body).into() };
    let reader = crate::blocks::BlockReader::new(Arc::new(with), b"").unwrap();
    let (reporter, out) = (Reporter::new(&()), Disk::default());
    let found = survey(&reader, map, &reporter).unwrap().unwrap();
    assert!(rebuild(&reader, &found, &out, RESOURCES, &reporter).unwrap() && out.bytes() == sound);
}
