//! The first pass: it notes the alphabet, and the fingerprints of evenly spaced prefixes.
//!
//! The fingerprint of any substring follows from those of two prefixes. So a long block costs two
//! short reads rather than its length, and a thread can start sliding a window anywhere.

use std::io;

use rayon::prelude::*;

use super::fingerprint::Hasher;
use super::reader::Reader;
use super::work::Work;

/// The closest that prefixes are kept. Closer would save little hashing for twice the memory.
const CLOSEST_SPACING: u64 = 64;

/// Which bytes occur in the text.
pub type Alphabet = [bool; 256];

/// A fingerprint function, and its value on each prefix whose length is a multiple of `spacing`.
pub struct Prefixes {
    pub hasher: Hasher,
    /// A power of two.
    pub spacing: u64,
    fingerprints: Vec<u64>,
}

impl Prefixes {
    /// The fingerprint of the first `end` bytes. It reads nothing at a multiple of the spacing.
    #[inline]
    pub fn up_to(&self, end: u64, reader: &mut Reader) -> io::Result<u64> {
        let index = end >> self.spacing.trailing_zeros();
        let mut fingerprint = self.fingerprints[index as usize];
        reader.stream(index * self.spacing..end, |bytes| {
            fingerprint = self.hasher.append(fingerprint, bytes);
        })?;
        Ok(fingerprint)
    }
}

pub struct Survey {
    pub prefixes: Prefixes,
    pub alphabet: Alphabet,
}

impl Survey {
    pub fn new(work: &Work, base: u64) -> io::Result<Self> {
        let hasher = Hasher::new(base);
        let allowed = (work.budget.prefixes / size_of::<u64>() as u64).max(8);
        let spacing = work.size.div_ceil(allowed).next_power_of_two().max(CLOSEST_SPACING);

        // Fingerprint each stretch of `spacing` bytes by itself. The last one is shorter.
        let mut fingerprints = vec![0; (work.size / spacing) as usize + 1];
        let job_size = work.job_size(fingerprints.len());
        let alphabet = fingerprints
            .par_chunks_mut(job_size)
            .enumerate()
            .map(|(job, stretches)| {
                let mut reader = Reader::new(work);
                let mut alphabet = [false; 256];
                for (index, stretch) in ((job * job_size) as u64..).zip(stretches) {
                    let start = index * spacing;
                    reader.stream(start..work.size.min(start + spacing), |bytes| {
                        *stretch = hasher.append(*stretch, bytes);
                        for &byte in bytes {
                            alphabet[usize::from(byte)] = true;
                        }
                    })?;
                }
                io::Result::Ok(alphabet)
            })
            .try_reduce(|| [false; 256], |a, b| Ok(std::array::from_fn(|i| a[i] | b[i])))?;

        // Replace each with the fingerprint of all the text before it.
        let width = hasher.width(spacing);
        let mut total = 0;
        for slot in &mut fingerprints {
            let stretch = std::mem::replace(slot, total);
            total = width.join(total, stretch);
        }
        Ok(Self { prefixes: Prefixes { hasher, spacing, fingerprints }, alphabet })
    }
}
