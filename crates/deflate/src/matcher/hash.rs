//! The hashes by which encoders sort positions into buckets.
//!
//! An encoder gives up after some number of candidates, and positions that only share a bucket
//! count too. So a model needs the very same collisions.

/// No hash has more bits than this.
pub const HASH_BITS: u32 = 17;
const MIXER: u32 = 0x1e35_a7bd;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hash {
    /// Three bytes, shifted over each other into 15 bits.
    Shift15,
    /// The same into 16 bits.
    Shift16,
    /// Four bytes, multiplied into 15 bits.
    Chromium,
    /// The CRC-32C of three bytes and a zero, in 15 bits. Its buckets are [renumbered](CRC_FOLDS).
    Crc,
    /// Four bytes, multiplied into 16 bits.
    Golden,
    /// The same with another factor.
    Mixed16,
    /// That product, in 17 bits.
    Mixed17,
}

impl Hash {
    /// How many bytes it hashes.
    pub fn bytes(self) -> usize {
        match self {
            Self::Shift15 | Self::Shift16 | Self::Crc => 3,
            Self::Chromium | Self::Golden | Self::Mixed16 | Self::Mixed17 => 4,
        }
    }

    pub fn buckets(self) -> usize {
        match self {
            Self::Shift15 | Self::Chromium | Self::Crc => 1 << 15,
            Self::Shift16 | Self::Golden | Self::Mixed16 => 1 << 16,
            Self::Mixed17 => 1 << 17,
        }
    }

    /// The bucket of a position that starts with `four` bytes, the first one lowest.
    #[inline(always)]
    pub fn of(self, four: u32) -> usize {
        let [a, b, c, _] = four.to_le_bytes().map(usize::from);
        match self {
            Self::Shift15 => (a << 10 ^ b << 5 ^ c) & 0x7fff,
            Self::Shift16 => (a << 12 ^ b << 6 ^ c) & 0xffff,
            Self::Chromium => (four.wrapping_add(1).wrapping_mul(66521) >> 16) as usize & 0x7fff,
            Self::Crc => usize::from(four as u16 ^ CRC_FOLDS[(four >> 15) as usize % 512]) & 0x7fff,
            Self::Golden => (four.wrapping_mul(0x9e37_79b1) >> 16) as usize,
            Self::Mixed16 => (four.wrapping_mul(MIXER) >> 16) as usize,
            Self::Mixed17 => (four.wrapping_mul(MIXER) >> 15) as usize,
        }
    }

    /// The state that [`Self::after`] needs for a position that starts with `four` bytes.
    #[inline(always)]
    pub fn before(self, four: u32) -> usize {
        self.of(four << 8)
    }

    /// The bucket of a position that starts with `eight` bytes, given that of the position before.
    /// zlib's hashes roll, which takes half the instructions of [`Self::of`].
    #[inline(always)]
    pub fn after(self, before: usize, eight: &[u8; 8]) -> usize {
        match self {
            Self::Shift15 => (before << 5 ^ usize::from(eight[2])) & 0x7fff,
            Self::Shift16 => (before << 6 ^ usize::from(eight[2])) & 0xffff,
            _ => self.of(u64::from_le_bytes(*eight) as u32),
        }
    }

    /// Calls `work` with the hash as a constant, so that each hash gets a loop of its own.
    #[inline(always)]
    pub fn specialised(self, work: impl FnOnce(Self)) {
        match self {
            Self::Shift15 => work(Self::Shift15),
            Self::Shift16 => work(Self::Shift16),
            Self::Chromium => work(Self::Chromium),
            Self::Crc => work(Self::Crc),
            Self::Golden => work(Self::Golden),
            Self::Mixed16 => work(Self::Mixed16),
            Self::Mixed17 => work(Self::Mixed17),
        }
    }
}

/// A second hash that libdeflate keeps: three bytes, multiplied into 15 bits.
#[inline(always)]
pub fn of_triple(four: u32) -> usize {
    ((four & 0xff_ffff).wrapping_mul(MIXER) >> 17) as usize
}

/// The CRC is linear, so 24 bits fall in the same bucket as exactly one value of 15 bits, which can
/// stand for that bucket. This is what the 9 high bits add to that value. It takes one look-up,
/// where the CRC itself takes three.
static CRC_FOLDS: [u16; 512] = {
    const OF_BIT: [u16; 9] =
        [0x56cb, 0x1b05, 0x360a, 0x6c14, 0x0ee3, 0x1dc6, 0x3b8c, 0x1740, 0x2e80];
    let mut folds = [0; _];
    let mut high = 1usize;
    while high < folds.len() {
        folds[high] = folds[high & (high - 1)] ^ OF_BIT[high.trailing_zeros() as usize];
        high += 1;
    }
    folds
};

#[cfg(test)]
mod tests {
    use super::*;

    fn crc(four: u32) -> usize {
        (0..32).fold(four, |crc, _| (crc >> 1) ^ ((crc & 1) * 0x82f6_3b78)) as usize & 0x7fff
    }

    #[test]
    fn the_folded_crc_has_the_collisions_of_the_real_one() {
        let mut crcs: Vec<_> = (0..1 << 15).map(crc).collect();
        for three in (0..1 << 24).step_by(101) {
            assert_eq!(crcs[Hash::Crc.of(three | 0xab << 24)], crc(three));
        }
        crcs.sort_unstable();
        assert!(crcs.into_iter().eq(0..1 << 15));
    }
}
