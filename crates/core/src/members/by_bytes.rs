//! Listing containers from their bytes, as they are decoded.

use std::collections::{BTreeMap, BTreeSet};

use refrain_format::entry::EntryKind;
use refrain_format::limits::PATH_BYTES;
use refrain_format::table::Content;
use refrain_unwrap::members::{Allowance, Data, Format, Listing, Member, Opener, recognise_span};
use refrain_unwrap::{self as unwrap, Arena, Span};
use rustc_hash::FxHashMap;

use super::entries::has_target_in_data;
use super::gather::{Gathered, Gatherer, new_arena};
use super::overlay::{FileBytes, Overlay};
use crate::Result;
use crate::read::{Coverage, Fragment, Reading, Sink, Verdict, Wanted, WantedContent};
use crate::work::{Stage, Stopper};

/// The data of so few containers is kept, which spares `cat` and `diff` from opening them twice.
const MOST_KEPT: usize = 2;

/// What a file's bytes have shown. One that is lost has shown nothing.
pub enum Finding {
    Plain,
    Git,
    Unreadable(unwrap::Error),
    Listed(Measured),
}

/// A listing whose members no longer have their data.
pub struct Measured {
    pub listing: Listing,
    /// For each member, its content if it is a file with data.
    pub contents: Vec<Option<Measure>>,
    pub kept: Option<(Arena, Vec<Data>)>,
}

#[derive(Clone, Copy)]
pub struct Measure {
    pub content: Content,
    pub look: Look,
}

/// What is known of whether a member is a container.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Look {
    Plain,
    Git,
    Container,
    /// It has not been decompressed.
    Unseen,
}

/// What each content of the archive may still expand to.
#[derive(Default)]
pub struct Allowances(FxHashMap<u64, Allowance>);

impl Allowances {
    /// The allowance that the content `number` draws on.
    pub fn of(&mut self, reading: &Reading, number: u64) -> &mut Allowance {
        let root = root_of(reading.overlay, number);
        let size = reading.catalog.content(root).map_or(0, |located| located.content.size);
        self.0.entry(root).or_insert_with(|| reading.allowance(size))
    }
}

pub fn root_of(overlay: Option<&Overlay>, number: u64) -> u64 {
    overlay.and_then(|it| it.extracted.get(&number)).map_or(number, |(source, _)| source.root)
}

struct ListingSink<'a> {
    reading: &'a Reading<'a>,
    files: &'a BTreeSet<FileBytes>,
    allowances: &'a mut Allowances,
    arena: Arena,
    gatherer: Gatherer,
    /// The contents that are kept whatever their first bytes are.
    too_late: BTreeSet<u64>,
    found: BTreeMap<FileBytes, Finding>,
}

pub fn list_by_bytes(
    reading: &Reading,
    files: &BTreeSet<FileBytes>,
    allowances: &mut Allowances,
) -> Result<BTreeMap<FileBytes, Finding>> {
    let arena = new_arena(reading.resources());
    let (gatherer, too_late, found) = (Gatherer::new(&arena), BTreeSet::new(), BTreeMap::new());
    let mut sink = ListingSink { reading, files, allowances, arena, gatherer, too_late, found };
    let wanted = Wanted::numbered(reading.catalog, files.iter().map(|file| file.content));
    reading.decode(&wanted, Coverage::Needed, &mut sink)?;
    let again = Wanted::numbered(reading.catalog, sink.too_late.iter().copied());
    reading.decode(&again, Coverage::Needed, &mut sink)?;
    for file in files {
        let reason = reading.why_unreadable(file.content);
        sink.found.extend(reason.map(|reason| (file.clone(), Finding::Unreadable(reason))));
    }
    Ok(sink.found)
}

impl Sink for ListingSink<'_> {
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> Result<()> {
        if fragment.offset == 0 && self.too_late.contains(&content.located.number) {
            self.gatherer.keep_next();
        }
        self.gatherer.add(&fragment, fragment.left_after(content), |_| Ok(()))
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> Result<()> {
        let (gathered, number) = (self.gatherer.end()?, content.located.number);
        let files = self.files.range(FileBytes { content: number, holes: Vec::new() }..);
        for file in files.take_while(|file| file.content == number && verdict.is_verified()) {
            let finding = match &gathered {
                Gathered::Container(bytes) => self.open(file, bytes)?,
                Gathered::Closed(Format::Unopenable(what)) => {
                    Finding::Unreadable(unwrap::Error::Unopenable(what))
                }
                Gathered::Closed(Format::Git) => Finding::Git,
                Gathered::Closed(_) | Gathered::Plain => Finding::Plain,
                Gathered::TooLate => {
                    self.too_late.insert(number);
                    continue;
                }
            };
            self.found.insert(file.clone(), finding);
        }
        Ok(())
    }
}

impl ListingSink<'_> {
    fn open(&mut self, file: &FileBytes, bytes: &Span) -> Result<Finding> {
        let meter = self.reading.reporter.meter(Stage::Decoding, None);
        let stopper = Stopper::new(&meter);
        let opener =
            Opener { arena: &self.arena, watch: &|_| stopper.poll(), keeps_framing: false };
        let allowance = self.allowances.of(self.reading, file.content);
        let measured = opener
            .with_holes(bytes, &file.holes, u64::MAX, allowance)
            .and_then(|filled| opener.open(&filled, allowance))
            .and_then(|listing| listing.map(|listing| measure(&opener, listing)).transpose());
        match measured {
            Ok(Some(mut measured)) => {
                measured.kept.take_if(|_| self.files.len() > MOST_KEPT);
                Ok(Finding::Listed(measured))
            }
            Ok(None) => Ok(Finding::Plain),
            Err(error) if error.is_interruption() => Err(stopper.cause(&self.arena)),
            Err(error) => Ok(Finding::Unreadable(error)),
        }
    }
}

/// Reads the members of `listing` for their sums, and the links for their targets.
pub fn measure(opener: &Opener, mut listing: Listing) -> unwrap::Result<Measured> {
    let measure_one = |member: &mut Member| {
        if has_target_in_data(member) {
            read_target(member)?;
        }
        Ok(match &member.data {
            _ if member.entry.kind != EntryKind::File(None) || member.data.is_empty() => None,
            Data::Plain(bytes) => {
                let mut crc = crc32fast::Hasher::new();
                bytes.read_out(|bytes| (opener.watch)(0).map(|()| crc.update(bytes)))?;
                let look = match recognise_span(bytes)? {
                    None | Some(Format::Zlib) => Look::Plain,
                    Some(Format::Git) => Look::Git,
                    Some(_) => Look::Container,
                };
                Some(Measure { content: Content { size: bytes.len(), crc: crc.finalize() }, look })
            }
            Data::Coded(coded) if coded.claimed.size > 0 => {
                Some(Measure { content: coded.claimed, look: Look::Unseen })
            }
            _ => None,
        })
    };
    let contents: Vec<_> =
        listing.members.iter_mut().map(measure_one).collect::<unwrap::Result<_>>()?;
    // A listing leaves zlib streams alone, inside a compressor as well as outside.
    if listing.is_stream && matches!(contents[..], [Some(Measure { look: Look::Plain, .. })]) {
        listing.problem.take_if(|problem| matches!(problem, unwrap::Error::Unopenable(_)));
    }
    let data = listing.members.iter_mut().map(|member| std::mem::take(&mut member.data)).collect();
    Ok(Measured { listing, contents, kept: Some((opener.arena.clone(), data)) })
}

/// A link whose target cannot be read, or is far too long, is left with none.
fn read_target(link: &mut Member) -> unwrap::Result<()> {
    let mut target = Vec::new();
    let read = link.data.read_out(|bytes| {
        target.extend_from_slice(bytes);
        if target.len() as u64 > PATH_BYTES { Err(unwrap::Error::Expands) } else { Ok(()) }
    });
    match read {
        Ok(_) => link.entry.kind = EntryKind::Symlink(target.into()),
        Err(error) if error.is_interruption() => return Err(error),
        Err(_) => {}
    }
    Ok(())
}
