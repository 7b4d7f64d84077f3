//! What predicts each part of a run. The encoder and the decoder both go through this code.

use super::ans::{Batch, SLOT_BITS, Share};
use super::odds::{Odds, Weights};
use super::queue::{Queue, WAITING};
use crate::error::{Error, Result, ensure};

/// Lengths up to this have a class each.
const SHORT: u32 = 8;
/// The low bits of each class of longer lengths.
const LONG_WIDTHS: [u32; 17] = [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 7, 8, 9, 10, 12, 24];
/// Low bits are coded this many at a time.
const WIDEST_PIECE: u32 = 12;
/// A byte is coded as its high half, and then as its low half, with weights for each high half.
const HALVES: usize = 17;
const HIGH_HALF: usize = 16;

// How fast the weights learn. An error of 1 moves a weight by a quarter of its rate.
const PLACE_RATE: i16 = 700;
const LENGTH_RATE: i16 = 450;
const HALF_RATE: i16 = 500;
const QUICK_HIGH_RATE: i16 = 2200;
const QUICK_LOW_RATE: i16 = 5400;

/// The first length of each class of long ones.
const LONG_FIRSTS: [u32; 17] = {
    let mut firsts = [SHORT + 1; _];
    let mut class = 1;
    while class < firsts.len() {
        firsts[class] = firsts[class - 1] + (1 << LONG_WIDTHS[class - 1]);
        class += 1;
    }
    firsts
};

/// A stretch of equal bytes, and what then happens to the queue.
#[derive(Clone, Copy, Default)]
pub struct Run {
    pub length: u32,
    /// Where its byte goes among those that wait. At `WAITING` it leaves.
    pub place: u8,
    /// The byte that then enters.
    pub entrant: u8,
}

/// An encoder or a decoder. An encoder is given each value and returns it; a decoder ignores the
/// value that it is given, and returns the decoded one.
pub trait Coder {
    fn class<const WIDE: usize>(&mut self, odds: &Odds<WIDE>, class: usize) -> usize;
    fn bits(&mut self, width: u32, bits: u32) -> u32;
}

#[inline(always)]
fn even_share(width: u32, bits: u32) -> Share {
    Share { first: (bits << (SLOT_BITS - width)) as u16, count: 1 << (SLOT_BITS - width) }
}

impl Coder for Vec<Share> {
    #[inline(always)]
    fn class<const WIDE: usize>(&mut self, odds: &Odds<WIDE>, class: usize) -> usize {
        self.push(odds.share(class));
        class
    }

    #[inline(always)]
    fn bits(&mut self, width: u32, bits: u32) -> u32 {
        self.push(even_share(width, bits));
        bits
    }
}

impl Coder for Batch<'_> {
    #[inline(always)]
    fn class<const WIDE: usize>(&mut self, odds: &Odds<WIDE>, _: usize) -> usize {
        let class = odds.class_at(self.slot());
        self.take(odds.share(class));
        class
    }

    #[inline(always)]
    fn bits(&mut self, width: u32, _: u32) -> u32 {
        let bits = u32::from(self.slot()) >> (SLOT_BITS - width);
        self.take(even_share(width, bits));
        bits
    }
}

/// Codes a class with the odds from the sum of `rows`, and then updates each row at its learning
/// rate.
#[inline(always)]
fn choose<const WIDE: usize, const ROWS: usize>(
    coder: &mut impl Coder,
    class: usize,
    ruled_out: u16,
    rows: [&mut Weights<WIDE>; ROWS],
    rates: [i16; ROWS],
) -> usize {
    let mut sum = Weights::ZERO;
    for row in &rows {
        sum.add(**row);
    }
    let odds = Odds::new(sum, ruled_out);
    let class = coder.class(&odds, class);
    for (row, rate) in rows.into_iter().zip(rates) {
        row.add(odds.lesson(class, rate));
    }
    class
}

/// The weights for a run's place and for its length.
#[derive(Clone, Copy)]
struct RunWeights {
    place: Weights<1>,
    length: Weights<1>,
}

/// Each field named `by_…` is a table of weights, with a row for each value of a context.
pub struct Model {
    queue: Queue,
    /// For each high half, a bit for each low half that is in the queue.
    queued: [u16; 16],
    /// Running means of each byte's places and lengths, in 256ths.
    habits: [[u16; 2]; 256],
    /// The last three places, and the last two lengths, in three bits each.
    latest: [usize; 2],
    /// The high halves of the last two entrants.
    entered: u8,

    always: RunWeights,
    by_byte: Box<[RunWeights; 256]>,
    by_habit: Box<[RunWeights; 256]>,
    by_places: Box<[Weights<1>; 512]>,
    by_lengths: Box<[Weights<1>; 64]>,
    by_pair: Box<[Weights<1>; 2048]>,

    long_always: Weights<2>,
    long_by_byte: Box<[Weights<2>; 256]>,
    long_by_habit: Box<[Weights<2>; 16]>,

    entrant_always: [Weights<2>; HALVES],
    entrant_by_last: Box<[[Weights<2>; HALVES]; 256]>,
    entrant_by_last_half: Box<[[Weights<2>; HALVES]; 16]>,
    entrant_by_entered: Box<[[Weights<2>; HALVES]; 256]>,
}

/// A table that is never on the stack.
fn table<Row: Clone, const ROWS: usize>(row: Row) -> Box<[Row; ROWS]> {
    let Ok(table) = vec![row; ROWS].try_into() else { unreachable!("it has that many rows") };
    table
}

impl Model {
    pub fn new(queue: Queue) -> Result<Self> {
        let mut queued = [0; 16];
        for byte in queue.bytes() {
            let bits = &mut queued[usize::from(byte >> 4)];
            ensure(*bits >> (byte & 15) & 1 == 0, "a slice starts with a byte twice")?;
            *bits |= 1 << (byte & 15);
        }
        let blank = RunWeights { place: Weights::ZERO, length: Weights::ZERO };
        // All halves start out about as likely, and there is no seventeenth.
        let even = Weights::from_fn(|half| match half {
            15 => i16::MAX,
            _ => 600 * half as i16 - 12_000,
        });
        Ok(Self {
            queue,
            queued,
            habits: [[0; 2]; 256],
            latest: [0; 2],
            entered: 0,
            always: blank,
            by_byte: table(blank),
            by_habit: table(blank),
            by_places: table(Weights::ZERO),
            by_lengths: table(Weights::ZERO),
            by_pair: table(Weights::ZERO),
            long_always: Weights::ZERO,
            long_by_byte: table(Weights::ZERO),
            long_by_habit: table(Weights::ZERO),
            entrant_always: [even; HALVES],
            entrant_by_last: table([Weights::ZERO; HALVES]),
            entrant_by_last_half: table([Weights::ZERO; HALVES]),
            entrant_by_entered: table([Weights::ZERO; HALVES]),
        })
    }

    /// The byte of the next run.
    #[inline(always)]
    pub fn byte(&self) -> u8 {
        self.queue.first()
    }

    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, run: Run) -> Result<u32> {
        let byte = usize::from(self.byte());
        let [mean_place, mean_length] = self.habits[byte].map(usize::from);
        let usual_length = (mean_length >> 8) % 16;
        let by_habit = &mut self.by_habit[(mean_place >> 8) % 16 * 16 + usual_length];
        let by_byte = &mut self.by_byte[byte];
        let pair = usize::from(self.queue.second()) << 8 | byte;
        let rows = [
            &mut by_byte.place,
            &mut self.by_pair[((pair * 40_503) >> 5) % 2048],
            &mut by_habit.place,
            &mut self.by_places[self.latest[0] % 512],
            &mut self.always.place,
        ];
        let place = choose(coder, run.place.into(), 0, rows, [PLACE_RATE; _]);
        let rows = [
            &mut by_byte.length,
            &mut by_habit.length,
            &mut self.by_lengths[self.latest[1] % 64],
            &mut self.always.length,
        ];
        let short = run.length.wrapping_sub(1).min(SHORT);
        let short = choose(coder, short as usize, 0, rows, [LENGTH_RATE; _]);
        let mut length = short as u32 + 1;
        if length > SHORT {
            length = self.code_long(coder, usual_length, run.length);
        }
        if place == WAITING {
            self.code_entrant(coder, run.entrant)?;
        } else {
            self.queue.advance(byte as u8, place);
        }
        let mean = |old: usize, class: usize| (old - old / 4 + class * 64) as u16;
        self.habits[byte] = [mean(mean_place, place), mean(mean_length, short)];
        self.latest[0] = self.latest[0] << 3 | (place - usize::from(place > 6));
        self.latest[1] = self.latest[1] << 3 | short.min(7);
        Ok(length)
    }

    #[inline(always)]
    fn code_long(&mut self, coder: &mut impl Coder, usual: usize, length: u32) -> u32 {
        let rows = [
            &mut self.long_by_byte[usize::from(self.queue.first())],
            &mut self.long_by_habit[usual],
            &mut self.long_always,
        ];
        let class = LONG_FIRSTS[1..].iter().filter(|&&first| first <= length).count();
        let class = choose(coder, class, 0, rows, [LENGTH_RATE; _]);
        let low = length.wrapping_sub(LONG_FIRSTS[class]);
        let mut length = LONG_FIRSTS[class];
        for shift in (0..LONG_WIDTHS[class]).step_by(WIDEST_PIECE as usize) {
            let width = LONG_WIDTHS[class].min(WIDEST_PIECE);
            length += coder.bits(width, (low >> shift) % (1 << width)) << shift;
        }
        length
    }

    #[inline(always)]
    fn code_entrant(&mut self, coder: &mut impl Coder, entrant: u8) -> Result<()> {
        let high = self.code_half(coder, HIGH_HALF, entrant >> 4, 0)?;
        let queued = self.queued[usize::from(high)];
        let low = self.code_half(coder, high.into(), entrant & 15, queued)?;
        ensure(queued >> low & 1 == 0, "a byte enters the queue twice")?;
        let leaver = self.queue.first();
        self.queued[usize::from(high)] |= 1 << low;
        self.queued[usize::from(leaver >> 4)] ^= 1 << (leaver & 15);
        self.queue.advance(high << 4 | low, WAITING - 1);
        self.entered = self.entered << 4 | high;
        Ok(())
    }

    #[inline(always)]
    fn code_half(
        &mut self,
        coder: &mut impl Coder,
        which: usize,
        half: u8,
        ruled_out: u16,
    ) -> Result<u8> {
        let last = usize::from(self.queue.last());
        let rows = [
            &mut self.entrant_by_last[last][which],
            &mut self.entrant_by_last_half[last >> 4][which],
            &mut self.entrant_by_entered[usize::from(self.entered)][which],
            &mut self.entrant_always[which],
        ];
        let quick = if which == HIGH_HALF { QUICK_HIGH_RATE } else { QUICK_LOW_RATE };
        match choose(coder, half.into(), ruled_out, rows, [HALF_RATE, HALF_RATE, HALF_RATE, quick])
        {
            half @ ..16 => Ok(half as u8),
            _ => Err(Error::Invalid("half a byte is over 15")),
        }
    }
}
