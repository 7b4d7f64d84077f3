//! The listing that a folder carries in one of GNU tar's incremental archives.
//!
//! Each record is a letter, a name and a zero byte. `N` marks a file that has not changed and so is
//! not in this tar. `R` and `T` give the old and the new path of a folder that was renamed, with an
//! empty path for a temporary one.

use crate::name;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Listing {
    /// Names within the folder.
    pub unchanged: Vec<Vec<u8>>,
    /// In the order in which they are to be made.
    pub renames: Vec<Rename>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Rename {
    from: Vec<u8>,
    to: Vec<u8>,
}

/// Stands for the temporary folder, and is no other's path.
const TEMPORARY: &[u8] = b"\0";

impl Listing {
    pub fn parse(bytes: &[u8]) -> Self {
        let mut listing = Self::default();
        let mut from = None;
        let path = |text: &[u8]| if text.is_empty() { TEMPORARY.into() } else { name::tidy(text) };
        for record in bytes.split(|&byte| byte == 0) {
            match record {
                [b'N', name @ ..] => listing.unchanged.push(name.into()),
                [b'R', old @ ..] => from = Some(path(old)),
                [b'T', new @ ..] => {
                    listing.renames.extend(from.take().map(|from| Rename { from, to: path(new) }))
                }
                _ => {}
            }
        }
        listing
    }
}

/// The path that what is at `path` had before `renames`.
pub fn path_before(renames: &[Rename], path: &[u8]) -> Vec<u8> {
    renames.iter().rev().fold(path.to_vec(), |path, Rename { from, to }| {
        if name::is_within(&path, to) { [from, &path[to.len()..]].concat() } else { path }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_folders_may_trade_names() {
        let listing = Listing::parse(b"Da\0Nsame\0Ynew\0Xd\0Rd/a\0T\0R./d/b\0Td/a\0R\0Td/b\0\0");
        assert_eq!(listing.unchanged, [b"same"]);
        for (now, before) in [("d/a/f", "d/b/f"), ("d/b/f", "d/a/f"), ("d/ab", "d/ab")] {
            assert_eq!(path_before(&listing.renames, now.as_bytes()), before.as_bytes());
        }
    }
}
