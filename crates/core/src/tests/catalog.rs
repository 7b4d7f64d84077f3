use std::sync::Arc;

use refrain_format::entry::{Entry, EntryKind};

use super::support::{Disk, Files, noise, open};
use crate::catalog::Hierarchy;
use crate::{Error, Refusal};

#[test]
fn each_snapshot_is_its_tables_merged_with_those_before() {
    let mut rng = fastrand::Rng::with_seed(7);
    let mut random_files = |_| {
        let mut paths = rng.choose_multiple(0..12, 7);
        paths.sort_by_key(u8::to_string);
        Files(paths.iter().map(|path| (path.to_string(), noise(1, rng.usize(..3)))).collect())
    };
    let snapshots: Vec<_> = (0..8).map(&mut random_files).collect();
    let disk = Arc::<Disk>::default();
    snapshots.iter().for_each(|files| files.pack(&disk, 0).unwrap());
    let newest = open(disk);
    for (number, files) in (1..).zip(&snapshots) {
        let reader = newest.clone().at_snapshot(number);
        let snapshot = reader.snapshot().unwrap();
        let paths: Vec<_> = files.0.iter().map(|(path, _)| path.as_bytes()).collect();
        assert_eq!(Vec::from_iter(snapshot.iter().map(|entry| &*entry.path)), paths);
        for path in (0..12).map(|path: u8| path.to_string().into_bytes()) {
            assert_eq!(snapshot.find(&path).is_some(), paths.contains(&&path[..]));
        }
        assert_eq!(Files::of(&reader).0, *files);
    }
}

#[test]
fn a_hierarchy_adds_the_folders_above_what_is_chosen() {
    let file = |path: &str| Entry::bare(path.as_bytes(), EntryKind::File(None));
    let all =
        [Entry::bare(*b"a", EntryKind::Directory), file("a/b/c"), file("a/b/d/e"), file("a/f")];
    let all = all.each_ref();
    let tree = Hierarchy::new(&all[1..3], &all).unwrap();
    let items = tree.items().map(|(_, item)| {
        (str::from_utf8(item.path).unwrap(), item.parent, item.entry.is_some(), item.is_chosen)
    });
    let expected = [
        ("a", None, true, false),
        ("a/b", Some(0), false, false),
        ("a/b/c", Some(1), true, true),
        ("a/b/d", Some(1), false, false),
        ("a/b/d/e", Some(3), true, true),
    ];
    assert_eq!(Vec::from_iter(items), expected);
}

#[test]
fn an_entry_under_a_link_is_refused_though_the_link_is_not_chosen() {
    let link = Entry::bare(*b"a", EntryKind::Symlink((*b"/etc").into()));
    let file = Entry::bare(*b"a/b/c", EntryKind::File(None));
    let Err(Error::Refused(refusal)) = Hierarchy::new(&[&file], &[&link, &file]) else { panic!() };
    assert_eq!(refusal, Refusal::UnderNoFolder { inner: b"a/b/c".into(), outer: b"a".into() });
}

#[test]
fn a_snapshot_is_read_without_what_only_the_others_hold() {
    let disk = Arc::<Disk>::default();
    let version = |number: u64| {
        let changing = (0..10).map(|file| (format!("a{file}"), noise(100 * number + file, 20)));
        Files(changing.chain([("steady".into(), noise(0, 30))]).collect())
    };
    (1..=12).for_each(|number| version(number).pack(&disk, 0).unwrap());
    let newest = open(disk);
    for number in [1, 2, 7, 12] {
        let reader = newest.clone().at_snapshot(number);
        let catalog = reader.snapshot().unwrap().catalog;
        assert_eq!(catalog.contents().count(), 11);
        assert!(catalog.all_entries().count() <= 22);
        assert_eq!(Files::of(&reader).0, version(number));
    }
    assert_eq!(newest.with_history().snapshot().unwrap().catalog.contents().count(), 121);
}

#[test]
fn a_narrowed_reader_holds_only_its_paths_and_leaves_the_others_whole() {
    let disk = Arc::<Disk>::default();
    let version = |seed| Files(vec![("a".into(), noise(seed, 9)), ("b".into(), noise(7, 9))]);
    for seed in 1..=3 {
        version(seed).pack(&disk, 0).unwrap();
        let whole = open(disk.clone());
        assert!(whole.is_first_use() && !whole.is_first_use());
        let narrowed = whole.clone().narrowed(Arc::new(|path| path == b"a"));
        assert_eq!(Files::of(&narrowed).0.0, version(seed).0[..1]);
        assert_eq!(Files::of(&whole).0, version(seed));
    }
}
