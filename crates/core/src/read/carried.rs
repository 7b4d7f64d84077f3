//! Loading wrapped contents as their parts, without rebuilding them, to be stored in another archive.

use refrain_format::limits::DEPTH;
use refrain_format::table::Content;
use refrain_unwrap::{self as unwrap, Arena, Digest, Part, PartData, Role, Span, Unwrapped};
use rustc_hash::FxHashMap;

use super::content_cache::ContentCache;
use super::reading::Reading;
use super::sink::Wanted;
use super::wrapped::{Dependencies, refuse_recipe};
use crate::Result;
use crate::catalog::Located;
use crate::damage::Flaw;
use crate::storage::arena_failure;

/// The contents with these `numbers`, none of which is wrapped. Damage is an error.
pub fn load_plain(
    reading: &Reading,
    numbers: &[u64],
    arena: &Arena,
) -> Result<FxHashMap<u64, Part>> {
    let wanted = Wanted::numbered(reading.catalog, numbers.iter().copied());
    let parts = plain_parts(reading, &wanted, arena)?;
    reading.conclude([]).map(|()| parts)
}

/// Those that are lost are left out.
fn plain_parts(reading: &Reading, wanted: &Wanted, arena: &Arena) -> Result<FxHashMap<u64, Part>> {
    let cache = ContentCache::in_arena(reading, wanted, arena.clone())?;
    let plain = |&Located { number, content, .. }| {
        Some((number, part(Some(number), content, cache.span(number)?)))
    };
    Ok(wanted.contents().iter().filter_map(plain).collect())
}

/// Gives each of the contents with these `numbers`, unless it is lost; `reading` then knows why.
pub fn load_parts(reading: &Reading, numbers: &[u64], arena: &Arena) -> Result<Vec<Option<Part>>> {
    let catalog = reading.catalog;
    let needed = Dependencies::of(catalog, &Wanted::numbered(catalog, numbers.iter().copied()));
    reading.check_rebuilding(&needed)?;
    // Each has its depth with it.
    let plain = plain_parts(reading, &needed.in_text, arena)?.into_iter();
    let mut loaded = FxHashMap::from_iter(plain.map(|(number, part)| (number, (part, 0))));
    let empty = (part(None, Content { size: 0, crc: 0 }, Span::default()), 0);

    for &Located { number, content, .. } in &needed.wrapped {
        let inner = catalog.parts(number).iter();
        let inner = inner.map(|number| number.map_or(Some(&empty), |number| loaded.get(&number)));
        let Some(inner) = inner.collect::<Option<Vec<_>>>() else { continue };
        let depth = 1 + inner.iter().map(|(_, depth)| *depth).max().unwrap_or(0);
        if depth > DEPTH {
            reading.blocks.fault(0, Flaw::NestedTooDeep);
            continue;
        }
        let data = Vec::from_iter(inner.iter().map(|(part, _)| PartData::from(part)));
        let outline = match unwrap::outline(&data) {
            Ok(outline) => outline,
            Err(error) if error.is_interruption() => return Err(arena_failure(arena)),
            Err(error) => {
                refuse_recipe(&reading.blocks, error)?;
                continue;
            }
        };
        let parts = inner.into_iter().zip(outline.roles);
        let parts = parts.map(|((part, _), role)| Part { role, ..part.clone() }).collect();
        let inside = Some(Unwrapped::new(parts, outline.totals).into());
        let file = Part { inside, ..part(Some(number), content, Span::default()) };
        loaded.insert(number, (file, depth));
    }
    Ok(numbers.iter().map(|number| Some(loaded.get(number)?.0.clone())).collect())
}

/// A content's number stands for its bytes as well as their hash would, and needs no reading.
pub(super) fn digest_of(number: u64) -> Digest {
    blake3::derive_key("refrain: a carried content", &number.to_le_bytes())
}

fn part(number: Option<u64>, Content { size, crc }: Content, bytes: Span) -> Part {
    let digest = digest_of(number.unwrap_or(u64::MAX));
    Part { bytes, size, crc, digest, role: Role::member(b""), kind: None, left: None, inside: None }
}
