//! The default parser: one pass, in fixed memory, with no window.
//!
//! The text arrives in chunks. At each anchor (`anchors.rs`) the parser records the position in its
//! tables and tries the positions recorded there before: it compares real bytes, extends the
//! match both ways, and lets `cover.rs` decide whether it pays. After a copy it first tries the
//! recent distances again, since most edits leave the rest of a file where it was.
//!
//! It is fast because the scan for anchors is SIMD, table slots are prefetched a batch ahead,
//! anchors are sparser inside copies and in text that has long gone unmatched, and faraway text is
//! read only as often as such reads find matches.

mod anchors;
mod compare;
mod cover;
mod hash;
mod simd;
mod tables;
#[cfg(test)]
mod tests;
mod tuning;

use std::io;
use std::ops::Range;

use anchors::{FAR_KEY, NEAR_KEY};
pub use compare::{Lookbehind, View};
use cover::{Cover, Match};
pub(crate) use simd::prefetch;
use tables::{Far, Near};
pub use tuning::{Shortest, Tuning, has_few_letters};

use crate::Repeat;

/// Text scanned at a time. More hides the wait for the tables better, and more of it is wasted
/// when a copy jumps over it.
const BATCH: usize = 1024;
/// The mean distance between anchors of the far table, whose copies are long anyway.
const FAR_SPACING: u32 = 256;
/// The mean distance between the samples of a similarity index. Each takes about seven bytes of an
/// archive.
pub const SAMPLE_SPACING: u64 = 32 << 10;
/// Anchors this far inside a copy's end are still looked up: their keys may span the edit.
const LOOK_BACK: usize = NEAR_KEY;
/// How far past a copy the recent distances are tried. Further would skip over better anchors.
const RESUME_SPAN: usize = 32;
/// How far a match may reach back over earlier copies. It bounds the work for each anchor.
const LONGEST_OVERLAP: usize = 16 << 10;
/// The credit that one read of text that is not at hand costs. A byte parsed earns 1 credit, and a
/// byte that such a read matches earns 16, so reads that find nothing soon become rare.
const FAR_READ_PRICE: i64 = 4096;
/// The most credit that parsing can save up.
const MOST_FAR_CREDIT: i64 = 4096 * FAR_READ_PRICE;
/// Anchors in a row that meet no earlier key before the parser thins them to the far table's.
const IDLE_ANCHORS: u32 = 16 << 10;

/// The keys of about one position in `spacing` of `text`. Equal texts have equal ones, wherever
/// they lie.
pub fn fingerprints(text: &[u8], spacing: u32) -> Vec<u64> {
    let mut offsets = Vec::new();
    anchors::scan(text, 0..text.len(), spacing.max(FAR_SPACING), &mut offsets);
    offsets.into_iter().map(|offset| anchors::key::<FAR_KEY>(&text[offset as usize..])).collect()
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

/// An anchor with its keys. Only some anchors have one for the far table.
#[derive(Clone, Copy)]
struct Keyed {
    offset: usize,
    near: u64,
    far: Option<u64>,
}

/// The match that gains the most of those weighed so far, after its gain.
type Best = Option<(isize, Match)>;

/// The sampled parser. Give it the chunks of a text in order.
pub struct Parser {
    tuning: Tuning,
    near: Near,
    far: Far,
    cover: Cover,
    /// Whether the last chunk ended in a copy, which may run on.
    open_copy: bool,
    far_credit: i64,
    /// The bytes that have been parsed, and those of them that are copied.
    parsed_bytes: u64,
    copied_bytes: u64,
    idle_anchors: u32,
    offsets: Vec<u32>,
    samples: Vec<(u64, u32)>,
}

/// What is fixed while one chunk is parsed.
struct CurrentChunk<'a, H> {
    view: View<'a, H>,
    shortest: Shortest,
    /// The latest distance is also tried this much longer and shorter.
    widest_shift: u64,
    window_start: u64,
}

impl Parser {
    /// The longest chunk.
    pub const LONGEST_CHUNK: usize = 1 << 30;

    /// A parser at the start of a text. It fails if there is no memory for the tables.
    pub fn new(tuning: Tuning) -> io::Result<Self> {
        let spacing = tuning.spacing.clamp(1, FAR_SPACING);
        let spacing_in_copies = tuning.spacing_in_copies.max(spacing);
        Ok(Self {
            tuning: Tuning { spacing, spacing_in_copies, ..tuning },
            near: Near::new(tuning.table_bytes / 2)?,
            far: Far::new(tuning.table_bytes / 2)?,
            cover: Cover::default(),
            open_copy: false,
            far_credit: MOST_FAR_CREDIT,
            parsed_bytes: 0,
            copied_bytes: 0,
            idle_anchors: 0,
            offsets: Vec::new(),
            samples: Vec::new(),
        })
    }

    /// The memory of its tables.
    pub fn table_bytes(&self) -> usize {
        self.tuning.table_bytes
    }

    /// The positions and [keys](similarity_keys) of the samples in the chunk that was parsed last,
    /// in order. Those deep inside copies are left out.
    pub fn latest_samples(&self) -> &[(u64, u32)] {
        &self.samples
    }

    /// Records the anchors of a chunk that needs no parse, so that later chunks can copy from it.
    pub fn learn(&mut self, start: u64, chunk: &[u8]) {
        let chunk = &chunk[..chunk.len().min(Self::LONGEST_CHUNK)];
        self.record(start, chunk, 0..chunk.len(), self.tuning.spacing, &mut Vec::new());
    }

    /// The copies of the next chunk, in order. One that runs on from the chunk before has the
    /// same distance as that chunk's last. `window_start` is where the text that the entropy
    /// stage can see begins.
    pub fn parse<H: Lookbehind>(
        &mut self,
        mut view: View<'_, H>,
        window_start: u64,
    ) -> Vec<Repeat> {
        view.chunk = &view.chunk[..view.chunk.len().min(Self::LONGEST_CHUNK)];
        let View { start, chunk: text, .. } = view;
        let (shortest, widest_shift) = if has_few_letters(text) {
            (Shortest::FEW_LETTERS, 2)
        } else {
            (self.tuning.shortest, 0)
        };
        let mut chunk = CurrentChunk { view, shortest, widest_shift, window_start };
        self.far_credit = (self.far_credit + text.len() as i64).min(MOST_FAR_CREDIT);
        self.samples.clear();
        self.continue_open_copy(&mut chunk);
        self.resume(&mut chunk);

        let mut scanned = 0;
        let mut batch = Vec::new();
        while scanned < text.len() {
            let first_useful = self.cover.end().saturating_sub(LOOK_BACK);
            if scanned < first_useful {
                self.record_copy(start, text, scanned..first_useful, &mut batch);
                scanned = first_useful;
            }
            let is_idle = self.idle_anchors >= IDLE_ANCHORS;
            let (spacing, length) =
                if is_idle { (FAR_SPACING, 8 * BATCH) } else { (self.tuning.spacing, BATCH) };
            self.key_anchors(text, scanned..scanned + length, spacing, &mut batch);
            if batch.is_empty() {
                self.take_period(&mut chunk, scanned, length);
            }
            scanned += length;
            for &anchor in &batch {
                self.visit(&mut chunk, anchor);
            }
        }
        self.open_copy = !text.is_empty() && self.cover.end() == text.len();
        self.parsed_bytes += text.len() as u64;
        self.copied_bytes +=
            self.cover.copies.iter().map(|it| (it.end - it.start) as u64).sum::<u64>();
        let repeat = |copy: Match| {
            let position = start + copy.start as u64;
            let length = (copy.end - copy.start) as u64;
            Repeat { position, source: position - copy.distance, length }
        };
        self.cover.copies.drain(..).map(repeat).collect()
    }

    /// If the chunk before ended in a copy, takes as much of this one as goes on matching.
    fn continue_open_copy<H: Lookbehind>(&mut self, chunk: &mut CurrentChunk<H>) {
        if self.open_copy {
            let distance = self.cover.recent[0];
            let end = chunk.view.match_end(0, chunk.view.chunk.len(), distance);
            if end > 0 {
                self.cover.take(Match { start: 0, end, distance, worth: 0 });
            }
        }
    }

    /// Replaces `batch` with the anchors of `range`, and starts to fetch their slots.
    fn key_anchors(
        &mut self,
        text: &[u8],
        range: Range<usize>,
        spacing: u32,
        batch: &mut Vec<Keyed>,
    ) {
        anchors::scan(text, range, spacing, &mut self.offsets);
        batch.clear();
        for &offset in &self.offsets {
            let offset = offset as usize;
            let context = &text[offset..offset + FAR_KEY];
            let near = anchors::key::<NEAR_KEY>(context);
            self.near.prefetch(near);
            let is_far = hash::hash(context) < hash::limit(FAR_SPACING);
            let far = is_far.then(|| anchors::key::<FAR_KEY>(context));
            if let Some(key) = far {
                self.far.prefetch(key);
            }
            batch.push(Keyed { offset, near, far });
        }
    }

    /// Puts the anchors of `range` into the tables, without looking for matches.
    fn record(
        &mut self,
        start: u64,
        text: &[u8],
        range: Range<usize>,
        spacing: u32,
        batch: &mut Vec<Keyed>,
    ) {
        let step = 64 * spacing as usize;
        for from in range.clone().step_by(step) {
            self.key_anchors(text, from..range.end.min(from + step), spacing, batch);
            for anchor in &*batch {
                let position = start + anchor.offset as u64;
                let _ = self.near.exchange(anchor.near, position);
                if let Some(key) = anchor.far {
                    self.far.exchange(key, position);
                }
            }
        }
    }

    fn record_copy(
        &mut self,
        start: u64,
        text: &[u8],
        mut range: Range<usize>,
        batch: &mut Vec<Keyed>,
    ) {
        // Past one period, a copy that overlaps its source has no new anchors.
        if let [.., last] = self.cover.copies[..] {
            let period = usize::try_from(last.distance).unwrap_or(usize::MAX);
            range.end = range.end.min(last.start.saturating_add(period));
        }
        self.record(start, text, range, self.tuning.spacing_in_copies, batch);
    }

    /// Records `anchor`, and takes the best match among its earlier positions if one pays.
    #[inline]
    fn visit<H: Lookbehind>(&mut self, chunk: &mut CurrentChunk<H>, anchor: Keyed) {
        let position = chunk.view.start + anchor.offset as u64;
        let near = self.near.exchange(anchor.near, position);
        let mut far = anchor.far.and_then(|key| self.far.exchange(key, position));
        if anchor.offset + LOOK_BACK < self.cover.end() {
            return;
        }
        if let Some(key) = anchor.far.and_then(similarity_key) {
            self.samples.push((position, key));
        }
        self.idle_anchors = self.idle_anchors.saturating_add(1);
        let mut best = None;
        for distance in near.take(self.tuning.candidates) {
            far = far.filter(|&far| far != distance);
            self.consider(chunk, anchor.offset, distance, MOST_FAR_CREDIT / 2, &mut best);
        }
        if let Some(distance) = far {
            self.consider(chunk, anchor.offset, distance, 0, &mut best);
        }
        if let Some((_, found)) = best {
            self.cover.take(found);
            self.resume(chunk);
        }
    }

    /// A text with a short period has few distinct contexts, and often none is an anchor. So where
    /// there are no anchors, this looks for a period of at most `longest` from `offset`.
    fn take_period<H: Lookbehind>(
        &mut self,
        chunk: &mut CurrentChunk<H>,
        offset: usize,
        longest: usize,
    ) {
        let mut windows = chunk.view.chunk[offset..].array_windows::<NEAR_KEY>();
        let first = windows.next();
        if let Some(skipped) = windows.take(longest).position(|window| Some(window) == first) {
            let period = skipped + 1;
            let mut best = None;
            self.weigh(chunk, offset + period, period as u64, &mut best);
            if let Some((_, found)) = best {
                self.cover.take(found);
                self.resume(chunk);
            }
        }
    }

    /// Takes copies at recent distances for as long as one starts soon after the last copy.
    fn resume<H: Lookbehind>(&mut self, chunk: &mut CurrentChunk<H>) {
        loop {
            let mut best = None;
            let end = self.cover.end();
            let recent = self.cover.recent;
            // Where lines are wrapped at a fixed width, each line break shifts the distance.
            let shifts = (1..=chunk.widest_shift)
                .flat_map(|shift| [recent[0] + shift, recent[0].saturating_sub(shift)]);
            let distances = recent.into_iter().take(2 * self.tuning.candidates).chain(shifts);
            for distance in distances.filter(|&distance| distance > 0) {
                let mut from = end;
                while let Some(offset) =
                    chunk.view.find_word(from, (end + RESUME_SPAN).saturating_sub(from), distance)
                {
                    from = self.weigh(chunk, offset, distance, &mut best).max(offset + 8);
                }
            }
            let Some((_, found)) = best else { return };
            self.cover.take(found);
        }
    }

    /// Weighs a candidate from the tables. A far one is passed over if a nearer one pays, or if
    /// reading it would leave less credit than `reserve`.
    #[inline]
    fn consider<H: Lookbehind>(
        &mut self,
        chunk: &mut CurrentChunk<H>,
        offset: usize,
        distance: u64,
        reserve: i64,
        best: &mut Best,
    ) {
        let source = (chunk.view.start + offset as u64).checked_sub(distance);
        let Some(source) = source.filter(|_| distance > 0) else { return };
        let is_far = source < chunk.view.start && !chunk.view.lookbehind.is_at_hand(source);
        if is_far && (best.is_some() || self.far_credit < reserve + FAR_READ_PRICE) {
            return;
        }
        let end = self.weigh(chunk, offset, distance, best);
        if is_far {
            // Where few literals are left, each far match is a real share of the archive, and is
            // worth a dear read.
            let is_mostly_copied = 3 * self.copied_bytes >= 2 * self.parsed_bytes;
            let cost = if is_mostly_copied { 1 } else { chunk.view.lookbehind.read_cost(source) };
            let price = FAR_READ_PRICE * cost;
            self.far_credit += 16 * (end - offset) as i64 - price;
        }
        if end - offset >= NEAR_KEY {
            self.idle_anchors = 0;
        }
    }

    /// Extends the match at `offset`, keeps it in `best` if it gains the most, and gives its end.
    #[inline]
    fn weigh<H: Lookbehind>(
        &self,
        chunk: &mut CurrentChunk<H>,
        offset: usize,
        distance: u64,
        best: &mut Best,
    ) -> usize {
        let covered = self.cover.end();
        let end = chunk.view.match_end(offset, chunk.view.chunk.len(), distance);
        if end > covered.max(offset) {
            let start =
                chunk.view.match_start(offset, covered.saturating_sub(LONGEST_OVERLAP), distance);
            let is_visible = chunk.view.start + offset as u64 - distance >= chunk.window_start;
            let worth = self.cover.worth(distance, is_visible, chunk.shortest);
            let found = Match { start, end, distance, worth };
            let (gain, _) = self.cover.gain(&found);
            if gain >= 0 && best.is_none_or(|(most, _)| gain > most) {
                *best = Some((gain, found));
            }
        }
        end
    }
}
