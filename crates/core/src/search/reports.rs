//! Reporting what a search finds, under every name that the content has.

use rustc_hash::FxHashSet;

use super::holders::{Holders, nested};
use super::lines::{LONGEST_LINE, Lines};
use super::request::{Found, Search, SearchedFile};
use crate::Result;
use crate::work::{NoticeKind, Reporter};

/// What has been searched: the content with this number, or its member with this path.
#[derive(Clone, Copy)]
pub struct Searched<'a> {
    pub number: u64,
    pub member: Option<&'a [u8]>,
}

pub struct Reports<'a, E> {
    files: &'a [SearchedFile<'a>],
    search: &'a Search,
    holders: &'a Holders<'a>,
    reporter: &'a Reporter<'a>,
    each: &'a mut dyn FnMut(Found) -> Result<(), E>,
    /// The files and members that have been reported, in a search of members.
    reported: FxHashSet<(u32, Box<[u8]>)>,
}

impl<'a, E> Reports<'a, E> {
    pub fn new(
        files: &'a [SearchedFile],
        search: &'a Search,
        holders: &'a Holders,
        reporter: &'a Reporter,
        each: &'a mut dyn FnMut(Found) -> Result<(), E>,
    ) -> Self {
        Self { files, search, holders, reporter, each, reported: FxHashSet::default() }
    }

    pub fn hits(&mut self, searched: Searched, lines: &Lines) -> Result<(), E> {
        self.report(searched, lines, false)
    }

    /// The same for a container's framing. A compressor's has the name of what it holds, and that
    /// is given only once unless there are lines to show.
    pub fn hits_in_framing(&mut self, searched: Searched, lines: &Lines) -> Result<(), E> {
        self.report(searched, lines, !(self.search.keeps_lines && self.search.binary_as_text))
    }

    fn report(&mut self, searched: Searched, lines: &Lines, only_if_new: bool) -> Result<(), E> {
        if lines.has_cut_line {
            let reason = format!("a line of over {} MiB is searched in parts", LONGEST_LINE >> 20);
            self.notice(NoticeKind::Remark, searched, &reason);
        }
        if lines.hits.is_empty() {
            return Ok(());
        }
        let Self { holders, files, search, each, reported, .. } = self;
        holders.for_each(searched.number, searched.member, &mut |user, member| {
            let file = user as usize;
            let is_new =
                search.opens_members && reported.insert((user, member.unwrap_or_default().into()));
            let shown = lines.hits.shown(search.opens_members || files[file].is_named);
            let member = member.filter(|path| !path.is_empty());
            let shown = shown.filter(|_| is_new || !only_if_new);
            shown.map_or(Ok(()), |shown| each(Found { file, member, shown }))
        })
    }

    /// Says that not all of something was searched.
    pub fn skipped(&self, searched: Searched, reason: impl ToString) {
        self.notice(NoticeKind::Skipped, searched, &reason.to_string());
    }

    fn notice(&self, kind: NoticeKind, Searched { number, member }: Searched, reason: &str) {
        let _: Result<()> = self.holders.for_each(number, member, &mut |user, member| {
            let path = nested(&self.files[user as usize].entry.path, member.unwrap_or_default());
            self.reporter.notice(kind, &path, reason);
            Ok(())
        });
    }
}
