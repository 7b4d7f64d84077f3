//! One search, from its files to its reports.

use refrain_format::entry::Entry;
use refrain_unwrap::Span;

use super::hits::{Hits, Shown};
use super::holders::{Holders, nested};
use super::lines::{LONGEST_LINE, Lines, Zeros};
use super::opened::{HEAD_BYTES, Opened};
use crate::catalog::Located;
use crate::pattern::Pattern;
use crate::read::{Coverage, Piece, Reading, Sink, Wanted, WantedContent};
use crate::storage::{SharedScratch, in_buffers};
use crate::work::{Meter, NoticeKind, Stage, Workers};
use crate::{Error, Result};

pub struct Search {
    pub pattern: Pattern,
    /// Whether binary files are searched like any other.
    pub binary_as_text: bool,
    /// Whether the members of gzip, zip and tar files are searched in their place.
    pub opens_members: bool,
    /// Whether the lines are wanted, and not only their count.
    pub keeps_lines: bool,
}

pub struct SearchedFile<'a> {
    pub entry: &'a Entry,
    /// Whether it was chosen by its own name, and so counts even if it is binary.
    pub is_named: bool,
}

/// A file, or a member of one, that has a match.
#[derive(Clone, Copy)]
pub struct Found<'a> {
    /// Its index among the files.
    pub file: usize,
    pub member: Option<&'a [u8]>,
    pub shown: Shown<'a>,
}

/// Gives `each` what matches and is proved by its CRC, in the order of the text.
pub fn search<E: From<Error>>(
    mut reading: Reading,
    files: &[SearchedFile],
    search: &Search,
    each: &mut dyn FnMut(Found) -> Result<(), E>,
) -> Result<(), E> {
    let contents = Wanted::new(reading.catalog, (0..).zip(files.iter().map(|file| file.entry)));
    let zeros = |number| {
        let users = contents.find(number).map_or(&[][..], |content| content.users);
        match users.iter().any(|&user| files[user as usize].is_named) {
            _ if search.binary_as_text => Zeros::AreText,
            true => Zeros::EndLines,
            false => Zeros::EndSearch,
        }
    };
    let wants_binary = |number| zeros(number) != Zeros::EndSearch;
    let holders = Holders::new(&reading, &contents, search.opens_members, wants_binary)?;
    let wanted = Wanted::numbered(reading.catalog, holders.to_search.iter().copied());
    let sizes = wanted.contents().iter().map(|located| located.content.size);
    reading.check_output(sizes.fold(0, u64::saturating_add))?;

    reading.pattern = Some(search.pattern.clone());
    let progress = reading.reporter.meter(Stage::Decoding, None);
    let mut searcher = Searcher {
        reading: &reading,
        files,
        search,
        holders: &holders,
        zeros: &zeros,
        lines: Lines::new(
            search.pattern.clone(),
            Hits::new(search.keeps_lines, reading.resources()),
        ),
        state: State::Starting(Vec::new()),
        workers: None,
        meter: progress,
        each,
    };
    let bad = reading.decode(&wanted, Coverage::Needed, &mut searcher)?;
    let bad = bad.into_iter().map(|index| wanted.contents()[index as usize].number);
    let mut lost = holders.files_with(bad.chain(holders.lost.iter().copied()).collect());
    lost.extend(contents.unknown());
    Ok(reading.conclude(lost.into_iter().map(|user| files[user as usize].entry))?)
}

/// How far the content at hand has come.
enum State {
    /// These bytes are too few to tell what it is.
    Starting(Vec<u8>),
    Searching,
    /// It has members, which can be searched only when it is all there.
    Gathering(Box<Opened>),
}

struct Searcher<'a, E> {
    reading: &'a Reading<'a>,
    files: &'a [SearchedFile<'a>],
    search: &'a Search,
    holders: &'a Holders<'a>,
    zeros: &'a dyn Fn(u64) -> Zeros,
    lines: Lines,
    state: State,
    /// For taking files apart. They are started when the first is met.
    workers: Option<Workers>,
    meter: Meter<'a>,
    each: &'a mut dyn FnMut(Found) -> Result<(), E>,
}

impl<E: From<Error>> Sink<E> for Searcher<'_, E> {
    fn piece(&mut self, content: WantedContent, piece: Piece) -> Result<(), E> {
        let is_last = piece.offset + piece.len() as u64 == content.located.content.size;
        let mut joined = Vec::new();
        if let State::Starting(head) = &mut self.state {
            if head.len() + piece.len() < HEAD_BYTES && !is_last {
                head.extend_from_slice(&piece);
                return Ok(());
            }
            if !head.is_empty() {
                joined = [&head[..], &piece].concat();
            }
            self.begin(content.located.number, if joined.is_empty() { &piece } else { &joined });
        }
        match (&mut self.state, joined.is_empty()) {
            (State::Gathering(opened), true) => opened.add(&piece)?,
            (State::Gathering(opened), false) => opened.add(&joined)?,
            (_, true) => self.lines.add(&piece, piece.doubts(), is_last)?,
            (_, false) => self.lines.add_all(&joined, is_last)?,
        }
        Ok(())
    }

    fn end(&mut self, content: WantedContent, is_good: bool) -> Result<(), E> {
        match std::mem::replace(&mut self.state, State::Starting(Vec::new())) {
            State::Searching if is_good => self.report(content.located.number, None),
            State::Gathering(opened) if is_good => self.search_members(content.located, &opened),
            _ => Ok(()),
        }
    }
}

impl<E: From<Error>> Searcher<'_, E> {
    fn begin(&mut self, number: u64, head: &[u8]) {
        let opened = self.search.opens_members.then(|| Opened::new(head, self.reading.resources()));
        self.state = opened.flatten().map_or(State::Searching, |it| State::Gathering(it.into()));
        self.lines.begin((self.zeros)(number));
    }

    fn search_members(&mut self, located: &Located, opened: &Opened) -> Result<(), E> {
        let workers = match &mut self.workers {
            Some(workers) => workers,
            none => none.insert(Workers::for_sharing(self.reading.resources().threads)?),
        };
        let members = match opened.members(located.content.crc, workers, &self.meter)? {
            Ok(members) => members,
            Err(error) => {
                self.remark(
                    located.number,
                    None,
                    &format!("its members are not searched: {error}"),
                );
                self.search_span(&opened.shelf, &opened.bytes)?;
                return self.report(located.number, None);
            }
        };
        for (path, bytes) in members {
            self.lines.begin(if self.search.binary_as_text {
                Zeros::AreText
            } else {
                Zeros::EndSearch
            });
            self.search_span(&opened.shelf, &bytes)?;
            self.report(located.number, Some(&path))?;
        }
        Ok(())
    }

    fn search_span(&mut self, shelf: &SharedScratch, span: &Span) -> Result<()> {
        for (offset, length) in in_buffers(0..span.len()) {
            let end = offset + length as u64;
            let bytes = span.read(shelf, offset..end).map_err(|_| shelf.take_failure())?;
            self.lines.add_all(&bytes, end == span.len())?;
            self.meter.poll()?;
        }
        Ok(())
    }

    /// Reports the hits in the content `number`, or in its member `inner`, under all their names.
    fn report(&mut self, number: u64, inner: Option<&[u8]>) -> Result<(), E> {
        if self.lines.has_cut_line {
            let reason = format!("a line of over {} MiB is searched in parts", LONGEST_LINE >> 20);
            self.remark(number, inner, &reason);
        }
        let Self { holders, lines, files, search, each, .. } = self;
        if lines.hits.is_empty() {
            return Ok(());
        }
        holders.for_each(number, inner, &mut |user, member| {
            let SearchedFile { entry, is_named } = files[user as usize];
            let is_own = member.is_none();
            let hole = entry.holes().first().filter(|_| is_own && !search.binary_as_text);
            let shown = lines.hits.shown(hole.map(|hole| hole.start), is_named && is_own);
            let member = member.filter(|path| !path.is_empty());
            shown.map_or(Ok(()), |shown| each(Found { file: user as usize, member, shown }))
        })
    }

    fn remark(&self, number: u64, inner: Option<&[u8]>, reason: &str) {
        // One of its names will do.
        let _ = self.holders.for_each(number, inner, &mut |user, member| {
            let path = nested(&self.files[user as usize].entry.path, member.unwrap_or_default());
            self.reading.reporter.notice(NoticeKind::Remark, &path, reason);
            Err(())
        });
    }
}
