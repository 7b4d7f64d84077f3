//! Finding the files that belong together, as a git pack and its indexes do.

use std::collections::HashMap;

use crate::container::Link;
use crate::formats::format_of;
use crate::part::Part;

/// Files, by their indices, that are all unwrapped or all left as they are.
pub struct Family {
    pub leader: usize,
    pub companions: Vec<usize>,
}

impl Family {
    pub fn files(&self) -> impl Iterator<Item = usize> {
        [self.leader].into_iter().chain(self.companions.iter().copied())
    }
}

/// The families of those `files` that have a format, have not been split yet, and `is_left` accepts.
pub fn families(files: &[Part], is_left: impl Fn(usize) -> bool) -> Vec<Family> {
    let mut families = Vec::new();
    let mut leaders = HashMap::new();
    let mut companions = Vec::new();
    for (index, file) in
        files.iter().enumerate().filter(|&(index, file)| file.may_be_split() && is_left(index))
    {
        let Some(kind) = file.kind else { continue };
        // A file that cannot be read fails again, by itself, when it is split.
        match format_of(kind).and_then(|format| format.link(&file.bytes)).unwrap_or(Link::None) {
            Link::Companion(keys) => {
                companions.push((index, keys));
                continue;
            }
            Link::Leader(keys) => {
                keys.into_iter().for_each(|key| _ = leaders.entry(key).or_insert(families.len()))
            }
            Link::None => {}
        }
        families.push(Family { leader: index, companions: Vec::new() });
    }
    for (index, keys) in companions {
        match keys.iter().find_map(|key| leaders.get(key)) {
            Some(&family) => families[family].companions.push(index),
            None => families.push(Family { leader: index, companions: Vec::new() }),
        }
    }
    families
}
