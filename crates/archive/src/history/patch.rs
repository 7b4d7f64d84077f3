//! Writing differences as a patch, in git's form of the unified diff.
//!
//! `git apply` and `patch` have no form for binary files in common, and each refuses a patch in
//! which one is mentioned the usual way. Both pass over text at the top, so that is where they go.

use std::io::{self, Write};

use refrain_core::read::{ContentCache, Reading};
use refrain_core::work::{NoticeKind, Stage};
use refrain_format::entry::{Entry, EntryKind};

use super::change::Aspect;
use super::diff::DiffOptions;
use super::hunks;
use super::pair::Pair;
use crate::report::{Error, Result};

/// Both versions of a file are held in memory, with a few words for each line.
const LARGEST_FILE: u64 = 64 << 20;
/// As for git, a file is binary if it has a zero byte this near its start.
const BINARY_WITHIN: u64 = 8000;
/// Git's object id for an empty file. Without it, `patch` does not remove one.
const EMPTY_BLOB: &str = "e69de29";

/// What went into a patch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Patched {
    /// The files and links that it adds, removes or changes.
    pub files: u64,
    /// The files that differ, but are only named at its top: binary ones, and those over 64 MiB.
    pub left_out: u64,
}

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

fn swaps_folder(pair: &Pair) -> bool {
    pair.entries().any(|entry| entry.kind == EntryKind::Directory)
        && pair.entries().any(|entry| git_mode(entry).is_some())
}

pub fn write_patch(
    reading: &Reading,
    to: u64,
    options: &DiffOptions,
    out: &mut dyn Write,
) -> Result<Patched> {
    let differing = options.compare(reading, to)?;
    for (pair, _) in differing.iter().filter(|(pair, _)| swaps_folder(pair)) {
        let reason =
            "it is a folder on one side only, which `git apply` can follow but `patch` cannot";
        reading.reporter.notice(NoticeKind::Remark, pair.path, reason);
    }
    let edits = differing.into_iter().filter_map(|(pair, aspects)| Edit::new(pair, &aspects));
    let is_large = |edit: &Edit| edit.read().any(|it| reading.catalog.size(it) > LARGEST_FILE);
    let (large, edits): (Vec<_>, Vec<_>) = edits.partition(is_large);
    let cache =
        ContentCache::new(reading, edits.iter().flat_map(Edit::read).filter_map(Entry::content))?;
    let is_lost = |entry: &&Entry| cache.file(entry).is_none();
    let lost = Vec::from_iter(edits.iter().filter_map(|edit| edit.read().find(is_lost)));

    let mut patched = Patched::default();
    let mut leave_out = |what: &str, edit: &Edit| {
        patched.left_out += 1;
        let [old, new] = names(&edit.pair);
        writeln!(out, "{what} files {old} and {new} differ").map_err(Error::Output)
    };
    large.iter().try_for_each(|edit| leave_out("Large", edit))?;
    let mut texts = Vec::new();
    for edit in edits.iter().filter(|edit| edit.read().find(is_lost).is_none()) {
        let heads = edit.read().map(|entry| bytes(&cache, Some(entry), BINARY_WITHIN));
        match heads.collect::<Result<Vec<_>>>()?.iter().any(|head| head.contains(&0)) {
            true => leave_out("Binary", edit)?,
            false => texts.push(edit),
        }
    }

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

fn names(pair: &Pair) -> [String; 2] {
    [("a/", pair.old), ("b/", pair.new)]
        .map(|(prefix, entry)| entry.map_or("/dev/null".into(), |_| quoted(prefix, pair.path)))
}

/// A path as both programs read it: in C's quotes, unless it is printable ASCII without spaces.
fn quoted(prefix: &str, path: &[u8]) -> String {
    let mut text = String::from(prefix);
    for &byte in path {
        match byte {
            b'"' | b'\\' => text.extend(['\\', byte.into()]),
            b' '..=b'~' => text.push(byte.into()),
            _ => text += &format!("\\{byte:03o}"),
        }
    }
    if text.contains([' ', '\\']) { format!("\"{text}\"") } else { text }
}
