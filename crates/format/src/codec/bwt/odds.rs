//! The odds of a choice among a few classes, and how they are learnt.
//!
//! A class is the answer to some questions: is it class 0; if not, is it class 1; and so on. Each
//! context holds a weight for each question. Their sum gives the odds of a yes, and all of them
//! learn from the error. That is logistic regression with the questions side by side in a vector, so
//! a class costs about what two bits cost a bitwise coder, and takes no branch.

use std::array::from_fn;

use bytemuck::cast;
use wide::{i16x8, u16x8, u64x2};

use super::ans::{SLOTS, Share};

const LANES: usize = 8;
/// The most vectors of questions.
const WIDEST: usize = 2;
const MOST_QUESTIONS: usize = WIDEST * LANES;

/// A weight for each of `8 * WIDE` questions, after which one class is left.
#[derive(Clone, Copy)]
pub struct Weights<const WIDE: usize>([i16x8; WIDE]);

impl<const WIDE: usize> Weights<WIDE> {
    pub const ZERO: Self = Self([i16x8::ZERO; WIDE]);

    pub fn from_fn(weight: impl Fn(usize) -> i16) -> Self {
        Self(from_fn(|vector| i16x8::from_array(from_fn(|lane| weight(vector * LANES + lane)))))
    }

    #[inline(always)]
    pub fn add(&mut self, other: Self) {
        for vector in 0..WIDE {
            self.0[vector] = self.0[vector].saturating_add(other.0[vector]);
        }
    }
}

pub struct Odds<const WIDE: usize> {
    /// For each question, the chance of a no, in 65,536ths.
    no: [u16x8; WIDE],
    /// For each question, how many slots the classes after it have.
    later: [i16x8; WIDE],
}

impl<const WIDE: usize> Odds<WIDE> {
    const QUESTIONS: usize = WIDE * LANES;

    /// `ruled_out` has a bit for each question whose answer is sure to be no.
    #[inline(always)]
    pub fn new(sum: Weights<WIDE>, ruled_out: u16) -> Self {
        let mut this = Self { no: [u16x8::ZERO; WIDE], later: [i16x8::ZERO; WIDE] };
        let mut earlier = u16x8::MAX;
        for vector in 0..WIDE {
            let bits = u16x8::from_array(from_fn(|lane| 1 << (vector * LANES + lane)));
            let no = chance_of_no(sum.0[vector]) | (u16x8::splat(ruled_out) & bits).simd_eq(bits);
            let mut all_no = multiply::<4>(multiply::<2>(multiply::<1>(no)));
            if vector > 0 {
                all_no = all_no.mul_keep_high(earlier);
            }
            earlier = u16x8::splat(all_no.as_array()[LANES - 1]);
            // Each class has one slot of its own, whatever its odds.
            let shared = u16x8::splat((SLOTS as usize - Self::QUESTIONS - 1) as u16);
            let own = from_fn(|lane| (Self::QUESTIONS - vector * LANES - lane) as u16);
            this.no[vector] = no;
            this.later[vector] =
                (all_no.mul_keep_high(shared) + u16x8::from_array(own)).cast_signed();
        }
        this
    }

    /// The class that has `slot`.
    #[inline(always)]
    pub fn class_at(&self, slot: u16) -> usize {
        let mut denied = 0;
        for vector in 0..WIDE {
            let is_later = self.later[vector].simd_gt(i16x8::splat(slot as i16));
            denied |= is_later.to_bitmask() << (vector * LANES);
        }
        (denied.trailing_ones() as usize).min(Self::QUESTIONS)
    }

    #[inline(always)]
    pub fn share(&self, class: usize) -> Share {
        let mut bounds = [0; MOST_QUESTIONS + 2];
        bounds[0] = SLOTS as u16;
        for vector in 0..WIDE {
            let later = self.later[vector].cast_unsigned();
            bounds[1 + vector * LANES..][..LANES].copy_from_slice(later.as_array());
        }
        Share { first: bounds[class + 1], count: bounds[class] - bounds[class + 1] }
    }

    /// What to add to weights that learn at `rate`, now that the class is known.
    #[inline(always)]
    pub fn lesson(&self, class: usize, rate: i16) -> Weights<WIDE> {
        let mut lesson = Weights::ZERO;
        for vector in 0..WIDE {
            let asked = first_lanes(class + 1, vector);
            let denied = first_lanes(class, vector).cast_unsigned();
            let error = ((self.no[vector] >> 1_u32) - (denied >> 1_u32)).cast_signed() & asked;
            lesson.0[vector] = (error.mul_keep_high(i16x8::splat(rate)) + i16x8::ONE) >> 1_u32;
        }
        lesson
    }
}

/// The less likely answer has the chance (1 - |sum|)^4 / 2, a cheap kin of the logistic curve.
#[inline(always)]
fn chance_of_no(sum: i16x8) -> u16x8 {
    let sign = sum >> 15_u32;
    let rest = (!((sum ^ sign) << 1_u32)).cast_unsigned();
    let square = rest.mul_keep_high(rest);
    square.mul_keep_high(square) >> 1_u32 ^ sign.cast_unsigned()
}

/// One round of a running product: in each group of `2 * HALF` chances, those of the second half
/// are multiplied by the last of the first. Rounding cannot make such a product rise.
#[inline(always)]
fn multiply<const HALF: usize>(chances: u16x8) -> u16x8 {
    let values = chances.to_array();
    let middle = |at| if at & HALF == 0 { at } else { at / HALF * HALF - 1 };
    let middles = match HALF {
        // The compiler finds no quick shuffle for this round.
        2 => {
            let seconds = cast::<_, u64x2>(chances) & u64x2::splat(0xffff_0000);
            cast(seconds << 16_u32 | seconds << 32_u32)
        }
        _ => u16x8::from_array(from_fn(|at| values[middle(at)])),
    };
    let first_halves = u16x8::from_array(from_fn(|at| if at & HALF == 0 { u16::MAX } else { 0 }));
    chances.mul_keep_high(middles | first_halves)
}

/// Ones in the lanes of `vector` that hold any of the first `count` questions.
#[inline(always)]
fn first_lanes(count: usize, vector: usize) -> i16x8 {
    const ONES: usize = MOST_QUESTIONS + 1;
    static EDGE: [i16; ONES + MOST_QUESTIONS] = {
        let mut edge = [0; _];
        let mut lane = 0;
        while lane < ONES {
            edge[lane] = -1;
            lane += 1;
        }
        edge
    };
    let lanes = &EDGE[ONES - count + vector * LANES..][..LANES];
    i16x8::from_array(from_fn(|lane| lanes[lane]))
}
