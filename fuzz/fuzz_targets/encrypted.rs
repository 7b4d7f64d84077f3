//! Changes to the encrypted fixtures, mostly behind right checksums, from near and distant storage.
//! Whatever opens must give only what they hold, and only their own bytes may verify.

#![no_main]

use std::io;
use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use refrain_archive::{Archive, Keys, Protection, Storage, repair};
use refrain_fixtures::craft::reseal;
use refrain_fixtures::model::What;
use refrain_fixtures::{Encrypted, path};

/// A passphrase may rightly take a second to try, so those archives are left locked.
static FIXTURES: LazyLock<Vec<(Vec<u8>, Keys)>> = LazyLock::new(|| {
    let quick = Encrypted::ALL.into_iter().filter(|fixture| !fixture.has_passphrase());
    quick.map(|fixture| (std::fs::read(path(fixture.name)).unwrap(), fixture.keys())).collect()
});

struct Bytes {
    bytes: Vec<u8>,
    is_distant: bool,
}

impl Storage for Bytes {
    fn size(&self) -> io::Result<u64> {
        Ok(self.bytes.len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        buffer.copy_from_slice(&self.bytes[offset as usize..][..buffer.len()]);
        Ok(())
    }

    fn is_distant(&self) -> bool {
        self.is_distant
    }
}

fuzz_target!(|data: &[u8]| {
    let choice = data.iter().fold(0, |sum, byte| sum ^ byte);
    let mut bytes = data.to_vec();
    if choice % 8 != 0 {
        reseal(&mut bytes);
    }
    let storage = Bytes { bytes: bytes.clone(), is_distant: choice & 8 != 0 };
    let Ok(locked) = Archive::from_storage(storage, "it") else { return };
    if !locked.is_encrypted() {
        return;
    }
    let is_undamaged = locked.check_for_damage(&()).is_ok();
    if choice & 0x30 == 0 {
        let _ = repair(&locked, tempfile::tempdir().unwrap().path().join("fixed"), false, &());
    }
    if !matches!(locked.protection(), Ok(Some(Protection::Recipients))) {
        return;
    }
    let unlock = |(original, keys): &'static (Vec<u8>, Keys)| {
        Some((original, locked.clone().with_threads(1).unlock(keys).ok()?))
    };
    let Some((original, archive)) = FIXTURES.iter().find_map(unlock) else { return };
    if archive.verify(&()).is_ok() && !archive.has_unfinished_append() {
        assert!(original.starts_with(&bytes) && is_undamaged, "a changed archive verifies");
    }
    let mut verse = Vec::new();
    if archive.read_file("song/verse", &mut verse, &()).is_ok() || !verse.is_empty() {
        let verse = What::File(verse);
        assert!(Encrypted::snapshots().iter().any(|items| items[0].what == verse));
    }
});
