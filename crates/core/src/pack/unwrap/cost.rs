//! The cost model: whether unwrapping a file makes the archive smaller.
//!
//! It need not. An encoder that has no model takes many corrections, and zstd does not beat deflate
//! on everything. So both ways are estimated, by a quick look if that is clear, and a closer one if
//! not. The verdict is a function of the batch and of the recent text alone.

use rayon::prelude::*;
use refrain_unwrap::{Digest, OnProgress, Part, Result, Role, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::estimate::{Estimator, Sampling, Stretches};

/// Smaller files gain mostly by being compressed together, so they are weighed together too, up to
/// this many bytes.
const SMALL_FILE: u64 = 32 << 10;
const SMALL_FILES: u64 = 256 << 10;

/// Each look, and the ratio of the costs beyond which it decides, either way. Short, quick samples
/// make plain text seem dearer than it is, so they can only be trusted far from a tie.
const LOOKS: [(Sampling, f64, f64); 3] = [
    (Sampling { count: 16, bytes: 32 << 10, level: 2 }, 0.6, 2.0),
    (Sampling { count: 32, bytes: 128 << 10, level: 5 }, 0.8, 1.4),
    (Sampling { count: 16, bytes: 1 << 20, level: 6 }, 0.85, 1.4),
];
/// A higher level would take too long, and the real one can only do better.
const LAST_LOOK: Sampling = Sampling { count: 48, bytes: 2 << 20, level: 9 };
/// What the last look must show, if it saw all or only samples.
const MOST_IF_ALL_SEEN: f64 = 0.995;
const MOST_IF_SAMPLED: f64 = 0.96;

/// What a content takes in the two copies of its table, and what each use of it takes there.
const CONTENT_BYTES: f64 = 14.0;
const USE_BYTES: f64 = 3.0;
/// What a snapshot takes for unwrapping anything.
const SNAPSHOT_BYTES: f64 = 96.0;

/// Files that are all unwrapped, or none.
#[derive(Default)]
struct Group<'a> {
    originals: Vec<&'a Part>,
    /// The recipes are sampled by themselves: otherwise samples could miss their corrections.
    recipes: Vec<&'a Part>,
    others: Vec<&'a Part>,
    seen: FxHashSet<&'a Digest>,
    uses: usize,
    nested: usize,
    is_sure_gain: bool,
}

/// Says whether an earlier batch has stored a part, which then costs nothing.
pub type IsStored<'a> = &'a (dyn Fn(&Part) -> bool + Sync);

/// For each distinct part, its bytes and how many groups have it.
type Uses<'a> = FxHashMap<&'a Digest, (&'a Span, u32)>;

impl<'a> Group<'a> {
    fn of(originals: Vec<&'a Part>, is_stored: IsStored) -> Self {
        let mut group = Self {
            seen: originals.iter().map(|file| file.identity()).collect(),
            is_sure_gain: originals.iter().flat_map(|file| &file.inside).all(|it| it.is_sure_gain),
            ..Self::default()
        };
        originals.iter().for_each(|file| group.add_parts_of(file, is_stored));
        Self { originals, ..group }
    }

    fn add_parts_of(&mut self, file: &'a Part, is_stored: IsStored) {
        for part in file.inside.iter().flat_map(|inside| &inside.parts) {
            self.uses += 1;
            if part.size == 0 || !self.seen.insert(part.identity()) || is_stored(part) {
                continue;
            }
            match part.role {
                _ if part.inside.is_some() => {
                    self.nested += 1;
                    self.add_parts_of(part, is_stored);
                }
                Role::Recipe(_) => self.recipes.push(part),
                _ => self.others.push(part),
            }
        }
    }

    fn strata(&self) -> [&[&'a Part]; 3] {
        [&self.originals, &self.recipes, &self.others]
    }
}

fn joined(parts: &[&Part]) -> Span {
    Span::concat(parts.iter().map(|part| &part.bytes))
}

pub struct CostModel<'a> {
    /// The level of zstd at which the literals will be coded, or one that does no better.
    pub level: i32,
    /// The text that is still in memory, from which the parser could copy.
    pub recent_text: &'a [&'a [u8]],
    pub is_stored: IsStored<'a>,
    pub watch: OnProgress<'a>,
}

impl CostModel<'_> {
    /// The indices of the `files` in `families` that are better left as they are.
    pub fn better_stored_whole(
        &self,
        files: &[Part],
        mut families: Vec<Vec<usize>>,
    ) -> Result<Vec<usize>> {
        let size = |family: &[usize]| family.iter().map(|&index| files[index].size).sum::<u64>();
        // Only a family of the same format may join a group, and the large ones come last, alone.
        let class = |family: &[usize]| (size(family) >= SMALL_FILE, files[family[0]].kind);
        families.sort_by_key(|family| class(family));
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for alike in families.chunk_by(|a, b| class(a) == class(b) && !class(a).0) {
            let count = alike.iter().map(|family| size(family)).sum::<u64>().div_ceil(SMALL_FILES);
            groups.extend(alike.chunks(alike.len().div_ceil(count as usize)).map(<[_]>::concat));
        }
        let group = |indices: &Vec<usize>| {
            Group::of(indices.iter().map(|&index| &files[index]).collect(), self.is_stored)
        };
        let verdicts = self.which_gain(&groups.par_iter().map(group).collect::<Vec<_>>())?;
        Ok(groups
            .into_iter()
            .zip(verdicts)
            .filter(|(_, gains)| !gains)
            .flat_map(|it| it.0)
            .collect())
    }

    fn which_gain(&self, groups: &[Group]) -> Result<Vec<bool>> {
        let mut uses = Uses::default();
        for part in groups.iter().flat_map(Group::strata).flatten() {
            uses.entry(&part.digest).or_insert((&part.bytes, 0)).1 += 1;
        }
        let bytes = uses.values().map(|(span, _)| span.len()).sum();
        let mut estimator = Estimator::new(self.level, self.recent_text, bytes);
        let is_sure = |group: &Group| -> Result<bool> {
            Ok(group.is_sure_gain && estimator.is_new(&joined(&group.originals), LOOKS[0].0)?)
        };
        let sure: Vec<bool> = groups.par_iter().map(is_sure).collect::<Result<_>>()?;
        let mut gains = Vec::from_iter(sure.iter().map(|sure| sure.then_some(f64::INFINITY)));

        // In the order in which they were made, so that each chunk of the arena is loaded once.
        let mut seen = FxHashSet::default();
        let mut distinct = |strata: std::ops::Range<usize>| {
            let all = groups.iter().flat_map(|group| group.strata()[strata.clone()].concat());
            Vec::from_iter(all.filter(|it| seen.insert(&it.digest)).map(|it| uses[&it.digest]))
        };
        let (originals, parts) = (distinct(0..1), distinct(1..3));
        if gains.contains(&None) {
            estimator.count_repeats(originals.into_iter(), Stretches::All, self.watch)?;
        }
        // The parts may have to be decompressed, and a few of their repeats often show a clear gain.
        for which in [Stretches::Few, Stretches::Rest] {
            if !gains.contains(&None) {
                break;
            }
            estimator.count_repeats(parts.iter().copied(), which, self.watch)?;
            let open = groups.par_iter().zip(&mut gains).filter(|(_, gain)| gain.is_none());
            open.try_for_each(|(group, gain)| {
                self.gain(group, &estimator, &uses, which).map(|found| *gain = found)
            })?;
        }
        let pays = gains.iter().flatten().sum::<f64>() > SNAPSHOT_BYTES;
        Ok(gains.iter().map(|gain| pays && gain.is_some()).collect())
    }

    /// The bytes that unwrapping saves, if it is sure to save any. If only a few of the parts' stretches
    /// have been `counted`, it takes only the first look.
    fn gain(
        &self,
        group: &Group,
        estimator: &Estimator,
        uses: &Uses,
        counted: Stretches,
    ) -> Result<Option<f64>> {
        let [originals, recipes, others] = group.strata().map(joined);
        let parts = group.recipes.iter().chain(&group.others);
        let contents: f64 = parts.map(|part| 1.0 / f64::from(uses[&part.digest].1)).sum();
        let tables =
            CONTENT_BYTES * (contents + group.nested as f64) + USE_BYTES * group.uses as f64;
        let look = |sampling| -> Result<_> {
            (self.watch)(0)?;
            let unwrapped =
                estimator.cost(&recipes, sampling)? + estimator.cost(&others, sampling)? + tables;
            Ok((unwrapped, estimator.cost(&originals, sampling)?))
        };
        for (sampling, clear_gain, clear_loss) in LOOKS {
            let (unwrapped, whole) = look(sampling)?;
            if unwrapped < clear_gain * whole {
                return Ok(Some(whole - unwrapped));
            }
            if unwrapped > clear_loss * whole || counted == Stretches::Few {
                return Ok(None);
            }
        }
        let (unwrapped, whole) = look(LAST_LOOK)?;
        let has_seen_all = [originals, recipes, others].iter().all(|span| LAST_LOOK.covers(span));
        let most = if has_seen_all { MOST_IF_ALL_SEEN } else { MOST_IF_SAMPLED };
        Ok((unwrapped < most * whole).then_some(whole - unwrapped))
    }
}
