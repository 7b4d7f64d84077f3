//! Karp-Rabin fingerprints: a string's bytes as the digits of a number in a random base, modulo
//! the prime 2^61 - 1. Two strings of length ℓ collide for fewer than ℓ of the bases.
//!
//! Going byte by byte would chain one slow multiplication to the next. Instead a run of bytes is
//! one dot product with the powers of the base. Each power is cut into four 16-bit limbs, so the
//! products are independent and fit the vector unit that every 64-bit processor has.

use std::array;
use std::hash::{BuildHasher, RandomState};

use wide::{i16x8, i32x4, u8x16};

const PRIME: u64 = (1 << 61) - 1;

/// The bytes in one dot product. Longer spreads the cost of reducing it, but overflows 32 bits.
const RUN: usize = 256;
const VECTOR: usize = 16;
const LIMBS: usize = 4;

/// A base that whoever made the text cannot have known.
pub fn random_base() -> u64 {
    RandomState::new().hash_one(()) % PRIME
}

/// Reduces a value below 2^124.
#[inline]
fn reduce(value: u128) -> u64 {
    let folded = (value as u64 & PRIME) + (value >> 61) as u64;
    let folded = (folded & PRIME) + (folded >> 61);
    folded.min(folded.wrapping_sub(PRIME))
}

#[inline]
fn product(left: u64, right: u64) -> u128 {
    u128::from(left) * u128::from(right)
}

/// The fingerprint function for one base.
pub struct Hasher {
    powers: [u64; RUN + 1],
    /// For each vector of a run and each limb, the weights of its low and its high eight bytes.
    weights: [[[i16x8; 2]; LIMBS]; RUN / VECTOR],
}

impl Hasher {
    pub fn new(base: u64) -> Self {
        let mut powers = [1; RUN + 1];
        for exponent in 1..=RUN {
            powers[exponent] = reduce(product(powers[exponent - 1], base % PRIME));
        }
        let eight_weights = |first: usize, limb| {
            i16x8::from_array(array::from_fn(|lane| {
                signed_limb(powers[RUN - 1 - first - lane], limb)
            }))
        };
        let weights = array::from_fn(|vector| {
            array::from_fn(|limb| [0, 8].map(|half| eight_weights(vector * VECTOR + half, limb)))
        });
        Self { powers, weights }
    }

    /// The fingerprint of a string followed by `bytes`. That of the empty string is 0.
    #[inline]
    pub fn append(&self, mut fingerprint: u64, bytes: &[u8]) -> u64 {
        for run in bytes.chunks(RUN) {
            let (vectors, rest) = run.as_chunks::<VECTOR>();
            if !vectors.is_empty() {
                let shifted = product(fingerprint, self.powers[vectors.len() * VECTOR]);
                fingerprint = reduce(shifted + self.dot(vectors));
            }
            if !rest.is_empty() {
                let terms = rest.iter().rev().zip(&self.powers);
                let sum: u128 = terms.map(|(&byte, &power)| product(byte.into(), power)).sum();
                fingerprint = reduce(product(fingerprint, self.powers[rest.len()]) + sum);
            }
        }
        fingerprint
    }

    #[inline]
    fn dot(&self, vectors: &[[u8; VECTOR]]) -> u128 {
        let mut sums = [i32x4::splat(0); LIMBS];
        let weights = &self.weights[RUN / VECTOR - vectors.len()..];
        for (&bytes, weights) in vectors.iter().zip(weights) {
            let low = i16x8::from_u8x16_low(u8x16::from_array(bytes));
            let high = i16x8::from_u8x16_high(u8x16::from_array(bytes));
            for (sum, weights) in sums.iter_mut().zip(weights) {
                *sum += low.dot(weights[0]) + high.dot(weights[1]);
            }
        }
        let limbs = sums.iter().rev().map(|sum| i128::from(sum.reduce_add()));
        limbs.fold(0, |total, limb| (total << 16) + limb) as u128
    }

    /// Prepares to work with strings of `length` bytes.
    pub fn width(&self, length: u64) -> Width {
        let base = self.powers[1];
        let shift = (0..u64::BITS).rev().fold(1, |power, bit| {
            let square = reduce(product(power, power));
            if length >> bit & 1 == 1 { reduce(product(square, base)) } else { square }
        });
        let leaving = array::from_fn(|byte| reduce(product(byte as u64, PRIME - shift)));
        Width { length, base, shift, leaving }
    }
}

/// Digit number `limb` of `value` in base 2^16, with digits from -2^15 to 2^15 - 1.
fn signed_limb(value: u64, limb: usize) -> i16 {
    let biased = value + 0x8000_8000_8000_8000;
    ((biased >> (16 * limb)) as u16 ^ 0x8000) as i16
}

/// The arithmetic of windows of one length.
pub struct Width {
    pub length: u64,
    base: u64,
    /// The base to the power of the length.
    shift: u64,
    /// What to add when a byte leaves the window.
    leaving: [u64; 256],
}

impl Width {
    /// The fingerprint of `front` followed by `window`.
    #[inline]
    pub fn join(&self, front: u64, window: u64) -> u64 {
        reduce(product(front, self.shift) + u128::from(window))
    }

    /// The fingerprint of the window that follows `front` to make up `whole`.
    #[inline]
    pub fn strip(&self, front: u64, whole: u64) -> u64 {
        reduce(product(front, PRIME - self.shift) + u128::from(whole))
    }

    /// The fingerprint of the window one byte further on.
    #[inline]
    pub fn roll(&self, window: u64, leaving: u8, entering: u8) -> u64 {
        let change = self.leaving[usize::from(leaving)] + u64::from(entering);
        // With the base scaled by 8, the halves of the product are those that `reduce` would add.
        let scaled = product(window, self.base << 3);
        let sum = (scaled >> 64) as u64 + (scaled as u64 >> 3) + change;
        let folded = (sum & PRIME) + (sum >> 61);
        folded.min(folded.wrapping_sub(PRIME))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn by_definition(base: u64, bytes: &[u8]) -> u64 {
        bytes.iter().fold(0, |value, &byte| {
            ((product(value, base) + u128::from(byte)) % u128::from(PRIME)) as u64
        })
    }

    #[test]
    fn every_operation_agrees_with_the_definition() {
        let mut random = fastrand::Rng::with_seed(3);
        for base in [0, 1, 2, 0x8000, PRIME - 1, random.u64(..PRIME), random.u64(..PRIME)] {
            let hasher = Hasher::new(base);
            for size in 1..600 {
                let lowest = if size % 3 == 0 { 255 } else { 0 };
                let bytes: Vec<u8> = (0..size).map(|_| random.u8(lowest..)).collect();
                let (front, window) = bytes.split_at(random.usize(1..=size));
                let width = hasher.width(window.len() as u64);
                let before = &bytes[front.len() - 1..size - 1];
                let [of_whole, of_front, of_window, of_before] =
                    [&bytes, front, window, before].map(|part| by_definition(base, part));

                assert_eq!(hasher.append(of_front, window), of_whole);
                assert_eq!(width.join(of_front, of_window), of_whole);
                assert_eq!(width.strip(of_front, of_whole), of_window);
                let rolled = width.roll(of_before, bytes[front.len() - 1], bytes[size - 1]);
                assert_eq!(rolled, of_window);
            }
        }
    }
}
