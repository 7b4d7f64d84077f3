//! Turning leads into copies: it compares real bytes, extends each match both ways, and lets
//! `cover.rs` decide whether it pays. After a copy it first tries the recent distances again, since
//! most edits leave the rest of a file where it was.

use super::anchors::{LONGEST_CHUNK, NEAR_KEY};
use super::compare::{Lookbehind, View};
use super::cover::{Cover, Match};
use super::index::{LONG_GAP, Lead, Leads};
use super::tables::{NONE, WAYS};
use super::tuning::{Shortest, Tuning, has_few_letters};
use crate::Repeat;

/// How many leads ahead their sources are fetched.
const AHEAD: usize = 4;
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

/// The match that gains the most of those weighed so far, after its gain.
type Best = Option<(isize, Match)>;

/// Finds the copies of one chunk at a time. Several may take turns, and so work side by side.
pub struct Matcher {
    tuning: Tuning,
    cover: Cover,
    /// Where its last chunk ended.
    end: u64,
    far_credit: i64,
    /// The bytes that it has parsed, and those of them that are copied.
    parsed_bytes: u64,
    copied_bytes: u64,
}

/// What is fixed while one chunk is parsed.
struct CurrentChunk<'a, H> {
    view: View<'a, H>,
    shortest: Shortest,
    /// The latest distance is also tried this much longer and shorter.
    widest_shift: u64,
    window_start: u64,
}

impl Matcher {
    /// A matcher at the start of a text.
    pub fn new(tuning: Tuning) -> Self {
        Self {
            tuning,
            cover: Cover::default(),
            end: 0,
            far_credit: MOST_FAR_CREDIT,
            parsed_bytes: 0,
            copied_bytes: 0,
        }
    }

    /// The copies of a chunk that has these `leads`, in order. `window_start` is where the text that
    /// the entropy stage can see begins.
    pub fn parse<H: Lookbehind>(
        &mut self,
        mut view: View<'_, H>,
        leads: &Leads,
        window_start: u64,
    ) -> Vec<Repeat> {
        view.chunk = &view.chunk[..view.chunk.len().min(LONGEST_CHUNK)];
        let View { start, chunk: text, .. } = view;
        let (shortest, widest_shift) = if has_few_letters(text) {
            (Shortest::FEW_LETTERS, 2)
        } else {
            (self.tuning.shortest, 0)
        };
        let mut chunk = CurrentChunk { view, shortest, widest_shift, window_start };
        self.far_credit = (self.far_credit + text.len() as i64).min(MOST_FAR_CREDIT);
        if start != self.end {
            self.cover.recent.rotate_right(leads.before.len());
            self.cover.recent[..leads.before.len()].copy_from_slice(&leads.before);
        }
        self.resume(&mut chunk);
        self.follow(&mut chunk, leads);
        self.end = start + text.len() as u64;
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

    /// Takes the best match among the leads of each anchor, if one pays.
    fn follow<H: Lookbehind>(&mut self, chunk: &mut CurrentChunk<H>, leads: &Leads) {
        let (mut near, mut far, mut gaps) = (&leads.near[..], &leads.far[..], &leads.gaps[..]);
        let mut done = 0;
        loop {
            let useful = self.cover.end().saturating_sub(LOOK_BACK).max(done) as u32;
            (near, far) = (from_offset(near, useful), from_offset(far, useful));
            let [next_near, next_far] =
                [near.first().map(|it| it.offset), far.first().map(|it| it.offset)]
                    .map(|it| it.unwrap_or(u32::MAX));
            let offset = next_near.min(next_far);
            if let Some((&(start, end), later)) =
                gaps.split_first().filter(|(gap, _)| gap.0 < offset)
            {
                gaps = later;
                self.take_periods(chunk, start as usize, end as usize);
                continue;
            }
            if offset == u32::MAX {
                return;
            }
            if let Some(lead) = near.get(AHEAD) {
                lead.distances.iter().for_each(|&it| chunk.view.prefetch(lead.offset as usize, it));
            }
            let near = if next_near == offset { near[0].distances } else { [NONE; WAYS] };
            let far = if next_far == offset { far[0].distances[0] } else { NONE };
            self.visit(chunk, offset as usize, near, far);
            done = offset as usize + 1;
        }
    }

    #[inline]
    fn visit<H: Lookbehind>(
        &mut self,
        chunk: &mut CurrentChunk<H>,
        offset: usize,
        near: [u64; WAYS],
        mut far: u64,
    ) {
        let mut best = None;
        for distance in near.into_iter().filter(|&it| it != NONE).take(self.tuning.candidates) {
            far = if far == distance { NONE } else { far };
            self.consider(chunk, offset, distance, MOST_FAR_CREDIT / 2, &mut best);
        }
        self.consider(chunk, offset, far, 0, &mut best);
        if let Some((_, found)) = best {
            self.cover.take(found);
            self.resume(chunk);
        }
    }

    /// A text with a short period has few distinct contexts, and often none is an anchor. So this
    /// looks for periods in a gap between anchors, from `start` to `end`.
    fn take_periods<H: Lookbehind>(
        &mut self,
        chunk: &mut CurrentChunk<H>,
        start: usize,
        end: usize,
    ) {
        let step = LONG_GAP as usize;
        for offset in (start + step / 4..end - step / 4).step_by(step) {
            if offset < self.cover.end() {
                continue;
            }
            let mut windows = chunk.view.chunk[offset..].array_windows::<NEAR_KEY>();
            let first = windows.next();
            if let Some(skipped) = windows.take(step).position(|window| Some(window) == first) {
                let period = skipped + 1;
                let mut best = None;
                self.weigh(chunk, offset + period, period as u64, &mut best);
                if let Some((_, found)) = best {
                    self.cover.take(found);
                    self.resume(chunk);
                }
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

/// The leads from `offset` on. A long copy passes over many, so those go in strides.
#[inline]
fn from_offset<const N: usize>(mut leads: &[Lead<N>], offset: u32) -> &[Lead<N>] {
    const STEP: usize = 32;
    while leads.first().is_some_and(|lead| lead.offset < offset) {
        let is_far = leads.get(STEP).is_some_and(|lead| lead.offset < offset);
        leads = &leads[if is_far { STEP } else { 1 }..];
    }
    leads
}
