//! Where members go when they are unpacked: into a folder that has their container's name.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry::{Occupied, Vacant};

use refrain_core::members::Overlay;
use refrain_core::name;
use refrain_core::read::Reading;
use refrain_core::work::NoticeKind;
use refrain_format::entry::{Entry, EntryKind};
use rustc_hash::FxHashSet;

/// Entries under other paths, in order, each with whether it was asked for.
pub struct Relocated(pub Vec<(Entry, bool)>);

impl Relocated {
    /// Moves the `chosen` entries, and the folders among `all`, if any may be a member. One that
    /// could not be written safely is left out, and the observer is told.
    pub fn of_members(reading: &Reading, chosen: &[&Entry], all: &[&Entry]) -> Option<Self> {
        let overlay = reading.overlay?;
        let notice =
            |kind, entry: &Entry, reason: &str| reading.reporter.notice(kind, &entry.path, reason);
        let emptied =
            FxHashSet::from_iter(chosen.iter().flat_map(|it| overlay.containers_of(&it.path)));
        let folders = all.iter().filter(|entry| entry.kind == EntryKind::Directory);
        let candidates = chosen.iter().map(|it| (*it, true)).chain(folders.map(|it| (*it, false)));
        let mut moved = BTreeMap::new();
        for (entry, is_chosen) in candidates {
            if emptied.contains(&*entry.path) && entry.kind != EntryKind::Directory {
                notice(NoticeKind::Remark, entry, "a folder of its members takes its place");
                continue;
            }
            let own = relocate(overlay, entry);
            match (own.check(), moved.entry(own.path.clone())) {
                (Ok(()), Vacant(slot)) => _ = slot.insert((own, is_chosen, entry)),
                _ if !is_chosen => {}
                (Err(error), _) => notice(NoticeKind::Skipped, entry, &error.to_string()),
                (_, Occupied(_)) => {
                    notice(NoticeKind::Skipped, entry, "another entry goes to the same path")
                }
            }
        }
        let is_blocked = |path: &[u8]| {
            let mut above = name::ancestors(path).filter_map(|folder| moved.get(folder));
            above.any(|(above, ..)| above.kind != EntryKind::Directory)
        };
        let blocked = Vec::from_iter(moved.keys().map(|path| is_blocked(path)));
        let mut kept = Vec::with_capacity(moved.len());
        for ((own, is_chosen, entry), is_blocked) in moved.into_values().zip(blocked) {
            if !is_blocked {
                kept.push((own, is_chosen));
            } else if is_chosen {
                notice(NoticeKind::Skipped, entry, "it lies under an entry that is not a folder");
            }
        }
        Some(Self(kept))
    }

    pub fn chosen(&self) -> Vec<&Entry> {
        self.0.iter().filter(|(_, is_chosen)| *is_chosen).map(|(entry, _)| entry).collect()
    }

    /// The chosen entries and the folders above them.
    pub fn all(&self) -> Vec<&Entry> {
        self.0.iter().map(|(entry, _)| entry).collect()
    }
}

/// Ends an operation that has `lost` some entries. If they were moved from the `listed` ones, the error
/// names those, whose paths can be given back.
pub fn conclude_moved<'e>(
    reading: &Reading,
    listed: &[&Entry],
    lost: impl Iterator<Item = &'e Entry>,
) -> refrain_core::Result<()> {
    if listed.is_empty() {
        return reading.conclude(lost);
    }
    let lost = FxHashSet::from_iter(lost.map(Entry::content));
    reading.conclude(listed.iter().copied().filter(|entry| lost.contains(&entry.content())))
}

fn relocate(overlay: &Overlay, entry: &Entry) -> Entry {
    let mut moved = Entry { path: path_on_disk(overlay, &entry.path), ..entry.clone() };
    if let Some(first_name) = entry.hard_link() {
        moved.extras_mut().hard_link = Some(path_on_disk(overlay, first_name));
    }
    moved
}

fn path_on_disk(overlay: &Overlay, path: &[u8]) -> Box<[u8]> {
    let mut moved = [path, stream_name(path)].concat();
    for container in overlay.containers_of(path) {
        // A revision becomes a folder.
        let colon = moved[container.len()..].iter_mut().find(|byte| **byte == b':');
        colon.filter(|_| overlay.is_repository(container)).into_iter().for_each(|it| *it = b'/');
        moved.remove(container.len());
    }
    if overlay.containers_of(path).any(|it| overlay.is_repository(it)) {
        name::tidy(&moved)
    } else {
        moved
    }
    .into()
}

/// If `path` is that of the one file in a compressor, which has no name, the name that its program
/// would give it. Otherwise it is empty.
pub fn stream_name(path: &[u8]) -> &[u8] {
    let name = name::split(path.strip_suffix(name::INSIDE).unwrap_or_default()).1;
    let stem =
        [".gz", ".bz2", ".xz", ".zst"].iter().find_map(|it| name.strip_suffix(it.as_bytes()));
    stem.filter(|stem| !matches!(*stem, b"" | b"." | b"..")).unwrap_or(name)
}
