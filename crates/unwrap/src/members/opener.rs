//! Opening a container, by its bytes or by its recipe.

use std::io::{self, Read};
use std::ops::Range;

use refrain_format::table::Content;

use super::allowance::Allowance;
use super::data::Data;
use super::listing::{Lister, Listing};
use super::recognise::{Format, recognise_span};
use super::stream::decompress;
use crate::arena::{Arena, Reader, Span, Writer};
use crate::error::{Error, Result};
use crate::formats::framed::Framed;
use crate::formats::{ar, cpio, format_of, rpm, tar, zip};
use crate::job::OnProgress;
use crate::limits::OPENED_DEPTH;
use crate::recipe::{PartData, Recipe};
use crate::skeleton::Skeleton;

#[derive(Clone, Copy)]
pub struct Opener<'a> {
    pub arena: &'a Arena,
    pub watch: OnProgress<'a>,
    /// Whether listings have their [framing](Listing::framing).
    pub keeps_framing: bool,
}

impl Opener<'_> {
    /// The members of `file`, if it is a container. A compressor or an rpm around a container adds
    /// no level: the members are those of what it holds.
    pub fn open(&self, file: &Span, allowance: &mut Allowance) -> Result<Option<Listing>> {
        let mut lister = Lister::new(self.arena, self.watch, self.keeps_framing);
        let mut file = file.clone();
        for layer in 0..=OPENED_DEPTH {
            let inner = match recognise_span(&file)? {
                Some(Format::Compressor) => decompress(&file, allowance, &mut lister)?,
                Some(Format::Rpm) => rpm::payload(&file, &mut lister)?,
                format => {
                    match list(format, &file, &mut lister) {
                        Ok(true) => {}
                        declined if layer == 0 => return declined.map(|_| None),
                        declined => {
                            if let Some(error) =
                                declined.err().filter(|_| format != Some(Format::Git))
                            {
                                lister.give_up(&Span::default(), error)?;
                            }
                            lister.add_stream(Data::Plain(file))?;
                        }
                    }
                    return finish(lister).map(Some);
                }
            };
            lister.end_layer()?;
            file = inner;
        }
        Err(Error::TooDeep { limit: OPENED_DEPTH })
    }

    /// The members of the file of `size` bytes that `recipe` makes of `parts`, unless only its
    /// bytes can tell. A compressor is listed as a stream, whatever it holds.
    pub fn open_recipe(
        &self,
        recipe: &Span,
        parts: impl Iterator<Item = Content>,
        size: u64,
    ) -> Result<Option<Listing>> {
        let parts = Vec::from_iter(parts.map(PartData::without_bytes));
        let mut lister = Lister::new(self.arena, self.watch, self.keeps_framing);
        let listed = Recipe::new(recipe, &parts)
            .and_then(|recipe| format_of(recipe.kind)?.list(&recipe, size, &mut lister));
        match listed.and_then(|()| finish(lister)) {
            Err(error) if !error.is_interruption() => Ok(None),
            // What lies before a zip may be a compressor, which has it as its text.
            listed => listed.map(|listing| Some(listing).filter(|it| it.problem.is_none())),
        }
    }

    /// As much of a member's `data` as can be decoded. With it come the bytes that were not
    /// decoded, and the reason if there is more to it.
    pub fn extract(
        &self,
        data: &Data,
        allowance: &mut Allowance,
    ) -> Result<(Span, Span, Option<Error>)> {
        let coded = match data {
            Data::Plain(bytes) => return Ok((bytes.clone(), Span::default(), None)),
            Data::Part(_) => return Err(Error::Mismatch),
            Data::Coded(coded) => coded,
        };
        let mut plain = Writer::new(self.arena);
        let read = allowance.spend(coded.claimed.size).and_then(|()| {
            data.read_out(|bytes| (self.watch)(0).and_then(|()| plain.write(bytes)))
        });
        match read {
            Ok(rest) => Ok((plain.take()?, rest, None)),
            Err(error) if error.is_interruption() => Err(error),
            Err(error) => Ok((plain.take()?, coded.bytes.clone(), Some(error))),
        }
    }

    /// `data` with the zeros of `holes` put back, but at most `longest` for each.
    pub fn with_holes(
        &self,
        data: &Span,
        holes: &[Range<u64>],
        longest: u64,
        allowance: &mut Allowance,
    ) -> Result<Span> {
        if holes.is_empty() {
            return Ok(data.clone());
        }
        let length = |hole: &Range<u64>| (hole.end - hole.start).min(longest);
        allowance.spend(holes.iter().map(length).sum())?;
        let (mut data, mut file) = (Reader::new(data.clone()), Writer::new(self.arena));
        let mut buffer = vec![0; 64 << 10];
        let mut position = 0;
        for hole in holes {
            file.span(&data.span(hole.start - position)?)?;
            let mut zeros = io::repeat(0).take(length(hole));
            while let count @ 1.. = zeros.read(&mut buffer)? {
                (self.watch)(0)?;
                file.write(&buffer[..count])?;
            }
            position = hole.end;
        }
        file.span(&data.rest()?)?;
        file.take()
    }
}

/// Lists a file that has no compressor around it, and returns whether it is a container.
fn list(format: Option<Format>, file: &Span, lister: &mut Lister) -> Result<bool> {
    match format {
        Some(Format::Tar) => tar::list(&Skeleton::of_bytes(file), lister),
        Some(Format::Zip) => zip::list(file, lister),
        Some(Format::ZipEnd) => return zip::list_embedded(file, lister),
        Some(Format::Ar) => ar::Ar::list(&Skeleton::of_bytes(file), lister),
        Some(Format::Cpio) => cpio::Cpio::list(&Skeleton::of_bytes(file), lister),
        Some(other) if let Some(what) = other.unopenable() => Err(Error::Unopenable(what)),
        _ => return Ok(false),
    }
    .map(|()| true)
}

/// Another container in a gap has no path, so it is not opened.
fn finish(lister: Lister) -> Result<Listing> {
    let (mut listing, gaps) = lister.finish()?;
    for gap in gaps {
        let mut unpadded = Reader::new(gap.clone());
        unpadded.skip_zeros()?;
        if recognise_span(&gap)?.is_some()
            || unpadded.position() > 0 && recognise_span(&unpadded.rest()?)?.is_some()
        {
            let hidden = Error::Malformed("another container lies in it, outside its members");
            listing.problem.get_or_insert(hidden);
        }
    }
    Ok(listing)
}
