//! Reporting what a search finds, under every name that the content has.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::holders::{Holders, full_path};
use super::lines::{LONGEST_LINE, Lines};
use super::request::{Found, Search, SearchedFile};
use crate::Result;
use crate::work::{NoticeKind, Reporter};

/// What has been searched: the `subject`, or its member with this path.
#[derive(Clone, Copy)]
pub struct Searched<'a> {
    pub subject: Subject<'a>,
    pub member: Option<&'a [u8]>,
}

#[derive(Clone, Copy)]
pub enum Subject<'a> {
    /// The content with this number, under all its names.
    Content(u64),
    /// A git repository, in the snapshots in which it has the member.
    Repository(&'a [Holding]),
}

/// A file to name a match by. See [`Found`].
#[derive(Clone)]
pub struct Holding {
    pub file: u32,
    pub folder: Option<usize>,
    pub snapshots: Range<u64>,
}

impl Searched<'_> {
    pub fn content(number: u64) -> Self {
        Self { subject: Subject::Content(number), member: None }
    }

    fn for_each_name<E>(
        self,
        holders: &Holders,
        files: &[SearchedFile],
        mut each: impl FnMut(&Holding, Option<&[u8]>) -> Result<(), E>,
    ) -> Result<(), E> {
        match self.subject {
            Subject::Content(number) => {
                holders.for_each(number, self.member, &mut |file, member| {
                    each(
                        &Holding {
                            file,
                            folder: None,
                            snapshots: files[file as usize].snapshots.clone(),
                        },
                        member,
                    )
                })
            }
            Subject::Repository(all) => {
                all.iter().try_for_each(|holding| each(holding, self.member))
            }
        }
    }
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
        searched.for_each_name(
            holders,
            files,
            |&Holding { file: user, folder, ref snapshots }, member| {
                let (file, snapshots) = (user as usize, [snapshots.start, snapshots.end]);
                let is_new = search.opens_members
                    && reported.insert((user, member.unwrap_or_default().into()));
                let shown = lines.hits.shown(search.opens_members || files[file].is_named);
                let member = member.filter(|path| !path.is_empty());
                let shown = shown.filter(|_| is_new || !only_if_new);
                shown.map_or(Ok(()), |shown| each(Found { file, folder, snapshots, member, shown }))
            },
        )
    }

    /// Says that not all of something was searched.
    pub fn skipped(&self, searched: Searched, reason: impl ToString) {
        self.notice(NoticeKind::Skipped, searched, &reason.to_string());
    }

    fn notice(&self, kind: NoticeKind, searched: Searched, reason: &str) {
        let _: Result<()> = searched.for_each_name(self.holders, self.files, |holding, member| {
            let path =
                full_path(&self.files[holding.file as usize].entry.path, holding.folder, member);
            self.reporter.notice(kind, &path, reason);
            Ok(())
        });
    }
}
