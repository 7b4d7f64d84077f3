//! Taking files apart, with all that is nested in them, and proving each recipe.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::bytes::{Output, Shelf, Span};
use crate::error::{Error, Result};
use crate::git::{WIDTHS, index};
use crate::limits::DEPTH;
use crate::part::{Part, Role, Unwrapped};
use crate::recipe::{self, Ingredient, Kind, Recipe};
use crate::schedule::each_file;
use crate::streams::{Apart, Deflater};
use crate::work::{Watch, Work, Workshop, lock};
use crate::wrapper::follow;
use crate::{fasta, git, gzip, tar, zip};

/// What became of a file.
pub struct Outcome {
    pub result: Result<Arc<Unwrapped>>,
    /// The number of the file that it stands or falls with: that of its pack, or else its own.
    pub leader: usize,
}

/// A nested file that has been taken apart.
#[derive(Clone)]
struct Nested {
    bytes: Span,
    inside: Arc<Unwrapped>,
    /// What that counted towards the limit on expansion.
    inflated: u64,
}

pub struct Unwrapper<'a> {
    workshop: Workshop<'a>,
    inflated: zip::Inflated,
    /// By their size, CRC and depth.
    nested: Mutex<HashMap<(u64, u32, u64), Nested>>,
    opens_boxes: bool,
}

/// A file by its number. If it is a git pack, its indexes come with it, each with its hash's width.
struct Family {
    leader: usize,
    indexes: Vec<(usize, u8)>,
}

type Outcomes = Vec<(usize, Outcome)>;

impl<'a> Unwrapper<'a> {
    pub fn new(shelf: &'a dyn Shelf, watch: Watch<'a>) -> Self {
        let workshop = Workshop::new(shelf, watch);
        Self { workshop, inflated: Mutex::default(), nested: Mutex::default(), opens_boxes: false }
    }

    /// Also takes apart the zips and tars that have nothing compressed in them.
    pub fn opening_boxes(self) -> Self {
        Self { opens_boxes: true, ..self }
    }

    /// Gives what became of each of `files` that has a kind, by its number, in order. It fails only
    /// if the watch stops it; a file that the shelf stops has that for its result.
    pub fn unwrap(&self, files: &[Part]) -> Result<Outcomes> {
        self.each_family(files, |family| {
            let members = family.indexes.iter().map(|&(number, _)| number).chain([family.leader]);
            let size = members.map(|number| files[number].bytes.len()).sum();
            let work = Work::new(&self.workshop, size);
            let outcomes = self.unwrap_family(&work, files, family, 1);
            work.advance(size)?;
            Ok(outcomes)
        })
    }

    fn each_family(
        &self,
        files: &[Part],
        work: impl Fn(&Family) -> Result<Outcomes> + Sync,
    ) -> Result<Outcomes> {
        let families = families(&self.workshop, files)?;
        let describe = |it: &Family| (files[it.leader].kind, files[it.leader].bytes.len());
        let mut outcomes =
            Vec::from_iter(each_file(&families, describe, work)?.into_iter().flatten());
        outcomes.sort_by_key(|&(number, _)| number);
        Ok(outcomes)
    }

    fn unwrap_family(&self, work: &Work, files: &[Part], family: &Family, depth: u64) -> Outcomes {
        let &Family { leader, ref indexes } = family;
        let file = &files[leader];
        if file.kind != Some(Kind::GitPack) {
            return vec![(leader, Outcome { result: self.unwrap_once(work, file, depth), leader })];
        }
        let is_index = |&&(number, _): &&(usize, u8)| files[number].kind == Some(Kind::GitIndex);
        let names = indexes.iter().find(is_index).and_then(|&(number, width)| {
            index::read_names(work.shelf, &files[number].bytes, width).ok()
        });
        let apart = git::take_apart(work, &file.bytes, names.as_ref());
        drop(names);
        let proved = apart.and_then(|apart| prove(work, Kind::GitPack, file, apart, None));
        let proved = proved.and_then(|(mut unwrapped, rebuilt)| {
            // The names take a level under the pack, and its index one above it.
            if depth + 1 < DEPTH {
                unwrap_names(work, &mut unwrapped)?;
            }
            Ok((Arc::new(unwrapped), rebuilt))
        });
        let unwrap_index = |&(number, width): &(usize, u8)| {
            let result = proved.clone().and_then(|(inside, rebuilt)| {
                let pack = Part { inside: Some(inside), ..file.clone() };
                unwrap_index(work, &files[number], width, pack, rebuilt)
            });
            (number, Outcome { result, leader })
        };
        let mut outcomes = Vec::from_iter(indexes.iter().map(unwrap_index));
        outcomes.push((leader, Outcome { result: proved.map(|(inside, _)| inside), leader }));
        outcomes
    }

    /// Releases hold the same nested files again and again.
    fn unwrap_once(&self, work: &Work, file: &Part, depth: u64) -> Result<Arc<Unwrapped>> {
        if depth == 1 {
            return self.unwrap_file(work, file, depth).map(Arc::new);
        }
        let key = (file.bytes.len(), file.crc, depth);
        let is_equal = |other: &Nested| other.bytes.has_bytes_of(&file.bytes, work.shelf);
        let earlier = lock(&self.nested).get(&key).cloned();
        if let Some(earlier) = earlier
            && is_equal(&earlier)?
        {
            work.count_inflated(earlier.inflated)?;
            return Ok(earlier.inside);
        }
        let work = work.nested();
        let inside = Arc::new(self.unwrap_file(&work, file, depth)?);
        let own = Nested { bytes: file.bytes.clone(), inside, inflated: work.inflated() };
        // If another thread was first, its spans stand, so that equal files always have equal
        // spans.
        let first = lock(&self.nested).entry(key).or_insert_with(|| own.clone()).clone();
        Ok(if is_equal(&first)? { first.inside } else { own.inside })
    }

    fn unwrap_file(&self, work: &Work, file: &Part, depth: u64) -> Result<Unwrapped> {
        let (kind, apart) = match file.kind {
            Some(kind @ (Kind::Gzip | Kind::Zlib)) => {
                (kind, gzip::take_apart(work, kind, &file.bytes)?)
            }
            Some(kind @ Kind::Zip) => (kind, zip::take_apart(work, &self.inflated, &file.bytes)?),
            Some(kind @ Kind::Tar) => (kind, tar::take_apart(work, &file.bytes)?),
            Some(kind @ Kind::Fasta) => (kind, fasta::take_apart(work, &file.bytes)?),
            // An index is nothing without its pack.
            _ => return Err(Error::NothingInside),
        };
        let (mut unwrapped, _) = prove(work, kind, file, apart, None)?;
        // The last level is kept for the index of a pack, which has the pack for a part.
        if depth + 1 < DEPTH {
            self.unwrap_parts(work, &mut unwrapped, depth + 1)?;
        }
        // The parser sees the members of these as they are. A tar that came out of a stream is
        // opened all the same, for its files to meet their versions.
        let is_mere_box = kind == Kind::Zip || kind == Kind::Tar && depth == 1;
        let has_nested = unwrapped.parts.iter().any(|part| part.inside.is_some());
        if is_mere_box && unwrapped.inflated_bytes == 0 && !has_nested && !self.opens_boxes {
            return Err(Error::NothingInside);
        }
        Ok(unwrapped)
    }

    /// A part that cannot be taken apart stays as it is, but a bomb keeps all around it wrapped.
    fn unwrap_parts(&self, work: &Work, outer: &mut Unwrapped, depth: u64) -> Result<()> {
        let parts = &outer.parts;
        let outcomes =
            self.each_family(parts, |family| Ok(self.unwrap_family(work, parts, family, depth)))?;
        for (number, Outcome { result, .. }) in outcomes {
            match result {
                Ok(inside) => {
                    outer.inflated_bytes += inside.inflated_bytes;
                    outer.correction_bytes += inside.correction_bytes;
                    outer.parts[number].inside = Some(inside);
                }
                Err(fatal @ (Error::Stopped | Error::Expands)) => return Err(fatal),
                Err(_) => {}
            }
        }
        Ok(())
    }
}

/// The files that have a kind. An index goes with the pack whose checksum it holds.
fn families(shelf: &dyn Shelf, files: &[Part]) -> Result<Vec<Family>> {
    let mut families = Vec::new();
    let mut packs = HashMap::new();
    let mut indexes = Vec::new();
    for (number, file) in files.iter().enumerate() {
        match file.kind {
            None => continue,
            Some(kind @ (Kind::GitIndex | Kind::GitReverseIndex)) => {
                indexes.push((number, kind));
                continue;
            }
            Some(Kind::GitPack) if file.bytes.read(shelf, 0..1)? == b"P" => {
                for width in WIDTHS {
                    let checksum = index::pack_checksum(shelf, Kind::GitPack, &file.bytes, width)?;
                    packs.entry(checksum).or_insert(families.len());
                }
            }
            Some(_) => {}
        }
        families.push(Family { leader: number, indexes: Vec::new() });
    }
    for (number, kind) in indexes {
        let mut found = None;
        for width in WIDTHS {
            let checksum = index::pack_checksum(shelf, kind, &files[number].bytes, width)?;
            found = packs.get(&checksum).map(|&family| (family, width)).or(found);
        }
        match found {
            Some((family, width)) => families[family].indexes.push((number, width)),
            None => families.push(Family { leader: number, indexes: Vec::new() }),
        }
    }
    Ok(families)
}

/// Replaces the names of `pack` by a recipe that computes them, if that gives the same ones.
fn unwrap_names(work: &Work, pack: &mut Unwrapped) -> Result<()> {
    let [recipe, names, columns @ ..] = &mut pack.parts[..] else { return Ok(()) };
    let sources = [recipe.clone()].into_iter().chain(columns.to_vec()).collect();
    let proved = git::hashing::take_apart(work, &names.bytes, sources)
        .and_then(|apart| prove(work, Kind::GitNames, names, apart, None));
    match proved {
        Ok((unwrapped, _)) => names.inside = Some(unwrapped.into()),
        Err(Error::Stopped) => return Err(Error::Stopped),
        Err(_) => {}
    }
    Ok(())
}

/// `rebuilt` is what proving the recipe of `pack` gave.
fn unwrap_index(
    work: &Work,
    file: &Part,
    width: u8,
    pack: Part,
    rebuilt: Ingredient,
) -> Result<Arc<Unwrapped>> {
    let of_pack = pack.inside.iter().flat_map(|inside| &inside.parts);
    let names = of_pack.filter(|part| part.role == Role::GitNames && !part.bytes.is_empty());
    let mut parts = Vec::from_iter(names.cloned());
    let kind = file.kind.filter(|_| !parts.is_empty()).ok_or(Error::NothingInside)?;
    let needs_pack = kind == Kind::GitIndex;
    parts.extend(needs_pack.then_some(pack));
    let sections = vec![index::frame(work.shelf, kind, &file.bytes, width)?];
    let apart = Apart { sections, parts, ..Apart::default() };
    Ok(prove(work, kind, file, apart, needs_pack.then_some(rebuilt))?.0.into())
}

/// Follows the recipe of `apart`, and fails unless that gives `file`. `last` stands in for the last
/// part, if that has to be one that was rebuilt.
fn prove(
    work: &Work,
    kind: Kind,
    file: &Part,
    apart: Apart,
    last: Option<Ingredient>,
) -> Result<(Unwrapped, Ingredient)> {
    let shelf = work.shelf;
    let Apart { sections, mut parts, known, is_sure_gain } = apart;
    parts.insert(0, Part::new(shelf, recipe::write(shelf, kind, &sections)?, Role::Recipe(kind))?);
    let plain = &parts[..parts.len() - usize::from(last.is_some())];
    let ingredients = Vec::from_iter(plain.iter().map(Part::ingredient).chain(last));

    let mut out = Output::comparing(shelf, &file.bytes);
    let deflater = Deflater::Recalling { shelf, file: &file.bytes, known: &known };
    let followed = Recipe::read(shelf, &ingredients)
        .and_then(|recipe| follow(work, &recipe, &deflater, &mut out))
        .and_then(|objects| Ok(Ingredient { bytes: out.finish()?, crc: file.crc, objects }));
    let rebuilt =
        followed.map_err(|error| if error == Error::Stopped { error } else { Error::Mismatch })?;
    let unwrapped = Unwrapped {
        parts,
        inflated_bytes: known.inflated_bytes,
        correction_bytes: known.correction_bytes,
        is_sure_gain,
    };
    Ok((unwrapped, rebuilt))
}
