//! Writing differences as a patch, in git's form of the unified diff.
//!
//! `git apply` and `patch` have no form for binary files in common, and each refuses a patch in
//! which one is mentioned the usual way. Both pass over text at the top, so that is where all that
//! is left out is named.

mod hunks;
mod limits;
mod names;
mod omitted;

use std::borrow::Cow;
use std::io::{self, Write};

use refrain_core::read::{ContentCache, Reading};
use refrain_core::work::{NoticeKind, Stage};
use refrain_format::entry::{Entry, EntryKind, check_path};
use rustc_hash::FxHashSet;

use self::names::{names, quoted};
pub use self::omitted::Patched;
use self::omitted::{Omission, Omitted};
use super::change::Aspect;
use super::diff::{DiffOptions, Listing};
use super::pair::Pair;
use crate::name;
use crate::report::{Error, Result};

/// Both versions of a file are held in memory, with a few words for each line.
const LARGEST_FILE: u64 = 64 << 20;
/// As for git, a file is binary if it has a zero byte this near its start.
const BINARY_WITHIN: u64 = 8000;
/// Git's object id for an empty file. Without it, `patch` does not remove one.
const EMPTY_BLOB: &str = "e69de29";

/// A pair reduced to what git can express: files and symbolic links.
struct Edit<'a> {
    pair: Pair<'a>,
    /// Whether more differs than the mode.
    has_lines: bool,
}

impl<'a> Edit<'a> {
    fn new(pair: Pair<'a>, aspects: &[Aspect]) -> Option<Self> {
        let [old, new] =
            [pair.old, pair.new].map(|entry| entry.filter(|it| git_mode(it).is_some()));
        let has_lines = aspects.is_empty()
            || aspects
                .iter()
                .any(|it| matches!(it, Aspect::Type | Aspect::Content | Aspect::Target));
        let differs = has_lines || old.and_then(git_mode) != new.and_then(git_mode);
        (differs && old.or(new).is_some())
            .then_some(Self { pair: Pair { old, new, ..pair }, has_lines })
    }

    /// The entries whose bytes are needed.
    fn read(&self) -> impl Iterator<Item = &'a Entry> {
        self.pair.entries().filter(|_| self.has_lines)
    }
}

fn git_mode(entry: &Entry) -> Option<&'static str> {
    match entry.kind {
        EntryKind::File(_) if entry.mode & 0o100 != 0 => Some("100755"),
        EntryKind::File(_) => Some("100644"),
        EntryKind::Symlink(_) => Some("120000"),
        _ => None,
    }
}

/// Whether the file at `path` is a folder on the other side.
fn swaps_folder(path: &[u8], sides: &[Listing; 2]) -> bool {
    sides.iter().any(|side| side.is_empty_folder(path) || !side.under(path).is_empty())
}

pub fn write_patch(
    reading: &Reading,
    to: u64,
    options: &DiffOptions,
    out: &mut dyn Write,
) -> Result<Patched> {
    let sides = &options.sides(reading, to)?;
    let differing = options.compare(reading, to, sides)?;
    // The one file in a compressor has no name, and a patch needs one.
    let named = Vec::from_iter(differing.iter().map(|(pair, _)| {
        let name = pair.entries().last().map_or(&[][..], |entry| name::stream_name(&entry.path));
        if name.is_empty() { Cow::Borrowed(pair.path) } else { [pair.path, name].concat().into() }
    }));
    let renamed = differing.into_iter().zip(&named);
    let differing =
        Vec::from_iter(renamed.map(|((pair, aspects), path)| (Pair { path, ..pair }, aspects)));
    let mut omitted = Omitted::default();
    omitted.add_formless(&differing, sides);
    let mut edits = Vec::new();
    for edit in differing.iter().filter_map(|(pair, aspects)| Edit::new(*pair, aspects)) {
        if let Some(top) = limits::reserved(&edit.pair) {
            omitted.add(edit.pair, Omission::Reserved(top));
        } else if limits::is_too_long(edit.pair.path) {
            omitted.add(edit.pair, Omission::LongPath);
        } else if check_path(edit.pair.path).is_err() {
            omitted.add(edit.pair, Omission::Unsafe);
        } else if edit.read().any(|entry| reading.catalog.size(entry) > LARGEST_FILE) {
            omitted.add(edit.pair, Omission::Large);
        } else {
            edits.push(edit);
        }
    }
    let cache =
        ContentCache::new(reading, edits.iter().flat_map(Edit::read).filter_map(Entry::content))?;
    let is_lost = |entry: &&Entry| cache.file(entry).is_none();
    let lost = Vec::from_iter(edits.iter().filter_map(|edit| edit.read().find(is_lost)));

    let mut texts = Vec::new();
    for edit in edits.iter().filter(|edit| edit.read().find(is_lost).is_none()) {
        let heads = edit.read().map(|entry| bytes(&cache, Some(entry), BINARY_WITHIN));
        match heads.collect::<Result<Vec<_>>>()?.iter().any(|head| head.contains(&0)) {
            true => omitted.add(edit.pair, Omission::Binary),
            false => texts.push(edit),
        }
    }
    let removals = texts.iter().filter(|edit| edit.pair.new.is_none());
    let removed = FxHashSet::from_iter(removals.map(|edit| edit.pair.path));
    let is_obstructed = |edit: &mut &Edit| {
        edit.pair.old.is_none() && limits::is_obstructed(edit.pair.path, &sides[0], &removed)
    };
    texts
        .extract_if(.., is_obstructed)
        .for_each(|edit| omitted.add(edit.pair, Omission::Obstructed));

    for edit in texts.iter().filter(|edit| swaps_folder(edit.pair.path, sides)) {
        let reason =
            "it is a folder on one side only, which `git apply` can follow but `patch` cannot";
        reading.reporter.notice(NoticeKind::Remark, edit.pair.path, reason);
    }
    let mut patched = omitted.report(reading, out).map_err(Error::Output)?;

    // Removals come first, since what is removed may be in the way of what is added.
    texts.sort_by_key(|edit| edit.pair.new.is_some());
    let meter = reading.reporter.meter(Stage::Writing, None);
    for &Edit { pair, has_lines } in texts {
        let most = if has_lines { LARGEST_FILE } else { 0 };
        let [old, new] = [bytes(&cache, pair.old, most)?, bytes(&cache, pair.new, most)?];
        // A patch cannot edit a link, so it is removed and added again.
        if pair.entries().count() == 2 && pair.entries().any(|entry| entry.target().is_some()) {
            write_file(out, &Pair { new: None, ..pair }, &old, b"")
                .and_then(|()| write_file(out, &Pair { old: None, ..pair }, b"", &new))
        } else {
            write_file(out, &pair, &old, &new)
        }
        .map_err(Error::Output)?;
        patched.files += 1;
        meter.advance(new.len() as u64)?;
    }
    out.flush().map_err(Error::Output)?;
    reading.conclude(lost)?;
    Ok(patched)
}

/// A link's target, or the first bytes of a file, up to `most`.
fn bytes(cache: &ContentCache, entry: Option<&Entry>, most: u64) -> Result<Vec<u8>> {
    if let Some(target) = entry.and_then(Entry::target) {
        return Ok(target.to_vec());
    }
    Ok(entry.and_then(|entry| cache.file(entry)).map_or(Ok(Vec::new()), |file| file.head(most))?)
}

fn write_file(out: &mut dyn Write, pair: &Pair, old: &[u8], new: &[u8]) -> io::Result<()> {
    writeln!(out, "diff --git {} {}", quoted("a/", pair.path), quoted("b/", pair.path))?;
    match [pair.old, pair.new].map(|entry| entry.and_then(git_mode)) {
        [None, Some(mode)] => writeln!(out, "new file mode {mode}")?,
        [Some(mode), None] if old.is_empty() => {
            writeln!(out, "deleted file mode {mode}\nindex {EMPTY_BLOB}..0000000")?
        }
        [Some(mode), None] => writeln!(out, "deleted file mode {mode}")?,
        [Some(old), Some(new)] if old != new => writeln!(out, "old mode {old}\nnew mode {new}")?,
        _ => {}
    }
    if old == new {
        return Ok(());
    }
    let [old_name, new_name] = names(pair);
    writeln!(out, "--- {old_name}\n+++ {new_name}")?;
    hunks::write(out, old, new)
}
