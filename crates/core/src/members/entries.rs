//! Making entries of the members of one container.

use refrain_format::entry::{Entry, EntryKind};
use refrain_unwrap::members::{Member, MemberKind};
use rustc_hash::FxHashMap;

use super::overlay::Omission;
use crate::name;

/// The entries of a container, with paths from it, in the order of those.
#[derive(Default)]
pub struct Entries {
    pub entries: Vec<Entry>,
    /// Whether its only entry is the one file in a compressor, which has no attributes of its own.
    pub is_stream: bool,
    /// The path of the container itself is empty.
    pub omitted: Vec<(Box<[u8]>, Omission)>,
}

/// Whether the member is a symbolic link whose target is its data.
pub fn has_target_in_data(member: &Member) -> bool {
    member.entry.target() == Some(b"") && !member.data.is_empty()
}

/// Gives each hard link the data of the member that it names, so that a search finds both.
pub fn share_linked_data(members: &mut [Member]) {
    if !has_links(members) {
        return;
    }
    let mut indices = FxHashMap::default();
    for index in 0..members.len() {
        if let MemberKind::HardLink(target) = &members[index].kind
            && members[index].data.is_empty()
            && let Some(&first) = indices.get(&name::tidy(target))
            && let Ok([first, link]) = members.get_disjoint_mut([first, index])
        {
            link.data = first.data.clone();
            link.entry.extras_mut().holes = first.entry.holes().to_vec();
        }
        indices.insert(name::tidy(&members[index].entry.path), index);
    }
}

fn has_links(members: &[Member]) -> bool {
    members.iter().any(|member| matches!(member.kind, MemberKind::HardLink(_)))
}

impl Entries {
    /// The `members` must have their contents and targets set. Of several with one path the last
    /// counts, as it does when tar unpacks them.
    pub fn new(members: Vec<Member>) -> Self {
        let mut this = Self { entries: Vec::with_capacity(members.len()), ..Self::default() };
        let has_links = has_links(&members);
        let mut indices = FxHashMap::<Box<[u8]>, usize>::default();
        for Member { mut entry, kind, .. } in members {
            entry.path = name::tidy(&entry.path).into();
            match kind {
                MemberKind::Plain
                    if entry.path.is_empty() && entry.kind == EntryKind::Directory =>
                {
                    continue;
                }
                MemberKind::Plain => {}
                MemberKind::Unstorable(what) => {
                    this.omitted.push((entry.path, Omission::Unstorable(what)));
                    continue;
                }
                MemberKind::HardLink(target) => {
                    let first = indices.get(&name::tidy(&target)[..]).map(|&at| &this.entries[at]);
                    match first.filter(|first| first.kind != EntryKind::Directory) {
                        Some(first) => entry = further_name(first, entry),
                        None if entry.content().is_some() => {}
                        None => {
                            let what = "a hard link to no earlier file";
                            this.omitted.push((entry.path, Omission::Unstorable(what)));
                            continue;
                        }
                    }
                }
            }
            if has_links {
                indices.insert(entry.path.clone(), this.entries.len());
            }
            this.entries.push(entry);
        }
        this.keep_last_of_each_path();
        this
    }

    fn keep_last_of_each_path(&mut self) {
        self.entries.sort_by(|a, b| a.path.cmp(&b.path));
        self.entries.dedup_by(|later, kept| {
            let is_same_path = later.path == kept.path;
            if is_same_path {
                if later.kind != kept.kind {
                    self.omitted.push((kept.path.clone(), Omission::Replaced));
                }
                std::mem::swap(later, kept);
            }
            is_same_path
        });
    }
}

/// The entry of a hard `link` to `first`. A link that has data of its own keeps it.
fn further_name(first: &Entry, link: Entry) -> Entry {
    if link.content().is_some_and(|own| Some(own) != first.content()) {
        return link;
    }
    let mut entry = Entry { path: link.path, ..first.clone() };
    if entry.hard_link().is_none() && entry.path != first.path {
        entry.extras_mut().hard_link = Some(first.path.clone());
    }
    entry
}
