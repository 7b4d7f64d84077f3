//! Section 18: wrapped contents.

mod bzip2;
mod edits;
mod fasta;
mod git_delta_model;
mod git_index;
mod git_object_ids;
mod git_objects;
mod git_pack;
mod git_store;
mod git_stored;
mod git_tables;
mod gzip;
mod output;
mod pieces;
mod tar;
mod xz;
mod zip;

use crate::content::Content;
use crate::fields::*;
use output::Output;

/// Follows the recipe in `parts[0]`, and stops if the output passes `size`.
pub fn rebuild(parts: &[&Content], size: u64) -> Result<Content> {
    let depth = 1 + parts.iter().map(|part| part.depth).max().unwrap_or(0);
    must(depth <= DEPTH, "contents are nested too deep")?;
    let mut recipe = Fields(&parts[0].bytes);
    let kind = recipe.u8()?;
    let parts = &parts[1..];
    let mut out = Output::new(size);
    out.note(format!("kind {kind}"));
    out.note(format!("depth {depth}"));
    let (mut objects, mut store, mut entries) = (None, None, None);
    match kind {
        1 => gzip::rebuild(sections(recipe)?, exactly(parts)?, gzip::crc_and_length, &mut out)?,
        2 => gzip::rebuild(sections(recipe)?, exactly(parts)?, gzip::adler32, &mut out)?,
        3 => zip::rebuild(sections(recipe)?, parts, &mut out)?,
        4 => tar::rebuild(sections(recipe)?, parts, &mut out)?,
        5 => fasta::rebuild(sections(recipe)?, exactly(parts)?, &mut out)?,
        6 => objects = Some(git_pack::rebuild(sections(recipe)?, exactly(parts)?, &mut out)?),
        7 => git_index::index(sections(recipe)?, exactly(parts)?, &mut out)?,
        8 => git_index::reverse_index(sections(recipe)?, exactly(parts)?, &mut out)?,
        9 => {
            let [pack_recipe, columns @ ..] = exactly::<4>(parts)?;
            let mut pack_recipe = Fields(&pack_recipe.bytes);
            must(pack_recipe.u8()? == 6, "object ids have no pack")?;
            git_object_ids::rebuild(sections(recipe)?, sections(pack_recipe)?, columns, &mut out)?;
        }
        10 => store = Some(git_store::rebuild(sections(recipe)?, parts, &mut out)?),
        11 => entries = Some(git_stored::pack(sections(recipe)?, exactly(parts)?, &mut out)?),
        12 => git_stored::loose(sections(recipe)?, exactly(parts)?, &mut out)?,
        13 => git_tables::rebuild(sections(recipe)?, parts, &mut out)?,
        14 => bzip2::rebuild(sections(recipe)?, exactly(parts)?, &mut out)?,
        15 => xz::rebuild(sections(recipe)?, exactly(parts)?, &mut out)?,
        16..=18 => framed(sections(recipe)?, parts, &mut out)?,
        _ => return Err(Rejection::NeedsNewer),
    }
    Ok(Content { bytes: out.bytes, depth, objects, store, entries, branches: out.branches })
}

/// Section 18.15.
fn framed([mut gaps, mut frame]: [Fields; 2], parts: &[&Content], out: &mut Output) -> Result<()> {
    for part in parts {
        out.put(frame.take(gaps.varint(u64::MAX)?)?)?;
        out.put(&part.bytes)?;
    }
    out.put(frame.rest())?;
    gaps.used_up()
}

fn sections<const N: usize>(mut recipe: Fields<'_>) -> Result<[Fields<'_>; N]> {
    let mut sections = [const { Fields(&[]) }; N];
    for section in &mut sections {
        let length = recipe.varint(u64::MAX)?;
        *section = Fields(recipe.take(length)?);
    }
    recipe.used_up()?;
    Ok(sections)
}

fn exactly<'a, const N: usize>(parts: &[&'a Content]) -> Result<[&'a Content; N]> {
    parts.try_into().or(Err(Rejection::Damaged("a recipe has the wrong number of parts")))
}
