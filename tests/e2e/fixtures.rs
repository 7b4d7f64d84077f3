//! The archives in `fixtures/` read as they did when they were made.

use std::os::unix::ffi::OsStrExt;

use refrain_archive::{Archive, Entry, EntryType, Error, Selection};
use refrain_fixtures::model::{Item, Owner, What};
use refrain_fixtures::{Encrypted, good, path, pieces, rejected};

fn item(archive: &Archive, entry: &Entry) -> Item {
    let bytes = |path: &std::path::Path| path.as_os_str().as_bytes().to_vec();
    let name = |name: Option<&std::ffi::OsStr>| name.unwrap_or_default().as_bytes().to_vec();
    let what = match entry.entry_type() {
        EntryType::Directory => What::Directory,
        EntryType::Symlink => What::Symlink(bytes(entry.link_target().unwrap())),
        EntryType::Fifo => What::Fifo,
        _ => {
            let mut data = Vec::new();
            archive.read_file(entry.path(), &mut data, &()).unwrap();
            What::File(data)
        }
    };
    Item {
        path: bytes(entry.path()),
        what,
        mode: entry.mode(),
        mtime: entry.mtime(),
        owner: entry.owner().map(|owner| Owner {
            user: (owner.uid, name(owner.user)),
            group: (owner.gid, name(owner.group)),
        }),
        hard_link: entry.hard_link().map(bytes),
        xattrs: entry.xattrs().map(|(key, value)| (name(Some(key)), value.to_vec())).collect(),
    }
}

#[test]
fn every_good_fixture_holds_what_it_was_made_from() {
    for fixture in good() {
        let open = || Archive::open(path(fixture.name)).unwrap();
        let verified = open().verify(&()).expect(fixture.name);
        assert_eq!(verified.snapshots, fixture.snapshots.len() as u64, "{}", fixture.name);
        for (number, expected) in (1..).zip(&fixture.snapshots) {
            let archive = open().at_snapshot(number).unwrap();
            let entries = archive.entries(&Selection::all()).unwrap();
            let items: Vec<_> = entries.iter().map(|entry| item(&archive, entry)).collect();
            assert_eq!(&items, expected, "{}, snapshot {number}", fixture.name);
        }
    }
}

#[test]
fn every_encrypted_fixture_opens_with_its_own_key_alone() {
    for fixture in Encrypted::ALL {
        let locked = Archive::open(path(fixture.name)).unwrap();
        locked.check_for_damage(&()).unwrap();
        assert!(matches!(locked.verify(&()), Err(Error::KeyNeeded { .. })));
        assert!(matches!(locked.label(1), Err(Error::KeyNeeded { .. })));
        for other in Encrypted::ALL.into_iter().filter(|other| other.name != fixture.name) {
            let is_same_kind = other.has_passphrase() == fixture.has_passphrase();
            match locked.clone().unlock(&other.keys()) {
                Err(Error::WrongKey { .. }) if is_same_kind => {}
                Err(Error::KeyNeeded { .. }) if !is_same_kind => {}
                outcome => panic!("{} with the key of {}: {outcome:?}", fixture.name, other.name),
            }
        }
        let archive = locked.unlock(&fixture.keys()).unwrap();
        assert_eq!(archive.verify(&()).unwrap().snapshots, 2);
        for (label, expected) in ["first", "second"].into_iter().zip(Encrypted::snapshots()) {
            let archive =
                archive.clone().at_snapshot(archive.find_snapshot(label).unwrap()).unwrap();
            assert_eq!(
                Vec::from_iter(archive.iter().unwrap().map(|it| item(&archive, &it))),
                expected
            );
        }
    }
}

#[test]
fn the_fixture_in_pieces_holds_what_it_was_made_from() {
    let archive = Archive::open(pieces::path()).unwrap();
    assert_eq!(archive.verify(&()).unwrap().snapshots, 8);
    for ((night, expected), info) in
        pieces::snapshots().iter().enumerate().zip(archive.snapshots().unwrap())
    {
        let archive = archive.clone().at_snapshot(info.number).unwrap();
        assert_eq!(
            &Vec::from_iter(archive.iter().unwrap().map(|it| item(&archive, &it))),
            expected
        );
        assert_eq!(info.date.map(|it| (it.seconds(), it.utc_offset())), Some(pieces::date(night)));
    }
}

#[test]
fn what_is_too_new_is_told_from_what_is_damaged() {
    for fixture in rejected() {
        let result = Archive::open(path(fixture.name)).and_then(|archive| archive.verify(&()));
        let is_too_new = matches!(result.expect_err(fixture.name), Error::NeedsNewer(_));
        assert_eq!(is_too_new, fixture.name.starts_with("unsupported-"), "{}", fixture.name);
    }
}

#[test]
fn every_fixture_comes_from_the_generator() {
    let names = good().into_iter().map(|fixture| fixture.name);
    let names = names.chain(rejected().into_iter().map(|fixture| fixture.name));
    let mut known: Vec<_> =
        names.chain(Encrypted::ALL.map(|fixture| fixture.name)).map(path).collect();
    let listing = std::fs::read_dir(refrain_fixtures::folder()).unwrap();
    let mut found: Vec<_> = listing.map(|entry| entry.unwrap().path()).collect();
    found.retain(|path| path.extension().is_some_and(|ending| ending == "rfn"));
    known.sort();
    found.sort();
    assert_eq!(found, known);
}

#[test]
fn the_example_in_the_spec_is_its_fixture() {
    let blocks = include_str!("../../format-spec.md").split("```hex\n").skip(1);
    let lines = blocks.flat_map(|block| block.lines().take_while(|line| *line != "```"));
    let pairs = lines.flat_map(|line| line.split('#').next().unwrap().split_whitespace());
    let bytes: Vec<u8> = pairs.map(|pair| u8::from_str_radix(pair, 16).unwrap()).collect();
    assert_eq!(bytes, std::fs::read(path("good-example")).unwrap());
}
