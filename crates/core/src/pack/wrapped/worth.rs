//! Whether unwrapping makes the archive smaller.
//!
//! It need not. An encoder that has no model takes many corrections, and zstd does not beat deflate
//! on everything. So both ways are priced, by a quick look if that is clear, and a closer one if
//! not.

use rayon::prelude::*;
use refrain_unwrap::{Part, Result, Role, Shelf, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::price::{Familiarity, Prices, Sampling};

/// Each look, and the ratio of the prices beyond which it decides, either way. Short, quick samples
/// make plain text seem dearer than it is, so they can only be trusted far from a tie.
const LOOKS: [(Sampling, f64, f64); 2] = [
    (Sampling { count: 16, bytes: 32 << 10, level: 2 }, 0.6, 2.0),
    (Sampling { count: 32, bytes: 128 << 10, level: 5 }, 0.8, 1.4),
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
pub struct Group<'a> {
    originals: Vec<&'a Span>,
    /// The recipes are priced by themselves: samples could miss their corrections.
    recipes: Vec<&'a Span>,
    others: Vec<&'a Span>,
    seen: FxHashSet<&'a Span>,
    uses: usize,
    nested: usize,
    is_sure_gain: bool,
}

impl<'a> Group<'a> {
    pub fn of(files: impl Iterator<Item = &'a Part> + Clone) -> Self {
        let originals: Vec<_> = files.clone().map(|file| &file.bytes).collect();
        let mut group =
            Self { seen: originals.iter().copied().collect(), originals, ..Self::default() };
        group.is_sure_gain = files.clone().flat_map(|file| &file.inside).all(|it| it.is_sure_gain);
        files.for_each(|file| group.add_parts_of(file));
        group
    }

    fn add_parts_of(&mut self, file: &'a Part) {
        for part in file.inside.iter().flat_map(|inside| &inside.parts) {
            self.uses += 1;
            if part.bytes.is_empty() || !self.seen.insert(&part.bytes) {
                continue;
            }
            match part.role {
                _ if part.inside.is_some() => {
                    self.nested += 1;
                    self.add_parts_of(part);
                }
                Role::Recipe(_) => self.recipes.push(&part.bytes),
                _ => self.others.push(&part.bytes),
            }
        }
    }

    fn strata(&self) -> [&[&'a Span]; 3] {
        [&self.originals, &self.recipes, &self.others]
    }
}

fn joined(spans: &[&Span]) -> Span {
    let mut joined = Span::default();
    spans.iter().for_each(|span| joined.extend(span));
    joined
}

pub struct Judge<'a> {
    pub shelf: &'a dyn Shelf,
    /// The level of zstd at which the literals will be coded, or one that does no better.
    pub level: i32,
    pub is_in_text: Familiarity<'a>,
    pub poll: &'a (dyn Fn() -> Result<()> + Sync),
}

impl Judge<'_> {
    /// Says for each group whether to unwrap it.
    pub fn judge(&self, groups: &[Group]) -> Result<Vec<bool>> {
        let mut uses = FxHashMap::default();
        for &span in groups.iter().flat_map(Group::strata).flatten() {
            *uses.entry(span).or_default() += 1;
        }
        let bytes = uses.keys().map(|span| span.len()).sum();
        let mut prices = Prices::new(self.shelf, self.level, self.is_in_text, bytes);
        let is_sure = |group: &Group| -> Result<bool> {
            Ok(group.is_sure_gain && prices.is_new(&joined(&group.originals), LOOKS[0].0)?)
        };
        let sure: Vec<bool> = groups.par_iter().map(is_sure).collect::<Result<_>>()?;
        if sure.contains(&false) {
            prices.share_among(&uses, self.poll)?;
        }
        let gains = groups.par_iter().zip(sure).map(|(group, is_sure)| match is_sure {
            true => Ok(Some(f64::INFINITY)),
            false => self.gain(group, &prices, &uses),
        });
        let gains: Vec<_> = gains.collect::<Result<_>>()?;
        let pays = gains.iter().flatten().sum::<f64>() > SNAPSHOT_BYTES;
        Ok(gains.iter().map(|gain| pays && gain.is_some()).collect())
    }

    /// The bytes that unwrapping saves, if it is sure to save any.
    fn gain(
        &self,
        group: &Group,
        prices: &Prices,
        uses: &FxHashMap<&Span, u32>,
    ) -> Result<Option<f64>> {
        let [originals, recipes, others] = group.strata().map(joined);
        let parts = group.recipes.iter().chain(&group.others);
        let contents: f64 = parts.map(|span| 1.0 / f64::from(uses[span])).sum();
        let tables =
            CONTENT_BYTES * (contents + group.nested as f64) + USE_BYTES * group.uses as f64;
        let look = |sampling| -> Result<_> {
            (self.poll)()?;
            let unwrapped = prices.of(&recipes, sampling)? + prices.of(&others, sampling)? + tables;
            Ok((unwrapped, prices.of(&originals, sampling)?))
        };
        for (sampling, clear_gain, clear_loss) in LOOKS {
            let (unwrapped, wrapped) = look(sampling)?;
            if unwrapped < clear_gain * wrapped {
                return Ok(Some(wrapped - unwrapped));
            }
            if unwrapped > clear_loss * wrapped {
                return Ok(None);
            }
        }
        let (unwrapped, wrapped) = look(LAST_LOOK)?;
        let has_seen_all = [originals, recipes, others].iter().all(|span| LAST_LOOK.covers(span));
        let most = if has_seen_all { MOST_IF_ALL_SEEN } else { MOST_IF_SAMPLED };
        Ok((unwrapped < most * wrapped).then_some(wrapped - unwrapped))
    }
}
