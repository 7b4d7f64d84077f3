//! Whether a symbolic link leads to a folder, which Windows must be told as the link is made. Only
//! what is being restored is asked, since a target may lead anywhere on disk or on the network.

use std::sync::OnceLock;

use refrain_core::catalog::Hierarchy;
use refrain_format::entry::Entry;
use rustc_hash::FxHashMap;

use crate::name;

/// As many as Windows follows in one path.
const MOST_LINKS: usize = 63;

pub struct Targets<'a> {
    hierarchy: &'a Hierarchy<'a>,
    by_path: OnceLock<FxHashMap<Box<[u8]>, u32>>,
}

impl<'a> Targets<'a> {
    pub fn new(hierarchy: &'a Hierarchy<'a>) -> Self {
        Self { hierarchy, by_path: OnceLock::new() }
    }

    /// Whether the item `number` is a folder, or leads to one.
    pub fn is_folder(&self, number: u32) -> bool {
        let items = || self.hierarchy.items().map(|(at, item)| (item.path.into(), at)).collect();
        let items = self.by_path.get_or_init(items);
        let (mut folder, own) = name::split(self.hierarchy.item(number).path);
        let (mut pending, mut links) = (vec![own], 0);
        while let Some(part) = pending.pop() {
            match part {
                b"" | b"." => {}
                b".." if folder.is_empty() => return pending.iter().all(|rest| *rest == b".."),
                b".." => folder = name::split(folder).0,
                _ => {
                    let Some(&at) = items.get(&name::join(folder, part)[..]) else { return false };
                    let item = self.hierarchy.item(at);
                    match item.entry.and_then(Entry::target) {
                        None if item.is_folder() => folder = item.path,
                        Some(target) if links < MOST_LINKS && !target.starts_with(b"/") => {
                            links += 1;
                            pending.extend(target.rsplit(|&byte| byte == b'/'));
                        }
                        _ => return false,
                    }
                }
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use refrain_format::entry::EntryKind;

    use super::*;

    #[test]
    fn a_link_is_followed_through_what_is_restored() {
        let link = |path: &str, to: &str| {
            Entry::bare(path.as_bytes(), EntryKind::Symlink(to.as_bytes().into()))
        };
        let entries = [
            Entry::bare(&b"d/e/file"[..], EntryKind::File(None)),
            link("d/no-file", "../yes-near/file"),
            link("d/yes-chain", "../yes-near/./"),
            link("no-absolute", "/d"),
            link("no-loop", "no-loop"),
            link("no-missing", "d/x"),
            link("no-outside", "../d"),
            link("yes-near", "d/e"),
            link("yes-up", "../.."),
        ];
        let entries = Vec::from_iter(&entries);
        let hierarchy = Hierarchy::new(&entries, &entries).unwrap();
        let targets = Targets::new(&hierarchy);
        for (number, item) in hierarchy.items().filter(|(_, item)| !item.is_folder()) {
            assert_eq!(
                targets.is_folder(number),
                item.name().starts_with(b"yes"),
                "{}",
                name::show(item.path)
            );
        }
    }
}
