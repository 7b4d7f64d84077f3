//! The sink of a search: it searches each content, or its members.

use std::cell::RefCell;
use std::collections::BTreeSet;

use refrain_unwrap::members::{Format, Opener};
use refrain_unwrap::{self as unwrap, Arena};

use super::history::{Progress, groups};
use super::hits::Hits;
use super::holders::Holders;
use super::inside::Inside;
use super::lines::{Lines, Zeros};
use super::reports::{Reports, Searched};
use super::request::{Found, Search, SearchedFile};
use crate::git::open_each;
use crate::members::Omission;
use crate::members::gather::{Gathered, Gatherer};
use crate::read::{Fragment, Reading, Sink, Verdict, Wanted, WantedContent};
use crate::work::{Meter, Stage, Stopper};
use crate::{Error, Result};

/// The first bytes that [`Lines`] is given must have all of any byte order mark.
const MARK_BYTES: usize = 3;

/// How to treat a zero byte in the content `number`. That depends on whether any of its users in
/// `contents` was chosen by name.
pub fn zeros(search: &Search, files: &[SearchedFile], contents: &Wanted, number: u64) -> Zeros {
    let users = || contents.find(number).map_or(&[][..], |content| content.users);
    if search.binary_as_text {
        Zeros::AreText
    } else if search.opens_members || users().iter().any(|&user| files[user as usize].is_named) {
        Zeros::EndLines
    } else {
        Zeros::EndSearch
    }
}

/// What one pass of a search is about.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    pub reading: &'a Reading<'a>,
    pub files: &'a [SearchedFile<'a>],
    pub search: &'a Search,
    pub holders: &'a Holders<'a>,
    pub arena: &'a Arena,
    /// The contents that must be decoded again, since only their ends show them to be containers.
    pub too_late: &'a RefCell<BTreeSet<u64>>,
    /// The contents whose bytes show them to be git's, if those are to be searched afterwards.
    pub git: Option<&'a RefCell<BTreeSet<u64>>>,
}

pub struct Searcher<'a, E> {
    pass: Pass<'a>,
    lines: Lines,
    /// Sorts out the containers, if their members are searched.
    gatherer: Option<Gatherer>,
    /// Otherwise, the first bytes of the content, while they are too few.
    head: Vec<u8>,
    reports: Reports<'a, E>,
    pub meter: Meter<'a>,
}

impl<E: From<Error>> Sink<E> for Searcher<'_, E> {
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> Result<(), E> {
        let Self { pass, lines, gatherer, head, .. } = self;
        let (number, left) = (content.located.number, fragment.left_after(content));
        if fragment.offset == 0 {
            lines.begin(zeros(pass.search, pass.files, pass.holders.files, number));
            head.clear();
            if pass.too_late.borrow().contains(&number) {
                gatherer.iter_mut().for_each(Gatherer::keep_next);
            }
        }
        let mut search = |bytes: &[u8]| match &pass.reading.prefilter {
            Some(prefilter) => {
                lines.add(bytes, prefilter.candidates_in(bytes).into_iter(), left == 0)
            }
            None => lines.add_all(bytes, left == 0),
        };
        match gatherer {
            Some(gatherer) => gatherer.add(&fragment, left, search)?,
            None if head.is_empty() && (fragment.offset > 0 || fragment.len() >= MARK_BYTES) => {
                search(&fragment)?
            }
            None => {
                head.extend_from_slice(&fragment);
                if head.len() >= MARK_BYTES || left == 0 {
                    search(&std::mem::take(head))?;
                }
            }
        }
        Ok(())
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> Result<(), E> {
        let number = content.located.number;
        let searched = Searched::content(number);
        match self.gatherer.as_mut().map_or(Ok(Gathered::Plain), Gatherer::end)? {
            _ if !verdict.is_verified() => Ok(()),
            Gathered::TooLate => {
                self.pass.too_late.borrow_mut().insert(number);
                Ok(())
            }
            Gathered::Container(file) => {
                let levels = self.pass.holders.levels_left(number);
                self.look_inside(file.len(), |inside| inside.search_file(searched, &file, levels))
            }
            Gathered::Closed(Format::Git) if let Some(git) = self.pass.git => {
                git.borrow_mut().insert(number);
                Ok(())
            }
            Gathered::Closed(format) if let Some(what) = format.unopenable() => {
                self.reports.skipped(searched, Omission::Unlisted(unwrap::Error::Unopenable(what)));
                self.reports.hits(searched, &self.lines)
            }
            Gathered::Closed(_) | Gathered::Plain => self.reports.hits(searched, &self.lines),
        }
    }
}

impl<'a, E: From<Error>> Searcher<'a, E> {
    pub fn new(pass: Pass<'a>, each: &'a mut dyn FnMut(Found) -> Result<(), E>) -> Self {
        let Pass { reading, files, search, holders, arena, .. } = pass;
        let hits = Hits::new(search.keeps_lines, reading.resources());
        Self {
            pass,
            lines: Lines::new(search.pattern.clone(), hits),
            gatherer: search.opens_members.then(|| Gatherer::new(arena)),
            head: Vec::new(),
            reports: Reports::new(files, search, holders, &reading.reporter, each),
            meter: reading.reporter.meter(Stage::Decoding, None),
        }
    }

    /// Whether the rest of the current content can be skipped.
    pub fn is_over(&self) -> bool {
        self.lines.is_over()
    }

    /// Whether more zeros, after some, could only change the count of a binary file's lines. A
    /// search of members reads every file to its end, but need not read all of a vast hole.
    pub fn has_enough_zeros(&self) -> bool {
        self.gatherer.as_ref().is_some_and(Gatherer::is_passing) && !self.pass.search.binary_as_text
    }

    /// Searches what the recipes have that is in no part.
    pub fn search_remains(&mut self) -> Result<(), E> {
        let Pass { reading, holders, .. } = self.pass;
        for (&number, listing) in &holders.remains {
            let size = reading.catalog.content(number).map_or(0, |located| located.content.size);
            let searched = Searched::content(number);
            let levels = holders.levels_left(number).saturating_sub(1);
            self.look_inside(size, |inside| inside.search_listing(searched, listing, levels))?;
        }
        Ok(())
    }

    /// Searches the repositories that these `contents` lie in, and gives the contents that are lost.
    pub fn search_history(&mut self, contents: &BTreeSet<u64>) -> Result<Vec<u64>, E> {
        let Pass { reading, files, holders, arena, .. } = self.pass;
        let groups = groups(holders, files, contents);
        let sources = Vec::from_iter(groups.iter().map(|group| &group.sources[..]));
        let (mut progress, mut lost) = (Progress::default(), contents.clone());
        open_each(reading, arena, &sources, &mut |index, session, repository, indices| {
            let opened = Vec::from_iter(indices.iter().map(|&it| sources[index][it].content));
            opened.iter().for_each(|number| _ = lost.remove(number));
            let size = opened
                .iter()
                .filter_map(|&it| reading.catalog.content(it))
                .map(|it| it.content.size);
            let levels = opened.iter().map(|&it| holders.levels_left(it)).min().unwrap_or(0);
            self.look_inside(size.sum(), |inside| {
                let opened = (session, repository, indices);
                inside.search_group(&groups[index], opened, &mut progress, levels.saturating_sub(1))
            })
        })?;
        Ok(lost.into_iter().collect())
    }

    /// Runs `work` on a container of this `size`.
    fn look_inside(
        &mut self,
        size: u64,
        work: impl FnOnce(&mut Inside<'_, 'a, E>) -> Result<(), E>,
    ) -> Result<(), E> {
        let Pass { reading, search, arena, .. } = self.pass;
        let stopper = &Stopper::new(&self.meter);
        work(&mut Inside {
            reading,
            opener: Opener { arena, watch: &|_| stopper.poll(), keeps_framing: true },
            stopper,
            allowance: reading.allowance(size),
            lines: &mut self.lines,
            zeros: if search.binary_as_text { Zeros::AreText } else { Zeros::EndLines },
            reports: &mut self.reports,
        })
    }
}
