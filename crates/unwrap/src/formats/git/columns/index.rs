//! A pack's `.idx` and `.rev` files, which follow from the pack and the ids of its objects.

use byteorder::{BE, ByteOrder, LE};

use crate::arena::{Reader, Span, Writer};
use crate::by_product::ByProduct;
use crate::container::{Container, Holds, Link, Split, SplitContext};
use crate::error::{Error, Result, at_most, ensure};
use crate::formats::git::ids::{Ids, checksums};
use crate::formats::git::object::WIDTHS;
use crate::formats::git::parts::{IDS, INDEX, REVERSE_INDEX, WRAPPED};
use crate::formats::git::stored::offsets;
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::limits::OBJECT_IDS;
use crate::members::Lister;
use crate::output::Output;
use crate::part::Part;
use crate::recipe::Recipe;
use crate::streams::Compressor;
use crate::wrapper::Wrapper;

const INDEX_HEADER: [u8; 8] = *b"\xfftOc\0\0\0\x02";
const FANOUT_BYTES: usize = 256 * 4;
const REVERSE_HEADER_BYTES: u64 = 12;
/// An offset from here on goes in a table of its own.
const LARGE_OFFSET: u32 = 1 << 31;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Companion {
    Index,
    ReverseIndex,
}

impl Container for Companion {
    fn kind(&self) -> RecipeKind {
        if *self == Self::Index { INDEX } else { REVERSE_INDEX }
    }

    fn wrapper(&self) -> Option<Wrapper> {
        Some(Wrapper::Git)
    }

    fn detect(&self, head: &[u8]) -> bool {
        head.starts_with(if *self == Self::Index { &INDEX_HEADER } else { b"RIDX\0\0\0\x01" })
    }

    fn link(&self, file: &Span) -> Result<Link> {
        checksums(file, 1).map(Link::Companion)
    }

    fn split(&self, context: &SplitContext, file: &Part) -> Result<Split> {
        let pack = context.leader.ok_or(Error::NothingInside)?;
        let mut of_pack = pack.inside.iter().flat_map(|inside| &inside.parts);
        let ids = of_pack.find(|part| part.role == IDS && part.size > 0);
        let mut parts = vec![ids.ok_or(Error::NothingInside)?.clone()];

        let width = width_of(pack, file)?;
        let mut frame = Writer::new(context.job.arena);
        frame.byte(width)?;
        match self {
            Self::Index => parts.push(Part { role: WRAPPED, ..pack.clone() }),
            Self::ReverseIndex => frame.span(&file.bytes.slice(0..REVERSE_HEADER_BYTES))?,
        }
        frame.span(&file.bytes.slice(file.size.saturating_sub(2 * u64::from(width))..file.size))?;
        Ok(Split { sections: vec![frame.take()?], parts, ..Split::default() })
    }

    fn holds(&self) -> Holds {
        Holds::Ids
    }

    fn list(&self, recipe: &Recipe, _: u64, lister: &mut Lister) -> Result<()> {
        let [mut frame] = recipe.sections()?;
        lister.headers(&frame.rest()?)
    }

    fn join(
        &self,
        _: &Job,
        recipe: &Recipe,
        _: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        match self {
            Self::Index => join(recipe, out)?,
            Self::ReverseIndex => join_reverse(recipe, out)?,
        }
        Ok(None)
    }

    fn reads_part(&self, index: usize) -> bool {
        index == 0
    }
}

/// The width of the hash by which `companion` refers to `pack`.
fn width_of(pack: &Part, companion: &Part) -> Result<u8> {
    let pairs = checksums(&pack.bytes, 0)?.into_iter().zip(checksums(&companion.bytes, 1)?);
    let found = pairs.zip(WIDTHS).rfind(|((own, named), _)| own == named);
    found.map(|(_, width)| width).ok_or(Error::NothingInside)
}

/// The ids of the objects of `pack`, if one of its `companions` is an index that can be read.
pub fn ids_of(pack: &Part, companions: &[&Part]) -> Result<Option<Ids>> {
    let Some(index) = companions.iter().find(|it| it.kind == Some(INDEX)) else { return Ok(None) };
    match width_of(pack, index).and_then(|width| read_ids(&index.bytes, width)) {
        Err(error) if error.is_interruption() => Err(error),
        ids => Ok(ids.ok()),
    }
}

/// The ids that an index lists, in the order of the pack.
fn read_ids(index: &Span, width: u8) -> Result<Ids> {
    let mut input = Reader::new(index.clone());
    let fanout = input.take(INDEX_HEADER.len() + FANOUT_BYTES)?;
    let count =
        at_most("object ids", BE::read_u32(&fanout[fanout.len() - 4..]).into(), OBJECT_IDS)?;
    let mut sorted_ids = Reader::new(input.span(count as u64 * u64::from(width))?);
    input.span(4 * count as u64)?;
    let mut small = Reader::new(input.span(4 * count as u64)?);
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
        bytes[number as usize * width..][..width].copy_from_slice(sorted_ids.take(width)?);
    }
    Ok(Ids { bytes, width })
}

fn join(recipe: &Recipe, out: &mut Output) -> Result<()> {
    let [ids, pack] = recipe.fixed_parts()?;
    let [mut frame] = recipe.sections()?;
    let ids = Ids::read(&ids.bytes, frame.byte()?)?;
    let Some(ByProduct::Offsets(objects)) = &pack.by_product else {
        return Err(Error::Malformed("an index has no pack"));
    };
    ensure(objects.len() == 12 * ids.count() as u64, "an index does not fit its pack")?;
    let objects = objects.read(0..objects.len())?;
    let sorted = ids.sorted();
    let listed = || sorted.iter().map(|&number| &objects[12 * number as usize..][..12]);

    out.write(&INDEX_HEADER)?;
    for first in 0..=u8::MAX {
        let count = sorted.partition_point(|&number| ids.get(number)[0] <= first);
        out.write(&(count as u32).to_be_bytes())?;
    }
    sorted.iter().try_for_each(|&number| out.write(ids.get(number)))?;
    listed().try_for_each(|object| out.write(&LE::read_u32(&object[8..]).to_be_bytes()))?;
    out.write(&offsets(listed().map(LE::read_u64)))?;
    out.span(&frame.rest()?)
}

fn join_reverse(recipe: &Recipe, out: &mut Output) -> Result<()> {
    let [ids] = recipe.fixed_parts()?;
    let [mut frame] = recipe.sections()?;
    let ids = Ids::read(&ids.bytes, frame.byte()?)?;
    out.span(&frame.span(REVERSE_HEADER_BYTES)?)?;
    let mut ranks = vec![[0; 4]; ids.count()];
    for (rank, number) in (0u32..).zip(ids.sorted()) {
        ranks[number as usize] = rank.to_be_bytes();
    }
    out.write(ranks.as_flattened())?;
    out.span(&frame.rest()?)
}
