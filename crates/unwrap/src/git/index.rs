//! A pack's `.idx` and `.rev` files, which follow from the pack and the names of its objects.

use byteorder::{BE, ByteOrder, LE};

use super::names::Names;
use crate::bytes::{Output, Reader, Shelf, Span, Writer};
use crate::error::{Error, Result, at_most, ensure};
use crate::limits::NAMES;
use crate::recipe::{Kind, Recipe};

const INDEX_HEADER: [u8; 8] = *b"\xfftOc\0\0\0\x02";
const FANOUT_BYTES: usize = 256 * 4;
const REVERSE_HEADER_BYTES: u64 = 12;
/// An offset from here on goes in a table of its own.
const LARGE_OFFSET: u32 = 1 << 31;

/// The checksum of the pack that a file of `kind` is, or belongs to, if hashes are of `width`.
pub fn pack_checksum(shelf: &dyn Shelf, kind: Kind, file: &Span, width: u8) -> Result<Vec<u8>> {
    let width = u64::from(width);
    let end = file.len().saturating_sub(if kind == Kind::GitPack { 0 } else { width });
    file.read(shelf, end.saturating_sub(width)..end)
}

/// The names that an index lists, in the order of the pack.
pub fn read_names(shelf: &dyn Shelf, index: &Span, width: u8) -> Result<Names> {
    let mut input = Reader::new(shelf, index.clone());
    let fanout = input.take(INDEX_HEADER.len() + FANOUT_BYTES)?;
    let count = at_most("names", BE::read_u32(&fanout[fanout.len() - 4..]).into(), NAMES)?;
    let mut sorted_names = Reader::new(shelf, input.span(count as u64 * u64::from(width))?);
    input.span(4 * count as u64)?;
    let mut small = Reader::new(shelf, input.span(4 * count as u64)?);
    let mut offsets = Vec::with_capacity(count);
    for rank in 0..count as u32 {
        // git writes the large offsets in the order in which it meets them.
        offsets.push(match u32::from_be_bytes(small.array()?) {
            LARGE_OFFSET.. => (u64::from_be_bytes(input.array()?), rank),
            offset => (offset.into(), rank),
        });
    }
    offsets.sort_unstable();
    let mut numbers = vec![0; count];
    for (number, (_, rank)) in (0u32..).zip(offsets) {
        numbers[rank as usize] = number;
    }
    let width = usize::from(width);
    let mut bytes = vec![0; count * width];
    for number in numbers {
        bytes[number as usize * width..][..width].copy_from_slice(sorted_names.take(width)?);
    }
    Ok(Names { bytes, width })
}

/// The one section of the recipe of either index: what does not follow from the pack.
pub fn frame(shelf: &dyn Shelf, kind: Kind, file: &Span, width: u8) -> Result<Span> {
    let mut frame = Writer::new(shelf);
    frame.byte(width)?;
    if kind == Kind::GitReverseIndex {
        frame.span(&file.slice(0..REVERSE_HEADER_BYTES))?;
    }
    frame.span(&file.slice(file.len().saturating_sub(2 * u64::from(width))..file.len()))?;
    frame.so_far()
}

pub fn put_together(recipe: &Recipe, out: &mut Output) -> Result<()> {
    let [names, pack] = recipe.fixed_parts()?;
    let [mut frame] = recipe.sections()?;
    let names = Names::read(recipe.shelf, &names.bytes, frame.byte()?)?;
    let objects = pack.objects.as_ref().ok_or(Error::Malformed("an index has no pack"))?;
    ensure(objects.len() == 12 * names.count() as u64, "an index does not fit its pack")?;
    let objects = objects.read(recipe.shelf, 0..objects.len())?;
    let sorted = names.sorted();
    let listed = || sorted.iter().map(|&number| &objects[12 * number as usize..][..12]);

    out.write(&INDEX_HEADER)?;
    for first in 0..=u8::MAX {
        let count = sorted.partition_point(|&number| names.get(number)[0] <= first);
        out.write(&(count as u32).to_be_bytes())?;
    }
    sorted.iter().try_for_each(|&number| out.write(names.get(number)))?;
    listed().try_for_each(|object| out.write(&LE::read_u32(&object[8..]).to_be_bytes()))?;
    let mut large = Vec::new();
    for offset in listed().map(LE::read_u64) {
        let mut field = offset as u32;
        if offset >= LARGE_OFFSET.into() {
            field = LARGE_OFFSET + large.len() as u32;
            large.push(offset.to_be_bytes());
        }
        out.write(&field.to_be_bytes())?;
    }
    out.write(large.as_flattened())?;
    out.span(&frame.rest()?)
}

pub fn put_reverse_together(recipe: &Recipe, out: &mut Output) -> Result<()> {
    let [names] = recipe.fixed_parts()?;
    let [mut frame] = recipe.sections()?;
    let names = Names::read(recipe.shelf, &names.bytes, frame.byte()?)?;
    out.span(&frame.span(REVERSE_HEADER_BYTES)?)?;
    let mut ranks = vec![[0; 4]; names.count()];
    for (rank, number) in (0u32..).zip(names.sorted()) {
        ranks[number as usize] = rank.to_be_bytes();
    }
    out.write(ranks.as_flattened())?;
    out.span(&frame.rest()?)
}
