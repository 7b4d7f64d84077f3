//! The changes that `git apply` cannot make.
//!
//! It refuses a whole patch for one path that it does not like. Worse, it removes every file that a
//! patch changes before it writes any, and stops at the first that it cannot write.

use gix_validate::path::component::{Mode, Options};
use refrain_format::entry::{Entry, EntryKind};
use rustc_hash::FxHashSet;

use super::super::diff::Listing;
use super::super::pair::Pair;
use crate::name;

/// The start of `pair`'s path that git keeps for itself, if one does: `.git`, as any file system
/// would read that name, or `.gitmodules` for a link.
pub fn reserved<'a>(pair: &Pair<'a>) -> Option<&'a [u8]> {
    let options = Options { protect_windows: false, protect_hfs: true, protect_ntfs: true };
    let mode = pair.entries().find_map(Entry::target).map(|_| Mode::Symlink);
    let mut paths = name::ancestors(pair.path).chain([pair.path]);
    paths.find(|path| {
        let last = path.rsplit(|&byte| byte == b'/').take(1);
        // Git takes a backslash for a separator here, on every system.
        let mut names = last.flat_map(|name| name.split(|&byte| byte == b'\\'));
        names.any(|name| {
            !matches!(name, b"" | b"." | b"..")
                && gix_validate::path::component(name.into(), mode, options).is_err()
        })
    })
}

/// Whether Linux would refuse `path`. Git gives it whole to each call.
pub fn is_too_long(path: &[u8]) -> bool {
    const PATH_MAX: usize = 4096;
    const NAME_MAX: usize = 255;
    path.len() >= PATH_MAX || path.split(|&byte| byte == b'/').any(|name| name.len() > NAME_MAX)
}

/// Whether something of the `old` tree is in the way of a new file at `path`, once the files in
/// `removed` are gone. Git removes the folders that it empties, and an empty one at `path` itself.
pub fn is_obstructed(path: &[u8], old: &Listing, removed: &FxHashSet<&[u8]>) -> bool {
    let file_stays = |path: &[u8]| {
        old.find(path).is_some_and(|it| it.kind != EntryKind::Directory) && !removed.contains(path)
    };
    name::ancestors(path).chain([path]).any(file_stays)
        || old.under(path).iter().any(|&(inner, _)| file_stays(inner) || old.is_empty_folder(inner))
}
