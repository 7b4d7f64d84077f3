//! A pack, or a bundle, as a list of the objects of a store.

use rustc_hash::FxHashMap;

use super::entries::{self, CheckNumber, PackEntry};
use super::streams::{make_streams, outline};
use super::text::Misses;
use crate::arena::{Span, Writer};
use crate::by_product::ByProduct;
use crate::container::{Container, Holds, Outline};
use crate::error::{Error, Result};
use crate::formats::git::database::Scan;
use crate::formats::git::entry;
use crate::formats::git::parts::STORED_PACK;
use crate::formats::git::store::Store;
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::output::Output;
use crate::recipe::Recipe;
use crate::streams::Compressor;

/// A pack this large keeps all threads busy, and leaves its streams to the next.
const LARGE_PACK: u64 = 128 << 10;
/// Entries are written this many bytes at a time.
const BUFFER: usize = 64 << 10;

pub struct StoredPack;

/// What an index says of an entry. A pack's by-product has one for each.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub offset: u64,
    pub crc: u32,
    pub number: u32,
}

impl Place {
    pub const BYTES: usize = 16;

    fn to_bytes(self) -> [u8; Self::BYTES] {
        (u128::from(self.offset) << 64 | u128::from(self.crc) << 32 | u128::from(self.number))
            .to_le_bytes()
    }

    pub fn from_bytes(bytes: [u8; Self::BYTES]) -> Self {
        let all = u128::from_le_bytes(bytes);
        Self { offset: (all >> 64) as u64, crc: (all >> 32) as u32, number: all as u32 }
    }
}

impl Container for StoredPack {
    fn kind(&self) -> RecipeKind {
        STORED_PACK
    }

    fn join(
        &self,
        job: &Job,
        recipe: &Recipe,
        _: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        join(job, recipe, out).map(|places| Some(ByProduct::Places(places)))
    }

    fn outline(&self, recipe: &Recipe) -> Result<Outline> {
        let [.., records] = recipe.sections::<10>()?;
        outline(records)
    }

    fn holds(&self) -> Holds {
        Holds::Objects
    }

    fn goes_alone(&self, size: u64, _: Option<&Recipe>) -> bool {
        size >= LARGE_PACK
    }
}

pub fn sections(
    job: &Job,
    scan: &Scan,
    entries: &[PackEntry],
    misses: Misses<Writer>,
    records: Span,
) -> Result<Vec<Span>> {
    let mut frame = Writer::new(job.arena);
    let [header, rest] = scan.framing();
    frame.counted_span(&header)?;
    frame.span(&rest)?;
    let mut listed = [(); 3].map(|()| Writer::new(job.arena));
    entries::write(entries, &mut listed)?;
    let sections = [frame].into_iter().chain(listed).chain(misses);
    sections.map(|mut section| section.take()).chain([Ok(records)]).collect()
}

pub fn contents(recipe: &Recipe, check: CheckNumber) -> Result<(Vec<u32>, Span)> {
    let [mut frame, codes, numbers, bases, ..] = recipe.sections::<10>()?;
    let entries = entries::read(check, [codes, numbers, bases])?;
    let framing = Span::concat(&[frame.counted_span()?, frame.rest()?]);
    Ok((entries.into_iter().map(|entry| entry.number).collect(), framing))
}

fn join(job: &Job, recipe: &Recipe, out: &mut Output) -> Result<Span> {
    let [store] = recipe.fixed_parts()?;
    let store = Store::of_part(store)?;
    let [mut frame, codes, numbers, bases, misses @ .., records] = recipe.sections::<10>()?;
    if codes.left() > out.left() {
        return Err(Error::Malformed("it gives more bytes than the file has"));
    }
    let entries = entries::read(&|number| store.check_present(number), [codes, numbers, bases])?;
    let streams = make_streams(job, store, &entries, (misses, records), out.left())?;

    out.span(&frame.counted_span()?)?;
    let mut offsets = FxHashMap::with_capacity_and_hasher(entries.len(), Default::default());
    let (mut places, mut buffer) = (Writer::new(job.arena), Vec::new());
    for (entry @ &PackEntry { number, base, .. }, stream) in entries.iter().zip(streams) {
        let (offset, start) = (out.position() + buffer.len() as u64, buffer.len());
        if !entry.is_delta() {
            let object_type = store.object_type(number).ok_or(Error::Mismatch)?;
            entry::put_head(&mut buffer, object_type as u8, stream.text_bytes);
        } else if entry.is_by_id {
            entry::put_head(&mut buffer, entry::REF_DELTA, stream.text_bytes);
            buffer.extend(store.id(base));
        } else {
            let base = offsets.get(&base).ok_or(Error::Malformed("a delta's base is no object"))?;
            entry::put_head(&mut buffer, entry::OFFSET_DELTA, stream.text_bytes);
            entry::put_distance(&mut buffer, offset - base);
        }
        buffer.extend(entry.zlib_header);
        let (mut crc, mut summed) = (crc32fast::Hasher::new(), start);
        for from in stream.range.clone().step_by(BUFFER) {
            let range = from..stream.range.end.min(from + BUFFER as u64);
            stream.block.scan(range, |bytes| buffer.extend_from_slice(bytes))?;
            crc.update(&buffer[summed..]);
            if buffer.len() >= BUFFER {
                out.write(&buffer)?;
                buffer.clear();
            }
            summed = buffer.len();
        }
        offsets.insert(number, offset);
        places.write(&Place { offset, crc: crc.finalize(), number }.to_bytes())?;
    }
    out.write(&buffer)?;
    out.span(&frame.rest()?)?;
    places.take()
}
