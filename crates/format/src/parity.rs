//! The shape of the parity trailer: a map, checks, the recovery shards, then checks and map again.
//!
//! All of the archive before the trailer, its body, is cut into data shards of one size and
//! guarded by one Reed-Solomon code, so damage may lie anywhere and in any shape.

use byteorder::{ByteOrder, LE};

use crate::block::HEADER_LEN;
use crate::error::{Result, ensure};
use crate::limits;
use crate::wire::Cursor;

/// The most data shards. More shards survive more scattered faults, but each adds 8 bytes of CRCs.
const DATA_SHARDS: u64 = 4096;
/// The smallest shard, at which the checks take 0.4% of the body.
const SMALLEST_SHARD: u64 = 2048;
/// The code works on multiples of this many bytes.
pub const SHARD_ALIGNMENT: u64 = 64;
/// Even a short run of damage can straddle two shards.
const FEWEST_RECOVERY_SHARDS: u64 = 2;

/// The length of a `body` with the trailer for this `share`, which may be 0.
pub fn archive_bytes(body: u64, share: u16) -> u64 {
    if share == 0 { body } else { Map { body, share, digest: [0; 32] }.archive_bytes() }
}

/// The payload of a parity map block. The rest of the trailer's shape follows from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Map {
    /// The length of the body.
    pub body: u64,
    /// Parity in hundredths of a percent of the body, 1 to 10,000.
    pub share: u16,
    /// The BLAKE3 digest of the body.
    pub digest: [u8; 32],
}

impl Map {
    /// The length of a map, with its block header.
    pub const BLOCK_LEN: u64 = HEADER_LEN as u64 + 42;

    /// The block's payload.
    pub fn encode(&self) -> Vec<u8> {
        let mut payload = vec![0; 10];
        LE::write_u64(&mut payload[..8], self.body);
        LE::write_u16(&mut payload[8..], self.share);
        payload.extend(self.digest);
        payload
    }

    /// Reads the payload of the map at `offset`, which must be one of the two places for it.
    pub fn decode(payload: &[u8], offset: u64) -> Result<Self> {
        let mut cursor = Cursor(payload);
        let map = Self {
            body: LE::read_u64(cursor.take(8)?),
            share: LE::read_u16(cursor.take(2)?),
            digest: cursor.array()?,
        };
        cursor.finish()?;
        let in_range =
            (1..=limits::POSITION).contains(&map.body) && (1..=10_000).contains(&map.share);
        let fits = in_range && map.map_offsets().contains(&offset);
        ensure(fits, "a parity map does not fit the archive")?;
        Ok(map)
    }

    /// The length of every shard. The last data shard is filled up with zeros.
    pub fn shard_bytes(&self) -> u64 {
        let smallest = SMALLEST_SHARD.min(self.body.div_ceil(64));
        self.body.div_ceil(DATA_SHARDS).max(smallest).next_multiple_of(SHARD_ALIGNMENT)
    }

    /// How many shards the body is cut into.
    pub fn data_shards(&self) -> u64 {
        self.body.div_ceil(self.shard_bytes())
    }

    /// How many recovery shards there are, which is how many shards of either kind may be lost.
    pub fn recovery_shards(&self) -> u64 {
        (self.data_shards() * u64::from(self.share)).div_ceil(10_000).max(FEWEST_RECOVERY_SHARDS)
    }

    /// How many shards there are: data shards first, then recovery shards.
    pub fn shards(&self) -> u64 {
        self.data_shards() + self.recovery_shards()
    }

    /// Where in the archive the bytes of a shard lie.
    pub fn shard_range(&self, shard: u64) -> std::ops::Range<u64> {
        let size = self.shard_bytes();
        match shard.checked_sub(self.data_shards()) {
            None => shard * size..self.body.min((shard + 1) * size),
            Some(recovery) => {
                let start = self.body + Self::BLOCK_LEN + self.checks_block_len() + recovery * size;
                start..start + size
            }
        }
    }

    fn checks_block_len(&self) -> u64 {
        HEADER_LEN as u64 + 4 * self.shards()
    }

    /// Where the two checks blocks start.
    pub fn checks_offsets(&self) -> [u64; 2] {
        [self.body + Self::BLOCK_LEN, self.shard_range(self.shards()).start]
    }

    /// Where the two maps start.
    pub fn map_offsets(&self) -> [u64; 2] {
        [self.body, self.checks_offsets()[1] + self.checks_block_len()]
    }

    /// The length of the archive, trailer included.
    pub fn archive_bytes(&self) -> u64 {
        self.map_offsets()[1] + Self::BLOCK_LEN
    }
}
