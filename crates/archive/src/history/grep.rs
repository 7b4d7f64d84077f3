//! Searching an archive's files, as callers see it.

use std::io;
use std::ops::Range;
use std::path::Path;

use refrain_core::catalog::{Version, current_versions, versions};
use refrain_core::members::Omission;
use refrain_core::name::is_object_file;
use refrain_core::pattern::{Pattern, Syntax};
use refrain_core::read::{Reader, Reading};
use refrain_core::search::{Binary, Found, Hit, Search, SearchedFile, full_path, search};
use refrain_core::work::{NoticeKind, Watch};
use rustc_hash::FxHashSet;

use crate::name::members::is_stored;
use crate::name::{INSIDE, Selection, as_path};
use crate::report::{Error, Result};

const SHORT_TEXT: usize = 64 << 20;

/// What to search for, and where.
#[derive(Clone, Debug)]
#[must_use]
pub struct GrepOptions {
    pattern: String,
    syntax: Syntax,
    selection: Selection,
    pub(crate) all_snapshots: bool,
    binary_as_text: bool,
    members: bool,
    lines: bool,
}

impl GrepOptions {
    /// A search of every file for a regular expression in ripgrep's syntax, a line at a time.
    pub fn new(pattern: impl Into<String>) -> Self {
        Self {
            pattern: pattern.into(),
            syntax: Syntax::default(),
            selection: Selection::all(),
            all_snapshots: false,
            binary_as_text: false,
            members: false,
            lines: true,
        }
    }

    /// Lets each letter match in either case.
    pub fn ignore_case(self, ignore_case: bool) -> Self {
        Self { syntax: Syntax { ignore_case, ..self.syntax }, ..self }
    }

    /// Takes the pattern as plain text.
    pub fn fixed_string(self, fixed_string: bool) -> Self {
        Self { syntax: Syntax { fixed_string, ..self.syntax }, ..self }
    }

    /// Counts only matches that have no letter, digit or `_` next to them.
    pub fn whole_words(self, whole_words: bool) -> Self {
        Self { syntax: Syntax { whole_words, ..self.syntax }, ..self }
    }

    /// Searches only these paths. A binary file is passed over unless a pattern is its very path.
    pub fn select(self, selection: Selection) -> Self {
        Self { selection, ..self }
    }

    /// Searches the snapshots before the one that is shown too. A file is reported for each
    /// snapshot that has it.
    pub fn all_snapshots(self, all_snapshots: bool) -> Self {
        Self { all_snapshots, ..self }
    }

    /// Searches binary files like any other.
    pub fn binary_as_text(self, binary_as_text: bool) -> Self {
        Self { binary_as_text, ..self }
    }

    /// Searches [containers](Selection::of) member by member, at any depth, and then their other
    /// bytes. Binary files are searched to their ends, and globs match members too. So every byte is
    /// searched, or the observer hears of its file as [skipped](crate::NoticeKind::Skipped).
    ///
    /// A git repository is searched through all its history, each blob, commit and tag once. Its
    /// folder is then the [path](FileMatches::path), and the [member](FileMatches::member) is the
    /// first `commit:path` that has a blob, or else an id.
    pub fn members(self, members: bool) -> Self {
        Self { members, ..self }
    }

    /// Whether the matching lines are wanted, as they are by default, or only their count.
    pub fn lines(self, lines: bool) -> Self {
        Self { lines, ..self }
    }

    /// A search reads the text once. One of members reads recipes and git's objects before and after,
    /// so it keeps a short text.
    pub(super) fn with_own_cache(&self, reader: Reader) -> Reader {
        if !self.members || reader.layout().text_end() > SHORT_TEXT as u64 {
            return reader.with_cache(0);
        }
        reader.expect_several_reads();
        reader.with_cache(2 * SHORT_TEXT)
    }

    fn versions<'a>(&self, reading: &Reading<'a>) -> Vec<Version<'a>> {
        if self.all_snapshots {
            versions(reading.snapshot)
        } else {
            current_versions(reading.snapshot)
        }
    }
}

/// A file, or a member of one, in which some line matches.
#[derive(Clone, Copy)]
pub struct FileMatches<'a> {
    snapshot: u64,
    path: &'a [u8],
    found: Found<'a>,
    pattern: &'a Pattern,
}

impl<'a> FileMatches<'a> {
    /// The number of the snapshot that has the file.
    pub fn snapshot(&self) -> u64 {
        self.snapshot
    }

    /// The file's path. [Escape](crate::escape) it before showing it, and a member's too.
    pub fn path(&self) -> &'a Path {
        as_path(self.path)
    }

    /// The member's path in the file, with `!/` before that of each member within a member. The one
    /// file in a compressor has none.
    pub fn member(&self) -> Option<&'a Path> {
        self.found.member.map(as_path)
    }

    /// How many lines match, unless the search [stopped](Binary::Stopped).
    pub fn count(&self) -> Option<u64> {
        self.found.shown.count()
    }

    /// Why there may be more matches than lines, if the file is binary.
    pub fn binary(&self) -> Option<Binary> {
        self.found.shown.binary
    }

    /// Gives `each` the matching lines in order, if they were [asked for](GrepOptions::lines).
    pub fn for_each_line(
        &self,
        mut each: impl FnMut(Line<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let given = self.found.shown.for_each(|hit| each(Line { hit, pattern: self.pattern }));
        given.map_err(|error| io::Error::other(Error::from(error)))?
    }
}

/// A line that matches.
pub struct Line<'a> {
    hit: Hit<'a>,
    pattern: &'a Pattern,
}

impl<'a> Line<'a> {
    /// Its number, from 1.
    pub fn number(&self) -> u64 {
        self.hit.number
    }

    /// Its bytes without the final `\n`, in UTF-8 if the file is in UTF-16.
    /// [Escape](crate::escape_line) them before showing them.
    pub fn text(&self) -> &'a [u8] {
        self.hit.text
    }

    /// Where the matches lie in its text, in order. They are found when they are asked for.
    pub fn matches(&self) -> Vec<Range<usize>> {
        self.pattern.find_all(self.hit.text)
    }
}

pub fn grep(
    reader: &Reader,
    options: &GrepOptions,
    each: &mut dyn FnMut(FileMatches) -> io::Result<()>,
    watch: &dyn Watch,
) -> Result<()> {
    let pattern = Pattern::new(&options.pattern, options.syntax).map_err(Error::BadPattern)?;
    let mut selection = options.selection.clone();
    if options.members && !selection.is_all() && !selection.opens_all() {
        let versions = options.versions(&Reading::new(reader, watch)?);
        let has_glob = selection.has_glob(|typed| is_stored(&versions, typed));
        selection = selection.members(has_glob);
    }
    let reader =
        selection.reader_of_versions(reader, watch, |reading| options.versions(reading))?;
    let reading = Reading::new(&reader, watch)?;
    let overlay = reading.overlay.filter(|_| options.members);
    let others = history_for_globs(&reading, options, &selection);
    let selection = selection
        .lenient(!others.is_empty())
        .with_whole_repositories(|path| overlay.is_some_and(|it| it.is_repository(path)));
    let mut chosen = choose(&reading, options, &selection)?;
    let (first_other, paths) =
        (chosen.len(), FxHashSet::from_iter(chosen.iter().map(|it| &it.entry.path)));
    chosen.extend(others.into_iter().filter(|version| !paths.contains(&version.entry.path)));
    let is_named = selection.namer();
    let file = |Version { entry, snapshots }| SearchedFile {
        entry,
        is_named: is_named(&entry.path),
        snapshots,
    };
    let files = Vec::from_iter(chosen.into_iter().map(file));
    let wanted = Search {
        pattern,
        binary_as_text: options.binary_as_text,
        opens_members: options.members,
        keeps_lines: options.lines,
    };
    search(reading, &files, &wanted, &mut |found| {
        let own = &files[found.file].entry.path;
        let full = full_path(own, found.folder, found.member);
        if found.file >= first_other && !selection.covers(&full) {
            return Ok(());
        }
        let outermost = reader.overlay().and_then(|overlay| overlay.containers_of(own).last());
        let path = outermost.unwrap_or(&own[..found.folder.unwrap_or(own.len())]);
        let member = full.get(path.len() + INSIDE.len()..).filter(|it| !it.is_empty());
        let (found, [start, end]) = (Found { member, ..found }, found.snapshots);
        let matches = |snapshot| FileMatches { snapshot, path, found, pattern: &wanted.pattern };
        (start..end).map(matches).try_for_each(&mut *each).map_err(Error::Output)
    })
}

/// The packs and loose objects that a glob may match the history of.
fn history_for_globs<'a>(
    reading: &Reading<'a>,
    options: &GrepOptions,
    selection: &Selection,
) -> Vec<Version<'a>> {
    let Some(overlay) = reading.overlay.filter(|_| options.members) else { return Vec::new() };
    let mut versions = options.versions(reading);
    if !selection.has_glob(|typed| is_stored(&versions, typed)) {
        return Vec::new();
    }
    let reach = selection.reach(|_| false);
    versions.retain(|Version { entry, .. }| {
        (overlay.packs.contains(&entry.path) || is_object_file(&entry.path))
            && reach.opens(&entry.path)
    });
    versions
}

/// The files and members to search. The observer hears of those that cannot be chosen.
fn choose<'a>(
    reading: &Reading<'a>,
    options: &GrepOptions,
    selection: &Selection,
) -> Result<Vec<Version<'a>>> {
    let all = options.versions(reading);
    let mut chosen = selection.choose_by(reading, all, |it| (&it.entry.path, it.entry))?;
    let Some(overlay) = reading.overlay else { return Ok(chosen) };
    // The search goes into these by itself.
    let whole = chosen.iter().map(|version| &version.entry.path[..]).filter(|_| options.members);
    let whole = FxHashSet::from_iter(whole);
    let is_covered = |path: &[u8]| overlay.containers_of(path).any(|outer| whole.contains(outer));
    chosen.retain(|version| !is_covered(&version.entry.path));
    let omitted = selection.omitted(reading);
    for (path, omission) in overlay.omitted.iter().filter(|(path, _)| !is_covered(path)) {
        let is_missed = match omission {
            Omission::Unlisted(_) => !whole.contains(&path[..]),
            Omission::Replaced => omitted.contains(&path[..]),
            Omission::Unstorable(_) => {
                omitted.contains(&path[..])
                    && overlay.container_of(path).is_some_and(|it| overlay.is_repository(it))
            }
            Omission::Revision(_) => false,
        };
        if is_missed {
            reading.reporter.notice(NoticeKind::Skipped, path, omission);
        }
    }
    Ok(chosen)
}
