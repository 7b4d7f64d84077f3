//! The sink of a search: it searches each content or its members, and reports under all their names.

use refrain_unwrap::{Arena, Span};

use super::hits::Hits;
use super::holders::{Holders, nested};
use super::lines::{LONGEST_LINE, Lines, Zeros};
use super::opened::{HEAD_BYTES, Opened};
use super::request::{Found, Search, SearchedFile};
use crate::read::{Fragment, Reading, Sink, Verdict, Wanted, WantedContent};
use crate::storage::{arena_failure, in_buffers};
use crate::work::{Meter, NoticeKind, Stage, Workers};
use crate::{Error, Result};

const OPAQUE: &str = "it is encrypted, or compressed by another method than deflate";

/// How to treat a zero byte in the content `number`. That depends on whether any of its users in
/// `contents` was chosen by name.
pub fn zeros(search: &Search, files: &[SearchedFile], contents: &Wanted, number: u64) -> Zeros {
    let users = contents.find(number).map_or(&[][..], |content| content.users);
    match users.iter().any(|&user| files[user as usize].is_named) {
        _ if search.binary_as_text => Zeros::AreText,
        true => Zeros::EndLines,
        false => Zeros::EndSearch,
    }
}

/// What is being done with the current content.
enum State {
    /// Collecting its first bytes, which are still too few to tell its format.
    Starting(Vec<u8>),
    Searching,
    /// Collecting all of it, because it has members that can be searched only once it is whole.
    Gathering(Box<Opened>),
}

pub struct Searcher<'a, E> {
    reading: &'a Reading<'a>,
    files: &'a [SearchedFile<'a>],
    search: &'a Search,
    holders: &'a Holders<'a>,
    lines: Lines,
    state: State,
    /// Threads for taking files apart, which are started when the first such file is met.
    workers: Option<Workers>,
    pub meter: Meter<'a>,
    each: &'a mut dyn FnMut(Found) -> Result<(), E>,
}

impl<E: From<Error>> Sink<E> for Searcher<'_, E> {
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> Result<(), E> {
        let is_last = fragment.offset + fragment.len() as u64 == content.located.content.size;
        let mut joined = Vec::new();
        if let State::Starting(head) = &mut self.state {
            if head.len() + fragment.len() < HEAD_BYTES && !is_last {
                head.extend_from_slice(&fragment);
                return Ok(());
            }
            if !head.is_empty() {
                joined = [&head[..], &fragment].concat();
            }
            self.begin(content.located.number, if joined.is_empty() { &fragment } else { &joined });
        }
        let bytes: &[u8] = if joined.is_empty() { &fragment } else { &joined };
        match (&mut self.state, &self.reading.prefilter) {
            (State::Gathering(opened), _) => opened.add(bytes)?,
            (_, Some(prefilter)) => {
                self.lines.add(bytes, prefilter.candidates_in(bytes).into_iter(), is_last)?
            }
            (_, None) => self.lines.add_all(bytes, is_last)?,
        }
        Ok(())
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> Result<(), E> {
        match std::mem::replace(&mut self.state, State::Starting(Vec::new())) {
            State::Searching if verdict.is_verified() => self.report(content.located.number, None),
            State::Gathering(mut opened) if verdict.is_verified() => {
                self.search_members(content.located.number, &mut opened)
            }
            _ => Ok(()),
        }
    }
}

impl<'a, E: From<Error>> Searcher<'a, E> {
    pub fn new(
        reading: &'a Reading,
        files: &'a [SearchedFile],
        search: &'a Search,
        holders: &'a Holders,
        each: &'a mut dyn FnMut(Found) -> Result<(), E>,
    ) -> Self {
        let hits = Hits::new(search.keeps_lines, reading.resources());
        let this = Self {
            reading,
            files,
            search,
            holders,
            lines: Lines::new(search.pattern.clone(), hits),
            state: State::Starting(Vec::new()),
            workers: None,
            meter: reading.reporter.meter(Stage::Decoding, None),
            each,
        };
        for (number, path) in &holders.opaque {
            this.notice(NoticeKind::Skipped, *number, Some(path), OPAQUE);
        }
        this
    }

    /// Whether the rest of the current content can be skipped.
    pub fn is_over(&self) -> bool {
        matches!(self.state, State::Searching) && self.lines.is_over()
    }

    fn begin(&mut self, number: u64, head: &[u8]) {
        let opened = self.search.opens_members.then(|| Opened::new(head, self.reading.resources()));
        self.state = opened.flatten().map_or(State::Searching, |it| State::Gathering(it.into()));
        self.lines.begin(zeros(self.search, self.files, self.holders.files, number));
    }

    fn search_members(&mut self, number: u64, opened: &mut Opened) -> Result<(), E> {
        let workers = match &mut self.workers {
            Some(workers) => workers,
            none => none.insert(Workers::for_sharing(self.reading.resources().threads)?),
        };
        let (whole, members) = opened.split(workers, &self.meter)?;
        let members = match members {
            Ok(members) => members,
            Err(error) => {
                self.notice(NoticeKind::Skipped, number, None, &format!("its members: {error}"));
                self.search_span(&opened.arena, &whole)?;
                return self.report(number, None);
            }
        };
        for (path, bytes) in members {
            let Some(bytes) = bytes else {
                self.notice(NoticeKind::Skipped, number, Some(&path), OPAQUE);
                continue;
            };
            self.lines.begin(if self.search.binary_as_text {
                Zeros::AreText
            } else {
                Zeros::EndSearch
            });
            self.search_span(&opened.arena, &bytes)?;
            self.report(number, Some(&path))?;
        }
        Ok(())
    }

    fn search_span(&mut self, arena: &Arena, span: &Span) -> Result<()> {
        for (offset, length) in in_buffers(0..span.len()) {
            let end = offset + length as u64;
            let bytes = span.read(offset..end).map_err(|_| arena_failure(arena))?;
            self.lines.add_all(&bytes, end == span.len())?;
            self.meter.poll()?;
        }
        Ok(())
    }

    /// Reports the hits in the content `number`, or in its member `inner`, under all their names.
    fn report(&mut self, number: u64, inner: Option<&[u8]>) -> Result<(), E> {
        if self.lines.has_cut_line {
            let reason = format!("a line of over {} MiB is searched in parts", LONGEST_LINE >> 20);
            self.notice(NoticeKind::Remark, number, inner, &reason);
        }
        let Self { holders, lines, files, each, .. } = self;
        if lines.hits.is_empty() {
            return Ok(());
        }
        holders.for_each(number, inner, &mut |user, member| {
            let shown = lines.hits.shown(files[user as usize].is_named && member.is_none());
            let member = member.filter(|path| !path.is_empty());
            shown.map_or(Ok(()), |shown| each(Found { file: user as usize, member, shown }))
        })
    }

    fn notice(&self, kind: NoticeKind, number: u64, inner: Option<&[u8]>, reason: &str) {
        // Report it under the first of its names only.
        let _ = self.holders.for_each(number, inner, &mut |user, member| {
            let path = nested(&self.files[user as usize].entry.path, member.unwrap_or_default());
            self.reading.reporter.notice(kind, &path, reason);
            Err(())
        });
    }
}
