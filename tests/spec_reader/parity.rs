//! Sections 12.1, 12.2 and 12.4: the shape of the trailer, and its full check.

use crate::blocks::*;
use crate::fields::*;

#[derive(PartialEq)]
pub struct Map<'a> {
    pub body: u64,
    pub share: u64,
    digest: &'a [u8],
    shard_bytes: u64,
    recovery_shards: u64,
    checks_length: u64,
}

impl<'a> Map<'a> {
    /// The map at `offset`, if it is intact and legal there.
    pub fn at(file: &'a [u8], offset: u64) -> Option<Self> {
        let mut payload = intact(file, offset, PARITY_MAP, 42).ok()?;
        let body = payload.fixed(8).ok().filter(|body| (1..=POSITION).contains(body))?;
        let share = payload.fixed(2).ok().filter(|share| (1..=10_000).contains(share))?;
        let shard_bytes = 64 * body.div_ceil(4096).max(body.div_ceil(64).min(2048)).div_ceil(64);
        let data_shards = body.div_ceil(shard_bytes);
        let recovery_shards = (data_shards * share).div_ceil(10_000).max(2);
        let checks_length = 4 * (data_shards + recovery_shards);
        let map =
            Self { body, share, digest: payload.0, shard_bytes, recovery_shards, checks_length };
        let [first, .., second] = map.offsets();
        (offset == first || offset == second).then_some(map)
    }

    pub fn at_end(file: &'a [u8]) -> Option<Self> {
        let offset = (file.len() as u64).checked_sub(59)?;
        Self::at(file, offset).filter(|map| map.offsets()[4] == offset)
    }

    /// Where the five parts of the trailer start.
    fn offsets(&self) -> [u64; 5] {
        let recovery = self.body + 59 + 17 + self.checks_length;
        let checks = recovery + self.recovery_shards * self.shard_bytes;
        [self.body, self.body + 59, recovery, checks, checks + 17 + self.checks_length]
    }

    /// The data shards and the recovery shards, as they lie in the file.
    pub fn shards(&self, file: &'a [u8]) -> [Vec<&'a [u8]>; 2] {
        let [body, _, start, end, _] = self.offsets().map(|offset| offset as usize);
        [0..body, start..end].map(|part| file[part].chunks(self.shard_bytes as usize).collect())
    }

    pub fn check(&self, file: &'a [u8]) -> Result<()> {
        let [first_map, first_checks, _, second_checks, _] = self.offsets();
        must(Self::at(file, first_map).as_ref() == Some(self), "the parity maps differ")?;
        for offset in [first_checks, second_checks] {
            let mut checks = intact(file, offset, PARITY_CHECKS, self.checks_length)?;
            for shard in self.shards(file).concat() {
                must(checks.fixed(4)? == crc(shard), "a shard is bad")?;
            }
        }
        must(
            blake3::hash(&file[..self.body as usize]) == *self.digest,
            "the body's digest is wrong",
        )
    }
}
