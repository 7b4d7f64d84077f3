//! Loading wrapped contents as their parts, without rebuilding them, to be stored in another archive.

use refrain_format::limits::DEPTH;
use refrain_format::table::Content;
use refrain_unwrap::{self as unwrap, Arena, Part, PartData, Role, Span, Unwrapped};
use rustc_hash::{FxHashMap, FxHashSet};

use super::content_cache::ContentCache;
use super::reading::Reading;
use super::sink::Wanted;
use super::wrapped::{Dependencies, refuse_recipe};
use crate::Result;
use crate::catalog::Located;
use crate::damage::Flaw;
use crate::storage::arena_failure;

/// Those of the `kept` contents that are wrapped, and whose parts hold nothing of a dropped file. A
/// git index has all of its pack among its parts, so without the pack it must be rebuilt instead.
pub fn can_be_carried(
    reading: &Reading,
    kept: impl Iterator<Item = u64>,
) -> Result<FxHashSet<u64>> {
    let catalog = reading.catalog;
    let is_wrapped = |number: &u64| catalog.content(*number).is_some_and(|it| it.is_wrapped);
    let mut kept = FxHashSet::from_iter(kept.filter(is_wrapped));
    let all = catalog.all_entries().filter_map(|entry| entry.content());
    if all.filter(is_wrapped).all(|number| kept.contains(&number)) {
        return Ok(kept);
    }
    let recipe_of = |number: u64| catalog.parts(number).first().copied().flatten();
    let recipes = ContentCache::new(reading, kept.iter().filter_map(|&number| recipe_of(number)))?;
    // One whose recipe cannot be read is left for rebuilding to report.
    let may_be_companion = |number: &u64| {
        let recipe = recipe_of(*number).and_then(|recipe| recipes.span(recipe));
        recipe.is_none_or(|recipe| unwrap::is_companion(&recipe).unwrap_or(true))
    };
    let companions = Vec::from_iter(kept.extract_if(may_be_companion));
    let of_others = Dependencies::of(catalog, &Wanted::numbered(catalog, kept.iter().copied()));
    let adds_nothing = |number: &u64| {
        let mut parts = catalog.parts(*number).iter().skip(1).flatten();
        parts.all(|&part| kept.contains(&part) || of_others.is_part(part))
    };
    let companions = Vec::from_iter(companions.into_iter().filter(adds_nothing));
    kept.extend(companions);
    Ok(kept)
}

/// Gives each of the contents with these `numbers`, unless it is lost; `reading` then knows why.
pub fn load_parts(reading: &Reading, numbers: &[u64], arena: &Arena) -> Result<Vec<Option<Part>>> {
    let catalog = reading.catalog;
    let needed = Dependencies::of(catalog, &Wanted::numbered(catalog, numbers.iter().copied()));
    reading.check_rebuilding(&needed)?;
    let cache = ContentCache::in_arena(reading, &needed.in_text, arena.clone())?;
    let plain = |&Located { number, content, .. }| {
        Some((number, (part(Some(number), content, cache.span(number)?), 0)))
    };
    // Each has its depth with it.
    let mut loaded = FxHashMap::from_iter(needed.in_text.contents().iter().filter_map(plain));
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

/// Its number stands for its bytes as well as their hash would, and needs no reading.
fn part(number: Option<u64>, Content { size, crc }: Content, bytes: Span) -> Part {
    let number = number.unwrap_or(u64::MAX).to_le_bytes();
    let digest = blake3::derive_key("refrain: a carried content", &number);
    Part { bytes, size, crc, digest, role: Role::member(b""), kind: None, inside: None }
}
