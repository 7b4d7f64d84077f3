//! Every way of reading, on any bytes. Most inputs have their checksums made right first, so that
//! the fuzzer's changes reach the decoders behind them.

#![no_main]

use std::io::{Read, sink};

use libfuzzer_sys::fuzz_target;
use refrain_archive::{
    Archive, DiffOptions, EntryType, GrepOptions, LogOptions, Selection, UnpackOptions, repair,
};
use refrain_fixtures::craft::reseal;

const CAP: u64 = 4 << 20;

fuzz_target!(|data: &[u8]| {
    let mut bytes = data.to_vec();
    // The rest stay as they are, for the code that salvages.
    if data.iter().fold(0, |sum, byte| sum ^ byte) % 8 != 0 {
        reseal(&mut bytes);
    }
    let Ok(archive) = Archive::from_bytes(bytes) else { return };
    let archive = archive.with_threads(1).with_max_output(CAP);
    let _ = archive.snapshots();
    let Ok(statistics) = archive.statistics(&()) else { return };
    if statistics.text_bytes > CAP {
        return;
    }
    let is_sound = archive.verify(&()).is_ok();
    let entries = archive.entries(&Selection::all()).unwrap_or_default();
    for file in entries.iter().filter(|entry| entry.entry_type() == EntryType::File).take(3) {
        let mut read = Vec::new();
        match archive.read_file(file.path(), &mut read, &()) {
            Ok(()) => assert_eq!(read.len() as u64, file.size()),
            Err(error) => assert!(!is_sound, "a sound archive cannot be read: {error}"),
        }
        let mut again = Vec::new();
        match archive.open_file(file.path()).map(|mut open| open.read_to_end(&mut again)) {
            Ok(Ok(_)) => assert!(again == read || !is_sound),
            _ => assert!(!is_sound, "a sound archive's file cannot be opened"),
        }
    }
    assert!(archive.for_each_file(&Selection::all(), |_, _| Ok(()), &()).is_ok() || !is_sound);
    assert!(archive.write_tar(&Selection::all(), sink(), &()).is_ok() || !is_sound);
    assert!(archive.log(&LogOptions::default(), &()).is_ok() || !is_sound);
    let _ = archive.write_patch(&DiffOptions::default(), sink(), &());
    let search = GrepOptions::new(r"\be|^$").members(true).all_snapshots(true);
    let _ = archive.grep(&search, |file| file.for_each_line(|_| Ok(())), &());

    let folder = tempfile::tempdir().unwrap();
    if entries.len() < 100 {
        let _ = archive.unpack(folder.path().join("in"), &UnpackOptions::default(), &());
        assert!(folder.path().read_dir().unwrap().all(|made| made.unwrap().file_name() == "in"));
    }
    let _ = repair(&archive, folder.path().join("fixed"), false, &());
});
