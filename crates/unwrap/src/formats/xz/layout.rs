//! Finding the blocks of an xz file from its headers, after "The .xz File Format", with no decoding.

use std::ops::Range;

use super::settings::{Filter, Settings};
use crate::arena::{Reader, Span};
use crate::error::{Error, Result, at_most, ensure};
use crate::job::Job;
use crate::limits::XZ_BLOCKS;

pub const MAGIC: [u8; 6] = *b"\xfd7zXZ\0";
const LZMA2: u64 = 0x21;

pub struct Block {
    /// That of its LZMA2 chunks and their end marker.
    pub place: Range<u64>,
    pub plain_bytes: u64,
    /// All but the effort, which the file does not tell.
    pub settings: Settings,
}

/// Whether the headers are right is left for the decoder to check.
pub fn blocks(job: &Job, file: &Span) -> Result<Vec<Block>> {
    let (mut input, mut blocks) = (Reader::new(file.clone()), Vec::new());
    while input.left() > 0 {
        job.poll()?;
        let [magic @ .., _, check, _, _, _, _] = input.array::<12>()?;
        ensure(magic == MAGIC, "other bytes follow its streams")?;
        let check_bytes = if check & 15 == 0 { 0 } else { 4 << (((check & 15) - 1) / 3) };
        while let words @ 1.. = input.byte()? {
            let mut settings = settings(Reader::new(input.span(4 * u64::from(words) + 3)?))?;
            let start = input.position();
            let plain_bytes = pass_chunks(&mut input, &mut settings)?;
            blocks.push(Block { place: start..input.position(), plain_bytes, settings });
            at_most("blocks", blocks.len() as u64, XZ_BLOCKS)?;
            pad(&mut input)?;
            input.span(check_bytes)?;
        }
        for _ in 0..2 * input.count("blocks", XZ_BLOCKS)? {
            input.varint()?;
        }
        pad(&mut input)?;
        // The index's CRC, and the footer.
        input.span(4 + 12)?;
        input.skip_zeros()?;
    }
    Ok(blocks)
}

fn pad(input: &mut Reader) -> Result<()> {
    input.span(input.position().wrapping_neg() % 4).map(drop)
}

fn settings(mut header: Reader) -> Result<Settings> {
    let flags = header.byte()?;
    for _size in 0..(flags >> 6).count_ones() {
        header.varint()?;
    }
    let mut filters = Vec::new();
    for _ in 0..flags & 3 {
        filters.push(Filter::read(&mut header).map_err(|_| Error::Mismatch)?);
    }
    let is_lzma2 = header.varint()? == LZMA2 && header.varint()? == 1;
    ensure(is_lzma2, "a block is not coded by LZMA2")?;
    Settings::new(header.byte()?, filters)
}

/// Gives the length of their text, and puts the properties of the first that has any in `settings`.
fn pass_chunks(input: &mut Reader, settings: &mut Settings) -> Result<u64> {
    let length = |input: &mut Reader| input.array().map(|it| u64::from(u16::from_be_bytes(it)) + 1);
    let (mut plain_bytes, mut properties) = (0, None);
    while let control @ 1.. = input.byte()? {
        let mut stored = length(input)?;
        plain_bytes += stored;
        if control >= 0x80 {
            plain_bytes += u64::from(control & 0x1f) << 16;
            stored = length(input)?;
        }
        if control >= 0xc0 {
            properties = properties.or(Some(input.byte()?));
        }
        input.span(stored)?;
    }
    settings.properties = properties.unwrap_or(settings.properties);
    settings.check().map(|()| plain_bytes)
}
