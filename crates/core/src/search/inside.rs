//! Searching a container that is at hand as bytes. Each byte is searched, or the container is named.

use refrain_unwrap::members::{
    Allowance, Data, Format, Listing, Member, MemberKind, Opener, recognise, recognise_span,
};
use refrain_unwrap::{self as unwrap, Span};

use super::holders::nested;
use super::lines::{Lines, Zeros};
use super::reports::{Reports, Searched};
use crate::members::{Omission, share_linked_data};
use crate::read::Reading;
use crate::storage::in_buffers;
use crate::work::Stopper;
use crate::{Error, Result, name};

/// The holes of a sparse member are cut to a block each if they come to more than this.
const MOST_HOLE_BYTES: u64 = 64 << 20;
const SHORT_HOLE: u64 = 4 << 10;

pub struct Inside<'s, 'a, E> {
    pub reading: &'s Reading<'s>,
    pub opener: Opener<'s>,
    pub stopper: &'s Stopper<'s>,
    pub allowance: Allowance,
    pub lines: &'s mut Lines,
    pub zeros: Zeros,
    pub reports: &'s mut Reports<'a, E>,
}

impl<E: From<Error>> Inside<'_, '_, E> {
    /// Searches `file`, and what it holds down to this many `levels` of containers.
    pub fn search_file(&mut self, searched: Searched, file: &Span, levels: usize) -> Result<(), E> {
        if levels > 0 && self.is_git(file)? {
            return self.search_git_members(searched, vec![(Vec::new(), file.clone())], levels - 1);
        }
        let reason = match self.opener.open(file, &mut self.allowance) {
            Ok(None) => None,
            Ok(Some(mut listing)) if levels > 0 => {
                share_linked_data(&mut listing.members);
                return self.search_listing(searched, &listing, levels - 1);
            }
            Ok(Some(_)) => Some(unwrap::Error::TooDeep { limit: unwrap::limits::OPENED_DEPTH }),
            Err(error) if error.is_interruption() => return Err(self.cause().into()),
            Err(error) => Some(error),
        };
        reason.into_iter().for_each(|it| self.reports.skipped(searched, Omission::Unlisted(it)));
        self.search_plain(searched, file)
    }

    /// `levels` are those that may be opened in the members.
    pub fn search_listing(
        &mut self,
        searched: Searched,
        listing: &Listing,
        levels: usize,
    ) -> Result<(), E> {
        if let Some(problem) = &listing.problem {
            self.reports.skipped(searched, Omission::Unlisted(problem.clone()));
        }
        let (mut undecoded, mut git) = (Vec::new(), Vec::new());
        for member in listing.members.iter().filter(|member| !member.data.is_empty()) {
            let own = name::tidy(&member.entry.path);
            let path = nested(searched.member.unwrap_or_default(), &own);
            let searched = Searched { member: Some(&path), ..searched };
            let (bytes, rest) = self.extract(searched, member).map_err(|_| self.cause())?;
            undecoded.extend(Some(rest).filter(|rest| !rest.is_empty()));
            match listing.is_stream {
                _ if levels > 0 && self.is_git(&bytes)? => git.push((own, bytes)),
                // Opening the compressor has tried to open this too.
                true => self.search_plain(searched, &bytes)?,
                false => self.search_file(searched, &bytes, levels)?,
            }
        }
        self.search_git_members(searched, git, levels.saturating_sub(1))?;
        let mut framings = undecoded.iter().chain(listing.framing.iter().rev());
        framings.try_for_each(|framing| self.search_framing(searched, framing))
    }

    pub(super) fn search_framing(&mut self, searched: Searched, framing: &Span) -> Result<(), E> {
        self.search_span(framing)?;
        self.reports.hits_in_framing(searched, self.lines)
    }

    fn is_git(&self, file: &Span) -> Result<bool> {
        let head = file.read(0..unwrap::HEAD_BYTES).map_err(|_| self.cause())?;
        Ok(recognise(&head, b"") == Some(Format::Git))
    }

    /// The member's bytes, as far as they can be had, and its data that was not decoded.
    fn extract(&mut self, searched: Searched, member: &Member) -> unwrap::Result<(Span, Span)> {
        let Self { opener, allowance, reports, .. } = self;
        if let (MemberKind::HardLink(_), Data::Plain(again)) = (&member.kind, &member.data)
            && let Err(error) = allowance.spend(again.len())
        {
            reports.skipped(searched, error);
            return Ok(Default::default());
        }
        let (data, rest, problem) = opener.extract(&member.data, allowance)?;
        problem.into_iter().for_each(|problem| reports.skipped(searched, problem));
        let is_vast = member.entry.hole_bytes() > MOST_HOLE_BYTES;
        let longest =
            if is_vast && recognise_span(&data)?.is_none() { SHORT_HOLE } else { u64::MAX };
        match opener.with_holes(&data, member.entry.holes(), longest, allowance) {
            Err(error) if !error.is_interruption() => {
                reports.skipped(searched, error);
                Ok((data, rest))
            }
            filled => Ok((filled?, rest)),
        }
    }

    fn search_plain(&mut self, searched: Searched, file: &Span) -> Result<(), E> {
        self.search_span(file)?;
        self.reports.hits(searched, self.lines)
    }

    fn search_span(&mut self, span: &Span) -> Result<()> {
        self.lines.begin(self.zeros);
        for (offset, length) in in_buffers(0..span.len()) {
            let end = offset + length as u64;
            let bytes = self.stopper.poll().and_then(|()| span.read(offset..end));
            self.lines.add_all(&bytes.map_err(|_| self.cause())?, end == span.len())?;
        }
        Ok(())
    }

    fn cause(&self) -> Error {
        self.stopper.cause(self.opener.arena)
    }
}
