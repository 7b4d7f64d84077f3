use std::fs;
use std::path::Path;

use refrain_core::catalog::Hierarchy;
use refrain_core::work::Reporter;
use refrain_format::entry::{Entry, EntryKind};

use super::site::{Conflicts, LastFolder, Site, Slot};
use super::strip;
use crate::fs::Originals;
use crate::sys::Dir;
use crate::{Archive, Error, NewEntry, PackOptions, Packer, Result, UnpackOptions, name};

/// Files, each with a content of its own, and folders, whose paths end in a slash.
fn entries(paths: &str) -> Vec<Entry> {
    let entry = |(number, path): (u64, &str)| match path.strip_suffix('/') {
        Some(folder) => Entry::bare(folder.as_bytes(), EntryKind::Directory),
        None => Entry::bare(path.as_bytes(), EntryKind::File(Some(number))),
    };
    (0..).zip(paths.split(' ')).map(entry).collect()
}

fn whole(entries: &[Entry]) -> Hierarchy<'_> {
    let all: Vec<_> = entries.iter().collect();
    Hierarchy::new(&all, &all).unwrap()
}

fn survey<'a>(folder: &Path, hierarchy: &'a Hierarchy, conflicts: Conflicts) -> Result<Site<'a>> {
    let root = Dir::WORKING.folder(name::as_bytes(folder)).unwrap();
    Site::survey(root, folder, hierarchy, conflicts, &Originals::default())
}

fn names_in(folder: &Path) -> Vec<String> {
    let name = |entry: std::io::Result<fs::DirEntry>| entry.unwrap().file_name().into_string();
    let mut names: Vec<_> = folder.read_dir().unwrap().flat_map(name).collect();
    names.sort();
    names
}

#[test]
fn only_the_outermost_new_items_are_staged() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("old")).unwrap();
    fs::write(folder.path().join("old/taken"), "").unwrap();
    let entries = entries("new/ new/a/ new/a/b old/ old/free old/taken");
    let hierarchy = whole(&entries);
    let site = survey(folder.path(), &hierarchy, Conflicts::Replace).unwrap();
    let slots: Vec<_> = (0..6).map(|number| site.slot(number)).collect();
    assert!(matches!(
        slots[..],
        [
            Slot::Staged { replaces: None },
            Slot::Inside { top: 0 },
            Slot::Inside { top: 0 },
            Slot::Existing { .. },
            Slot::Staged { replaces: None },
            Slot::Staged { replaces: Some(_) },
        ]
    ));
    let refused = survey(folder.path(), &hierarchy, Conflicts::Refuse);
    assert!(matches!(refused, Err(Error::Exists(it)) if it == [folder.path().join("old/taken")]));
}

#[test]
fn a_name_taken_after_the_survey_is_not_replaced_and_clearing_up_leaves_nothing_of_ours() {
    let folder = tempfile::tempdir().unwrap();
    let entries = entries("a b/ b/c");
    let hierarchy = whole(&entries);
    let site = survey(folder.path(), &hierarchy, Conflicts::Replace).unwrap();
    site.root.create_file(&site.name(0), 0o600).unwrap();
    site.root.create_folder(&site.name(1), 0o700).unwrap();
    site.parent(2, &mut LastFolder::default()).unwrap().create_file(b"c", 0o600).unwrap();
    fs::write(folder.path().join("a"), "theirs").unwrap();
    assert_eq!(site.publish(0, &site.root).unwrap_err().kind(), std::io::ErrorKind::AlreadyExists);
    site.clear_up();
    assert_eq!(names_in(folder.path()), ["a"]);
    assert_eq!(fs::read(folder.path().join("a")).unwrap(), b"theirs");
}

#[test]
fn stripping_merges_folders_and_settles_files_as_conflicts_are_settled() {
    let entries = entries("top v1/d/ v1/d/f v2/d/ v2/d/f");
    let strip = |conflicts| -> Result<Vec<_>> {
        let stripped = strip::strip(&whole(&entries), 1, conflicts, &Reporter::new(&()))?;
        Ok(stripped.chosen().iter().map(|it| (it.path.to_vec(), it.content())).collect())
    };
    let keeping = |content| [(b"d".to_vec(), None), (b"d/f".to_vec(), Some(content))];
    assert_eq!(strip(Conflicts::Skip).unwrap(), keeping(2));
    assert_eq!(strip(Conflicts::Replace).unwrap(), keeping(4));
    let Err(Error::PathsCollide { first, second, stripped }) = strip(Conflicts::Refuse) else {
        panic!()
    };
    assert_eq!([first, second, stripped], ["v1/d/f", "v2/d/f", "d/f"].map(Path::new));
}

#[test]
fn small_and_large_contents_reach_all_their_files_unless_they_are_bad() {
    let data = |seed, length| {
        let mut rng = fastrand::Rng::with_seed(seed);
        Vec::from_iter((0..length).map(|_| rng.u8(..)))
    };
    let contents = [("large", data(1, 3 << 19)), ("small", data(2, 1000))];
    let mut packer = Packer::new(PackOptions::default().level(1));
    for (name, bytes) in &contents {
        packer = packer.entry(NewEntry::file(format!("{name}-1"), bytes));
        packer = packer.entry(NewEntry::file(format!("{name}-2"), bytes));
    }
    let mut sound = Vec::new();
    packer.write(&mut sound, &()).unwrap();
    for [(bad, bad_bytes), (good, good_bytes)] in
        [[0, 1], [1, 0]].map(|it| it.map(|at| &contents[at]))
    {
        let mut bytes = sound.clone();
        bytes[memchr::memmem::find(&sound, &bad_bytes[500..532]).unwrap()] ^= 1;
        let folder = tempfile::tempdir().unwrap();
        let archive = Archive::from_bytes(bytes).unwrap();
        let unpacked = archive.unpack(folder.path(), &UnpackOptions::default(), &());
        let Err(Error::Damaged(damage)) = unpacked else { panic!("{unpacked:?}") };
        assert_eq!(damage.lost, [1, 2].map(|n| std::path::PathBuf::from(format!("{bad}-{n}"))));
        assert_eq!(names_in(folder.path()), [1, 2].map(|n| format!("{good}-{n}")));
        assert!(fs::read(folder.path().join(format!("{good}-2"))).unwrap() == *good_bytes);
    }
}
