//! The sampled parser's only `unsafe` code: the anchor scan in AVX2 and NEON, and a prefetch hint.
//! Other processors take [`scan_portable`], which the tests hold these scans to.

#![allow(unsafe_code)]

use super::hash::{CONTEXT, scan_portable};

const STEP: usize = 64;
/// Offsets that are written for each step, whether or not it has so many. A loop that ended with
/// the last anchor would mostly be mispredicted.
const AT_ONCE: usize = 4;

/// Appends the offsets of the anchors among the first `count` positions of `text`, plus `base`.
pub fn scan(text: &[u8], count: usize, limit: u32, base: u32, found: &mut Vec<u32>) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("popcnt")
    {
        // SAFETY: the processor has those three.
        return unsafe { avx2::scan(text, count, limit, base, found) };
    }
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    if std::arch::is_aarch64_feature_detected!("neon") {
        // SAFETY: the processor has NEON.
        return unsafe { neon::scan(text, count, limit, base, found) };
    }
    scan_portable(text, count, limit, base, found);
}

/// Starts to fetch `value` into the cache. Elsewhere than on x86-64 and aarch64 it does nothing.
#[inline(always)]
pub fn prefetch<T>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch changes no memory.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch changes no memory. Its intrinsic is not stable.
    unsafe {
        let address = std::ptr::from_ref(value);
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = value;
}

/// Scans a step at a time. `anchors` gives one bit for each position of a step.
#[inline(always)]
#[allow(dead_code, reason = "some processors have no vector scan")]
fn scan_in_steps(
    text: &[u8],
    count: usize,
    limit: u32,
    base: u32,
    found: &mut Vec<u32>,
    anchors: impl Fn(&[u8; STEP + CONTEXT]) -> u64,
) {
    let mut offsets = [0; 8 * STEP];
    let (mut done, mut held) = (0, 0);
    while done + STEP <= count
        && let Some(window) = text[done..].first_chunk::<{ STEP + CONTEXT }>()
    {
        let mut bits = anchors(window);
        let slots = offsets[held..][..STEP].as_chunks_mut::<AT_ONCE>().0;
        held += bits.count_ones() as usize;
        for group in slots {
            for slot in group {
                *slot = base + done as u32 + bits.trailing_zeros();
                bits &= bits.wrapping_sub(1);
            }
            if bits == 0 {
                break;
            }
        }
        if held > offsets.len() - STEP {
            found.extend_from_slice(&offsets[..std::mem::take(&mut held)]);
        }
        done += STEP;
    }
    found.extend_from_slice(&offsets[..held]);
    scan_portable(&text[done..], count - done, limit, base + done as u32, found);
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use crate::sampled::hash::{MULTIPLIERS, OFFSET};

    #[target_feature(enable = "avx2,bmi1,popcnt")]
    pub fn scan(text: &[u8], count: usize, limit: u32, base: u32, found: &mut Vec<u32>) {
        // AVX2 compares signed lanes only; flipping both top bits gives the unsigned order.
        let lanes = _mm256_set1_epi32((limit ^ 1 << 31) as i32);
        super::scan_in_steps(text, count, limit, base, found, |window| {
            u64::from(anchor_bits(window, lanes))
                | u64::from(anchor_bits(&window[32..], lanes)) << 32
        });
    }

    /// One bit for each of 32 positions. Eight lanes at a time take every fourth position.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn anchor_bits(window: &[u8], limit: __m256i) -> u32 {
        let mut bytes = _mm256_setzero_si256();
        for phase in 0..4 {
            let mut hash = _mm256_set1_epi32((OFFSET ^ 1 << 31) as i32);
            for (word, multiplier) in MULTIPLIERS.into_iter().enumerate() {
                let lanes = load(&window[phase + 4 * word..]);
                let product = _mm256_mullo_epi32(lanes, _mm256_set1_epi32(multiplier as i32));
                hash = _mm256_add_epi32(hash, product);
            }
            let is_anchor = _mm256_cmpgt_epi32(limit, hash);
            let own_byte = _mm256_set1_epi32((0xffu32 << (8 * phase)) as i32);
            bytes = _mm256_or_si256(bytes, _mm256_and_si256(is_anchor, own_byte));
        }
        _mm256_movemask_epi8(bytes) as u32
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn load(bytes: &[u8]) -> __m256i {
        // SAFETY: the slice that is read holds 32 bytes, and the load needs no alignment.
        unsafe { _mm256_loadu_si256(bytes[..32].as_ptr().cast()) }
    }
}

#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod neon {
    use std::arch::aarch64::*;

    use crate::sampled::hash::{MULTIPLIERS, OFFSET};

    #[target_feature(enable = "neon")]
    pub fn scan(text: &[u8], count: usize, limit: u32, base: u32, found: &mut Vec<u32>) {
        let lanes = vdupq_n_u32(limit);
        super::scan_in_steps(text, count, limit, base, found, |window| {
            // NEON cannot gather a bit from each byte, so neighbours are added until eight share one.
            let half = |at: usize| {
                vpaddq_u8(anchor_bits(&window[at..], lanes), anchor_bits(&window[at + 16..], lanes))
            };
            let fours = vpaddq_u8(half(0), half(32));
            vgetq_lane_u64::<0>(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)))
        });
    }

    /// One byte for each of 16 positions, in which an anchor sets the bit of its place among eight.
    /// Four lanes at a time take every fourth position.
    #[inline]
    #[target_feature(enable = "neon")]
    fn anchor_bits(window: &[u8], limit: uint32x4_t) -> uint8x16_t {
        let mut bytes = vdupq_n_u32(0);
        for phase in 0..4 {
            let mut hash = vdupq_n_u32(OFFSET);
            for (word, multiplier) in MULTIPLIERS.into_iter().enumerate() {
                hash = vmlaq_n_u32(hash, load(&window[phase + 4 * word..]), multiplier);
            }
            bytes = vbslq_u32(vdupq_n_u32(0xff << (8 * phase)), vcltq_u32(hash, limit), bytes);
        }
        let places = vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201));
        vandq_u8(vreinterpretq_u8_u32(bytes), places)
    }

    #[inline]
    #[target_feature(enable = "neon")]
    fn load(bytes: &[u8]) -> uint32x4_t {
        // SAFETY: the slice that is read holds 16 bytes, and the load needs no alignment.
        vreinterpretq_u32_u8(unsafe { vld1q_u8(bytes[..16].as_ptr()) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scan_agrees_with_its_portable_twin() {
        let mut rng = fastrand::Rng::with_seed(4);
        for _ in 0..300 {
            let count = rng.usize(..700);
            let text: Vec<u8> = (0..count + CONTEXT).map(|_| rng.u8(..)).collect();
            let limit = u32::MAX >> rng.u32(..7);
            let (mut fast, mut portable) = (Vec::new(), Vec::new());
            scan(&text, count, limit, 5, &mut fast);
            scan_portable(&text, count, limit, 5, &mut portable);
            assert_eq!(fast, portable);
        }
    }
}
