//! Anchors: the positions that the parser looks up and records.
//!
//! A position is an anchor when a hash of the next eight bytes is small, so equal texts have equal
//! anchors wherever they lie, and a sparser set of anchors is a subset of a denser one. The hash
//! is not rolled: each position's stands alone, so that SIMD lanes can take them side by side.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use super::hash::{hash, limit};
use super::simd;
use super::tuning::Tuning;

/// The length of a key in the near table. Shorter finds shorter copies, and more false leads.
pub const NEAR_KEY: usize = 32;
/// The length of a key in the far table, where a false lead can cost a read from disk.
const FAR_KEY: usize = 64;
/// The mean distance between anchors of the far table, whose copies are long anyway.
const FAR_SPACING: u32 = 256;
/// The mean distance between the samples of a similarity index. Each takes about seven bytes of an
/// archive.
pub const SAMPLE_SPACING: u64 = 32 << 10;
/// Text with a short period has anchors close together, which would all find one match.
const LEAST_GAP: u32 = 4;
/// A longer period has about as many anchors as any other text.
const LONGEST_PERIOD: usize = 64;
/// Text scanned at a time, so that it is still in the nearest cache when its keys are hashed.
const BATCH: usize = 4 << 10;

/// The longest chunk.
pub const LONGEST_CHUNK: usize = 1 << 30;

/// An anchor with its key for the near table.
#[derive(Clone, Copy, Default)]
pub(super) struct Anchor {
    pub offset: u32,
    /// Whether it is one of the fewer that are recorded inside copies.
    pub is_sparse: bool,
    pub key: u64,
}

/// An anchor that has a key for the far table too.
pub(super) struct FarAnchor {
    pub near: Anchor,
    pub key: u64,
}

/// Which anchors to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Density {
    /// All of them.
    Full,
    /// Only those of the far table. That is quicker, and enough in text that does not repeat.
    Far,
}

/// The anchors of one chunk, which depend on nothing before it.
pub struct Anchors {
    pub(super) density: Density,
    pub(super) all: Vec<Anchor>,
    pub(super) sparse: Vec<Anchor>,
    pub(super) far: Vec<FarAnchor>,
}

impl Anchors {
    /// Finds the anchors of `chunk`, and hashes their keys.
    pub fn new(chunk: &[u8], tuning: &Tuning, density: Density) -> Self {
        let chunk = &chunk[..chunk.len().min(LONGEST_CHUNK)];
        let spacing = match density {
            Density::Full => tuning.spacing.clamp(1, FAR_SPACING),
            Density::Far => FAR_SPACING,
        };
        let sparse_limit = limit(tuning.spacing_in_copies.clamp(1, FAR_SPACING));
        let room = |spacing: u32| chunk.len() / spacing as usize * 5 / 4;
        let mut anchors = Self {
            density,
            all: Vec::with_capacity(room(spacing)),
            sparse: Vec::with_capacity(room(spacing.max(tuning.spacing_in_copies))),
            far: Vec::with_capacity(room(FAR_SPACING)),
        };
        let mut offsets = Vec::new();
        let [mut all, mut sparse, mut far] =
            [[Anchor::default(); BATCH / LEAST_GAP as usize * 2 + 1]; 3];
        let (mut next, mut next_far) = (0, 0);
        for start in (0..chunk.len()).step_by(BATCH).filter(|&start| !is_inside_run(chunk, start)) {
            scan(chunk, start..start + BATCH, spacing, &mut offsets);
            // Each anchor is written, and kept only if it belongs. A branch would often be mistaken.
            let (mut count, mut sparse_count, mut far_count) = (0, 0, 0);
            for &offset in &offsets {
                let context = &chunk[offset as usize..][..NEAR_KEY];
                let hash = hash(context);
                // Only another far anchor crowds one out, so both densities have the same ones.
                let is_far = (hash < limit(FAR_SPACING)) & (offset >= next_far);
                let is_kept = is_far | (offset >= next);
                next = select(is_kept, offset + LEAST_GAP, next);
                next_far = select(is_far, next, next_far);
                let is_sparse = hash < sparse_limit;
                let anchor = Anchor { offset, is_sparse, key: key::<NEAR_KEY>(context) };
                (all[count], sparse[sparse_count], far[far_count]) = (anchor, anchor, anchor);
                count += usize::from(is_kept);
                sparse_count += usize::from(is_kept & is_sparse);
                far_count += usize::from(is_far);
            }
            let with_key = |&near: &Anchor| FarAnchor {
                near,
                key: key::<FAR_KEY>(&chunk[near.offset as usize..]),
            };
            anchors.all.extend_from_slice(&all[..count]);
            anchors.sparse.extend_from_slice(&sparse[..sparse_count]);
            anchors.far.extend(far[..far_count].iter().map(with_key));
        }
        anchors
    }

    /// The offsets and [keys](similarity_keys) of the chunk's samples, in order.
    pub fn samples(&self) -> impl Iterator<Item = (usize, u32)> {
        self.far.iter().filter_map(|it| Some((it.near.offset as usize, similarity_key(it.key)?)))
    }
}

/// The keys of about one position in `spacing` of `text`. Equal texts have equal ones, wherever
/// they lie.
pub fn fingerprints(text: &[u8], spacing: u32) -> Vec<u64> {
    let mut offsets = Vec::new();
    scan(text, 0..text.len(), spacing.max(FAR_SPACING), &mut offsets);
    offsets.dedup_by(|next, kept| *next - *kept < LEAST_GAP);
    offsets.into_iter().map(|offset| key::<FAR_KEY>(&text[offset as usize..])).collect()
}

/// The similarity keys of `text`: a sample of its [`fingerprints`] that is thin enough to be
/// kept in an archive.
pub fn similarity_keys(text: &[u8]) -> impl Iterator<Item = u32> + use<> {
    fingerprints(text, FAR_SPACING).into_iter().filter_map(similarity_key)
}

fn similarity_key(fingerprint: u64) -> Option<u32> {
    let is_chosen = fingerprint.is_multiple_of(SAMPLE_SPACING / u64::from(FAR_SPACING));
    is_chosen.then_some((fingerprint >> 32) as u32)
}

/// Whether the batch at `start`, and the one before it, only go on with a short period. It would
/// have no new anchor, and might have a great many old ones.
fn is_inside_run(chunk: &[u8], start: usize) -> bool {
    let both = start.checked_sub(BATCH).and_then(|from| chunk.get(from..start + BATCH + FAR_KEY));
    let Some(both) = both else { return false };
    let mut words = both[BATCH..].array_windows::<NEAR_KEY>();
    let first = words.next();
    let period =
        words.take(LONGEST_PERIOD).position(|word| Some(word) == first).map(|skipped| skipped + 1);
    period.is_some_and(|period| both[period..] == both[..both.len() - period])
}

/// Replaces `found` with the anchors in `range` whose keys lie wholly in `chunk`.
fn scan(chunk: &[u8], range: Range<usize>, spacing: u32, found: &mut Vec<u32>) {
    found.clear();
    let end = range.end.min(chunk.len().saturating_sub(FAR_KEY));
    if range.start < end {
        let count = end - range.start;
        simd::scan(&chunk[range.start..], count, limit(spacing), range.start as u32, found);
    }
}

/// A 64-bit hash of the first `N` bytes of `text`.
#[inline]
fn key<const N: usize>(text: &[u8]) -> u64 {
    let fold = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        product as u64 ^ (product >> 64) as u64
    };
    let pairs = text[..N].as_chunks().0.iter().map(|&pair| u128::from_le_bytes(pair));
    let mixed = pairs.fold(0x243f_6a88_85a3_08d3, |state: u64, pair| {
        fold(pair as u64 ^ 0xa409_3822_299f_31d0, (pair >> 64) as u64 ^ state)
    });
    fold(mixed, 0x9e37_79b9_7f4a_7c15)
}
