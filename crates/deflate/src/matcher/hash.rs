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
    /// The CRC-32C of three bytes and a zero, in 15 bits.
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
            Self::Crc => usize::from(CRC[3][a] ^ CRC[2][b] ^ CRC[1][c]) & 0x7fff,
            Self::Golden => (four.wrapping_mul(0x9e37_79b1) >> 16) as usize,
            Self::Mixed16 => (four.wrapping_mul(MIXER) >> 16) as usize,
            Self::Mixed17 => (four.wrapping_mul(MIXER) >> 15) as usize,
        }
    }
}

/// A second hash that libdeflate keeps: three bytes, multiplied into 15 bits.
#[inline(always)]
pub fn of_triple(four: u32) -> usize {
    ((four & 0xff_ffff).wrapping_mul(MIXER) >> 17) as usize
}

/// The low half of the CRC-32C of a byte that is followed by 0 to 3 zero bytes.
static CRC: [[u16; 256]; 4] = {
    let mut tables = [[0; 256]; 4];
    let mut byte = 0;
    while byte < 256 {
        let mut crc = byte as u32;
        let mut bit = 0;
        while bit < 32 {
            crc = (crc >> 1) ^ ((crc & 1) * 0x82f6_3b78);
            tables[bit / 8][byte] = crc as u16;
            bit += 1;
        }
        byte += 1;
    }
    tables
};
