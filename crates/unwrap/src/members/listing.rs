//! What a container holds.

use refrain_format::entry::{Entry, EntryKind};

use super::data::Data;
use crate::arena::{Arena, Span, Writer};
use crate::error::{Error, Result, at_most};
use crate::job::OnProgress;
use crate::limits::LISTING_BYTES;

/// The members that are listed between two chances to stop.
const MEMBERS_PER_POLL: usize = 1024;

pub struct Member {
    /// Its path is as the container has it, and a file's content is not set. A symbolic link with
    /// no target has it in its data.
    pub entry: Entry,
    pub kind: MemberKind,
    pub data: Data,
}

pub enum MemberKind {
    /// It is what its entry says.
    Plain,
    /// A further name of the earlier member with this path.
    HardLink(Vec<u8>),
    /// No entry can stand for it. It is "a device", or the like.
    Unstorable(&'static str),
}

#[derive(Default)]
pub struct Listing {
    pub members: Vec<Member>,
    /// Whether it is a compressor around one file, which is its only member and has no name.
    pub is_stream: bool,
    /// The bytes that are in no member, such as headers, if they were asked for. There is a span
    /// for each layer, the outermost first.
    pub framing: Vec<Span>,
    /// Why it may hold more than those members.
    pub problem: Option<Error>,
}

/// Builds a listing. A format's reader gives it each byte of the file, in one way or another.
pub struct Lister<'a> {
    pub arena: &'a Arena,
    pub watch: OnProgress<'a>,
    listing: Listing,
    weight: u64,
    framing: Option<Writer>,
    /// The stretches that the format gives no meaning to.
    gaps: Vec<Span>,
}

impl<'a> Lister<'a> {
    pub fn new(arena: &'a Arena, watch: OnProgress<'a>, keeps_framing: bool) -> Self {
        let framing = keeps_framing.then(|| Writer::new(arena));
        Self { arena, watch, listing: Listing::default(), weight: 0, framing, gaps: Vec::new() }
    }

    pub fn add(&mut self, member: Member) -> Result<()> {
        self.weight += member.entry.weight();
        at_most("bytes in its list of members", self.weight, LISTING_BYTES)?;
        self.listing.members.push(member);
        if self.members().len().is_multiple_of(MEMBERS_PER_POLL) { (self.watch)(0) } else { Ok(()) }
    }

    pub fn add_stream(&mut self, data: Data) -> Result<()> {
        self.listing.is_stream = true;
        let entry = Entry::bare([], EntryKind::File(None));
        self.add(Member { entry, kind: MemberKind::Plain, data })
    }

    pub fn members(&mut self) -> &mut [Member] {
        &mut self.listing.members
    }

    pub fn header(&mut self, bytes: &[u8]) -> Result<()> {
        self.framing.as_mut().map_or(Ok(()), |framing| framing.write(bytes))
    }

    pub fn headers(&mut self, bytes: &Span) -> Result<()> {
        self.framing.as_mut().map_or(Ok(()), |framing| framing.span(bytes))
    }

    /// Takes bytes that are neither a header nor a member, in which another container may lie.
    pub fn gap(&mut self, bytes: Span) -> Result<()> {
        self.headers(&bytes)?;
        self.gaps.extend(Some(bytes).filter(|bytes| !bytes.is_empty()));
        Ok(())
    }

    /// Takes all that a reader did not get to, with its reason for stopping. An error that is no
    /// fault of the file ends the listing.
    pub fn give_up(&mut self, rest: &Span, error: Error) -> Result<()> {
        if error.is_interruption() || matches!(error, Error::Mismatch | Error::OverAllowance) {
            return Err(error);
        }
        self.listing.problem.get_or_insert(error);
        self.headers(rest)
    }

    /// Ends the framing of one layer.
    pub fn end_layer(&mut self) -> Result<()> {
        let framing = self.framing.as_mut().map(Writer::take).transpose()?;
        self.listing.framing.extend(framing.filter(|framing| !framing.is_empty()));
        Ok(())
    }

    /// Gives the listing and its gaps.
    pub fn finish(mut self) -> Result<(Listing, Vec<Span>)> {
        self.end_layer().map(|()| (self.listing, self.gaps))
    }
}
