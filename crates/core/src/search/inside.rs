//! Searching a container that is at hand as bytes. Each byte is searched, or the container is named.

use refrain_unwrap::members::{
    Allowance, Data, Listing, Member, MemberKind, Opener, recognise_span,
};
use refrain_unwrap::{self as unwrap, Span};

use super::holders::nested;
use super::lines::{Lines, Zeros};
use super::reports::{Reports, Searched};
use crate::members::{Omission, share_linked_data};
use crate::storage::in_buffers;
use crate::work::Stopper;
use crate::{Error, Result, name};

/// The holes of a sparse member are cut to a block each if they come to more than this.
const MOST_HOLE_BYTES: u64 = 64 << 20;
const SHORT_HOLE: u64 = 4 << 10;

pub struct Inside<'s, 'a, E> {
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
        let mut undecoded = Vec::new();
        for member in listing.members.iter().filter(|member| !member.data.is_empty()) {
            let path = nested(searched.member.unwrap_or_default(), &name::tidy(&member.entry.path));
            let searched = Searched { member: Some(&path), ..searched };
            let (bytes, rest) = self.extract(searched, member).map_err(|_| self.cause())?;
            undecoded.extend(Some(rest).filter(|rest| !rest.is_empty()));
            match listing.is_stream {
                // Opening the compressor has tried to open this too.
                true => self.search_plain(searched, &bytes)?,
                false => self.search_file(searched, &bytes, levels)?,
            }
        }
        for framing in undecoded.iter().chain(listing.framing.iter().rev()) {
            self.search_span(framing)?;
            self.reports.hits_in_framing(searched, self.lines)?;
        }
        Ok(())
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
