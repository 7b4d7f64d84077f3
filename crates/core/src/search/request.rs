//! What a search is asked, and what it gives.

use std::ops::Range;

use refrain_format::entry::Entry;

use super::hits::Shown;
use crate::pattern::Pattern;

pub struct Search {
    pub pattern: Pattern,
    /// Whether binary files are searched like any other.
    pub binary_as_text: bool,
    /// Whether containers are searched member by member, and binary files to their ends.
    pub opens_members: bool,
    /// Whether the lines are wanted, and not only their count.
    pub keeps_lines: bool,
}

pub struct SearchedFile<'a> {
    pub entry: &'a Entry,
    /// Whether it was chosen by its own name, and so counts even if it is binary.
    pub is_named: bool,
    pub snapshots: Range<u64>,
}

/// A file, or a member of one, that has a match.
#[derive(Clone, Copy)]
pub struct Found<'a> {
    /// The file's index in the list of files to search.
    pub file: usize,
    /// How much of the file's path is that of a git repository, if `member` is in that instead.
    pub folder: Option<usize>,
    /// The first snapshot that has it, and the first after that which has not.
    pub snapshots: [u64; 2],
    pub member: Option<&'a [u8]>,
    pub shown: Shown<'a>,
}
