//! The one stage that must see the chunks in order: it records their anchors in the tables, and
//! notes where each key was before. It compares no bytes, so all that it knows of the text is
//! which keys it has met.
//!
//! Outside copies, whether a key was met cannot be predicted, so there it selects values rather
//! than branch.

use std::hint::select_unpredictable as select;
use std::io;
use std::ops::ControlFlow;

use super::anchors::{Anchor, Anchors, Density, FarAnchor, LONGEST_CHUNK};
use super::tables::{Far, NONE, Near, WAYS};
use super::tuning::Tuning;

/// How many anchors ahead the slots are fetched.
const AHEAD: usize = 24;
/// Sparse anchors in a row that were met before, after which the text is taken for a copy, if
/// one candidate is tried at each. More candidates make up for the anchors that are passed over.
const STREAK: u32 = 64;
/// Inside a copy, one in this many of the anchors that bring no new distance is a lead all the same.
const SAME_LEADS_APART: usize = 8;
/// Anchors that met no earlier key before the index thins them to the far table's.
const IDLE_ANCHORS: u32 = 16 << 10;
/// How many of those one known key makes up for. A tag matches by chance about once in 8,000
/// anchors, so it takes two to end the thinning.
const HIT_WORTH: u32 = 2 << 10;
/// A stretch this long with no anchor may have a short period, or eight times this if they are
/// thinned.
pub(super) const LONG_GAP: u32 = 1024;

/// An anchor whose key was met before, with how far back: nearest first, among some [`NONE`].
#[derive(Clone, Copy)]
pub(super) struct Lead<const N: usize> {
    pub offset: u32,
    pub distances: [u64; N],
}

/// Where the copies of one chunk may be. Each list is in order.
#[derive(Default)]
pub struct Leads {
    pub(super) near: Vec<Lead<WAYS>>,
    pub(super) far: Vec<Lead<1>>,
    /// The long stretches that have no anchor.
    pub(super) gaps: Vec<(u32, u32)>,
    /// The distances that each table gave last before the chunk, at which a copy may run on.
    pub(super) before: [u64; 2],
}

/// The tables of anchors. Give it the chunks of a text in order.
pub struct Index {
    tuning: Tuning,
    near: Near,
    far: Far,
    streak: u32,
    full_streak: u32,
    idle_anchors: u32,
    latest: [u64; 2],
}

impl Index {
    /// An index at the start of a text. It fails if there is no memory for the tables.
    pub fn new(tuning: Tuning) -> io::Result<Self> {
        Ok(Self {
            tuning,
            near: Near::new(tuning.table_bytes / 2)?,
            far: Far::new(tuning.table_bytes / 2)?,
            streak: 0,
            full_streak: STREAK / tuning.candidates.clamp(1, WAYS) as u32,
            idle_anchors: 0,
            latest: [0; 2],
        })
    }

    /// The settings that it was made with.
    pub fn tuning(&self) -> &Tuning {
        &self.tuning
    }

    /// The anchors that the next chunks are likely to need. Either density gives the same leads.
    pub fn density(&self) -> Density {
        if self.idle_anchors >= IDLE_ANCHORS { Density::Far } else { Density::Full }
    }

    /// Records the [full](Density::Full) `anchors` of a chunk that needs no parse, so that later
    /// chunks can copy from it.
    pub fn learn(&mut self, start: u64, anchors: &Anchors) {
        for (index, anchor) in anchors.all.iter().enumerate() {
            anchors.all.get(index + AHEAD).inspect(|later| self.near.prefetch(later.key));
            self.near.record(anchor.key, start + u64::from(anchor.offset));
        }
        self.look_up_far(start, &anchors.far);
    }

    /// Records the `anchors` of the `chunk` at `start`, and gives its leads.
    pub fn look_up(&mut self, start: u64, chunk: &[u8], mut anchors: Anchors) -> Leads {
        let leads = Leads {
            near: Vec::with_capacity(anchors.all.len() + 1),
            far: self.look_up_far(start, &anchors.far),
            gaps: Vec::new(),
            before: self.latest,
        };
        self.latest[1] = leads.far.last().map_or(self.latest[1], |lead| lead.distances[0]);
        let mut pass = Pass { start, offset: 0, leads };
        let (mut all_done, mut sparse_done) = (0, 0);
        loop {
            let density = self.density();
            if density == Density::Full && anchors.density == Density::Far {
                anchors = Anchors::new(chunk, &self.tuning, density);
            }
            let Anchors { all, sparse, far, .. } = &anchors;
            let flow = match density {
                Density::Far => {
                    self.look_up_near(pass.rest(far, &mut 0, |it| it.near), |it| it.near, &mut pass)
                }
                _ if self.streak == self.full_streak => {
                    self.follow_copy(pass.rest(sparse, &mut sparse_done, |&it| it), &mut pass)
                }
                _ => {
                    self.look_up_near(pass.rest(all, &mut all_done, |&it| it), |&it| it, &mut pass)
                }
            };
            if flow.is_continue() {
                pass.step_to(chunk.len().min(LONGEST_CHUNK) as u32, density);
                return pass.leads;
            }
        }
    }

    fn look_up_far(&mut self, start: u64, anchors: &[FarAnchor]) -> Vec<Lead<1>> {
        let mut leads = Vec::with_capacity(anchors.len());
        for (index, &FarAnchor { near: Anchor { offset, .. }, key }) in anchors.iter().enumerate() {
            anchors.get(index + AHEAD).inspect(|later| self.far.prefetch(later.key));
            let distance = self.far.exchange(key, start + u64::from(offset));
            leads.push(Lead { offset, distances: [distance] });
            leads.truncate(leads.len() - usize::from(distance == NONE));
        }
        leads
    }

    /// Looks up and records `anchors`, until others are wanted.
    fn look_up_near<T>(
        &mut self,
        anchors: &[T],
        anchor: impl Fn(&T) -> Anchor,
        pass: &mut Pass,
    ) -> ControlFlow<()> {
        let density = self.density();
        anchors.iter().take(AHEAD).for_each(|it| self.near.prefetch(anchor(it).key));
        for (index, item) in anchors.iter().enumerate() {
            anchors.get(index + AHEAD).inspect(|later| self.near.prefetch(anchor(later).key));
            let Anchor { offset, is_sparse, key } = anchor(item);
            let position = pass.step_to(offset, density);
            let distances = self.near.distances(key, position);
            self.near.record(key, position);
            let nearest = distances.into_iter().fold(NONE, u64::min);
            let is_known = nearest != NONE;
            let leads = &mut pass.leads.near;
            leads.push(Lead { offset, distances });
            leads.truncate(leads.len() - usize::from(!is_known));

            self.latest[0] = select(is_known, nearest, self.latest[0]);
            self.streak = select(
                is_sparse,
                select(is_known, self.full_streak.min(self.streak + 1), 0),
                self.streak,
            );
            let more_idle = (self.idle_anchors + 1).min(IDLE_ANCHORS + HIT_WORTH * 3 / 2);
            self.idle_anchors =
                select(is_known, self.idle_anchors.saturating_sub(HIT_WORTH), more_idle);
            if self.streak == self.full_streak || self.density() != density {
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    }

    /// Records the sparse `anchors` of a copy, up to the first whose key is new. The copy has ended
    /// somewhere before that, so all the anchors are wanted again from the last that was known.
    fn follow_copy(&mut self, anchors: &[Anchor], pass: &mut Pass) -> ControlFlow<()> {
        anchors.iter().take(AHEAD).for_each(|anchor| self.near.prefetch(anchor.key));
        for (index, &Anchor { offset, key, .. }) in anchors.iter().enumerate() {
            anchors.get(index + AHEAD).inspect(|later| self.near.prefetch(later.key));
            let position = pass.start + u64::from(offset);
            if index % SAME_LEADS_APART == 0 || !self.near.holds(key, position, self.latest[0]) {
                let distances = self.near.distances(key, position);
                let nearest = distances.into_iter().fold(NONE, u64::min);
                if nearest == NONE {
                    self.streak = 0;
                    return ControlFlow::Break(());
                }
                self.latest[0] = nearest;
                pass.leads.near.push(Lead { offset, distances });
            }
            self.near.record(key, pass.step_to(offset, Density::Full));
        }
        ControlFlow::Continue(())
    }
}

/// How far one chunk has been looked up.
struct Pass {
    start: u64,
    /// The offset after the last anchor that was recorded.
    offset: u32,
    leads: Leads,
}

impl Pass {
    /// The `anchors` that are still to come. At least `done` have been, and mostly not many more.
    fn rest<'a, T>(
        &self,
        anchors: &'a [T],
        done: &mut usize,
        anchor: impl Fn(&T) -> Anchor,
    ) -> &'a [T] {
        for step in [64, 8, 1] {
            while anchors.get(*done + step - 1).is_some_and(|it| anchor(it).offset < self.offset) {
                *done += step;
            }
        }
        &anchors[*done..]
    }

    /// Moves on to the anchor at `offset`, and gives its position.
    #[inline]
    fn step_to(&mut self, offset: u32, density: Density) -> u64 {
        if offset - self.offset >= if density == Density::Far { 8 * LONG_GAP } else { LONG_GAP } {
            self.leads.gaps.push((self.offset, offset));
        }
        self.offset = offset + 1;
        self.start + u64::from(offset)
    }
}
