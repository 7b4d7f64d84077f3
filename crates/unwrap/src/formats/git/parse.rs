//! What commits, trees and tags say. Any of them may be malformed, and then says nothing.

use std::cmp::Ordering;

use super::object::Id;

pub struct Commit {
    pub tree: Id,
    pub parents: Vec<Id>,
    /// The committer's, in seconds, or else 0.
    pub time: u64,
}

/// The id on the first line of `text`, if that starts with `word`, and the lines after it.
pub fn id_line<'t>(text: &'t [u8], word: &str) -> Option<(Id, &'t [u8])> {
    let rest = text.strip_prefix(word.as_bytes())?;
    let end = memchr::memchr(b'\n', rest)?;
    Some((Id::from_hex(&rest[..end])?, &rest[end + 1..]))
}

impl Commit {
    pub fn parse(text: &[u8]) -> Option<Self> {
        let (tree, mut rest) = id_line(text, "tree ")?;
        let mut parents = Vec::new();
        while let Some((parent, after)) = id_line(rest, "parent ") {
            parents.push(parent);
            rest = after;
        }
        Some(Self { tree, parents, time: committer_time(rest).unwrap_or(0) })
    }
}

fn committer_time(text: &[u8]) -> Option<u64> {
    let mut header = text.split(|&byte| byte == b'\n').take_while(|line| !line.is_empty());
    let line = header.find(|line| line.starts_with(b"committer "))?;
    let after = line[memchr::memrchr(b'>', line)?..].strip_prefix(b"> ")?;
    let digits = after.iter().take_while(|byte| byte.is_ascii_digit());
    Some(digits.fold(0u64, |sum, digit| sum.wrapping_mul(10).wrapping_add((digit - b'0').into())))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TreeEntry<'t> {
    /// Its mode, a space and its name.
    pub head: &'t [u8],
    pub id: &'t [u8],
}

impl<'t> TreeEntry<'t> {
    pub fn all(mut tree: &'t [u8], width: usize) -> Option<Vec<Self>> {
        let mut entries = Vec::with_capacity(tree.len() / (width + 12));
        while !tree.is_empty() {
            let (head, rest) = tree.split_at(memchr::memchr(0, tree)?);
            let (id, rest) = rest[1..].split_at_checked(width)?;
            entries.push(Self { head, id });
            tree = rest;
        }
        Some(entries)
    }

    pub fn name(&self) -> &'t [u8] {
        name_in(self.head)
    }

    pub fn mode(&self) -> u32 {
        let digits = self.head.iter().take_while(|byte| matches!(byte, b'0'..=b'7'));
        digits.fold(0, |mode, digit| mode << 3 | u32::from(digit - b'0'))
    }

    /// The order of a tree, in which a folder's name ends with a slash.
    pub fn order(&self, other: &Self) -> Ordering {
        let key = |it: &Self| it.name().iter().chain((it.mode() == FOLDER).then_some(&b'/'));
        key(self).cmp(key(other))
    }
}

pub const FOLDER: u32 = 0o040_000;

/// The name in the [head](TreeEntry::head) of an entry.
pub fn name_in(head: &[u8]) -> &[u8] {
    memchr::memchr(b' ', head).map_or(head, |space| &head[space + 1..])
}
