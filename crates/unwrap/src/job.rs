//! The work on one file: its progress, its limits, and the tools that it shares with the others.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use refrain_deflate::{Modeller, Splitter, TokenCache};

use crate::arena::{Arena, Span};
use crate::error::{Error, Result};
use crate::formats::git::{ObjectCache, ZlibDecoder};
use crate::formats::xz::memory::EncoderMemory;
use crate::limits::EXPANSION;
use crate::parallel::Pool;
use crate::part::{Digest, Part, Role};

/// Enough for the tokens of one large release, for the next to reuse.
const TOKEN_CACHE_BYTES: usize = 48 << 20;
/// A longer span is summed in blocks of this size, on all threads.
const SUMMED_BLOCK: u64 = 2 << 20;
/// Bytes of git objects between two chances to stop.
const POLLED_BYTES: u64 = 1 << 20;
/// An object is made several times: for its id, for deltas, and on the way to others. The limit on
/// bases holds for one in this many of those bytes, beyond what a small history comes to.
const MADE_PER_OUTPUT: u64 = 16;
const UNCAPPED_OBJECTS: u64 = 256 << 20;

/// Hears how many more bytes of the files are done with, often, and from any thread. It ends the
/// work by giving [`Error::Stopped`].
pub type OnProgress<'a> = &'a (dyn Fn(u64) -> Result<()> + Sync);

/// What the jobs of one run share.
pub struct Shared<'a> {
    pub arena: &'a Arena,
    watch: OnProgress<'a>,
    modellers: Pool<Modeller>,
    tokens: OnceLock<Arc<TokenCache>>,
    /// Each stands at the start of a stream.
    pub splitters: Pool<Splitter>,
    pub zlib_decoders: Pool<ZlibDecoder>,
    pub objects: ObjectCache,
    pub encoder_memory: EncoderMemory,
    made_bytes: AtomicU64,
    /// The bytes of [delta bases](Job::count_bases) that may go to the arena, and that have.
    pub base_limit: u64,
    base_bytes: AtomicU64,
}

impl<'a> Shared<'a> {
    pub fn new(arena: &'a Arena, watch: OnProgress<'a>) -> Self {
        let (modellers, tokens, splitters, base_bytes) = Default::default();
        let (zlib_decoders, objects, made_bytes) = Default::default();
        Self {
            arena,
            watch,
            modellers,
            tokens,
            splitters,
            zlib_decoders,
            objects,
            encoder_memory: EncoderMemory::default(),
            made_bytes,
            base_limit: u64::MAX,
            base_bytes,
        }
    }

    pub fn take_modeller(&self) -> Modeller {
        let tokens = || TokenCache::new(TOKEN_CACHE_BYTES.min(2 * self.arena.budget())).into();
        self.modellers.take_or(|| Modeller::sharing(self.tokens.get_or_init(tokens).clone()))
    }

    pub fn give_back(&self, modeller: Modeller) {
        self.modellers.give_back(modeller);
    }
}

pub struct Job<'a> {
    pub arena: &'a Arena,
    pub shared: &'a Shared<'a>,
    size: u64,
    /// What it may inflate beyond [`EXPANSION`] times its size.
    extra_bytes: u64,
    done: AtomicU64,
    inflated: AtomicU64,
    /// The job of the file that this one is nested in, whose progress and limit it shares.
    outer: Option<&'a Job<'a>>,
}

impl<'a> Job<'a> {
    pub fn new(shared: &'a Shared, size: u64) -> Self {
        let (done, inflated) = Default::default();
        Self { arena: shared.arena, shared, size, extra_bytes: 0, done, inflated, outer: None }
    }

    /// One whose bytes another job counts as progress.
    pub fn uncounted(self) -> Self {
        Self { done: self.size.into(), ..self }
    }

    pub fn with_extra_bytes(self, extra_bytes: u64) -> Self {
        Self { extra_bytes, ..self }
    }

    pub fn nested(&'a self) -> Self {
        Self { done: 0.into(), inflated: 0.into(), outer: Some(self), ..*self }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// Counts `bytes` of the file as done, but never more than it has.
    pub fn advance(&self, bytes: u64) -> Result<()> {
        if let Some(outer) = self.outer {
            return outer.advance(bytes);
        }
        let before = self.done.fetch_add(bytes, Relaxed);
        (self.shared.watch)(bytes.min(self.size.saturating_sub(before)))
    }

    /// Gives the caller a chance to stop the work.
    pub fn poll(&self) -> Result<()> {
        (self.shared.watch)(0)
    }

    /// Counts delta bases that go to the arena. They belong to no file or part, so no size in an
    /// archive shows them.
    pub fn count_bases(&self, bytes: u64) -> Result<()> {
        let bytes = self.shared.base_bytes.fetch_add(bytes, Relaxed) + bytes;
        if bytes <= self.shared.base_limit { Ok(()) } else { Err(Error::TooManyBases { bytes }) }
    }

    /// Counts a git object that is made or read, which no size in an archive shows either.
    pub fn count_made(&self, bytes: u64) -> Result<()> {
        let before = self.shared.made_bytes.fetch_add(bytes, Relaxed);
        if before % POLLED_BYTES + bytes >= POLLED_BYTES {
            self.poll()?;
        }
        let bytes =
            (before.saturating_add(bytes) / MADE_PER_OUTPUT).saturating_sub(UNCAPPED_OBJECTS);
        if bytes <= self.shared.base_limit { Ok(()) } else { Err(Error::TooManyBases { bytes }) }
    }

    /// Counts the file as done up to `position`, if it is not.
    pub fn advance_to(&self, position: u64) -> Result<()> {
        self.advance(position.saturating_sub(self.done.load(Relaxed)))
    }

    /// By how much `bytes` pass what the outermost file's size allows.
    pub fn excess(&self, bytes: u64) -> u64 {
        bytes.saturating_sub(self.size.saturating_mul(EXPANSION))
    }

    /// Fails if the outermost file may not expand to `bytes`.
    pub fn check_expansion(&self, bytes: u64) -> Result<()> {
        if self.excess(bytes) <= self.extra_bytes { Ok(()) } else { Err(Error::Expands) }
    }

    /// All that this job has inflated, whether or not it was of use.
    pub fn inflated(&self) -> u64 {
        self.inflated.load(Relaxed)
    }

    /// A failure must end the job of the outermost file. Which of its parts meets it first depends
    /// on the threads, but whether one does does not.
    pub fn count_inflated(&self, bytes: u64) -> Result<()> {
        let total = self.inflated.fetch_add(bytes, Relaxed) + bytes;
        self.outer.map_or_else(|| self.check_expansion(total), |outer| outer.count_inflated(bytes))
    }

    /// A part that is not to be split. It reads `bytes` for their sums.
    pub fn part(&self, bytes: Span, role: Role) -> Result<Part> {
        let (crc, digest) = self.sums(&bytes)?;
        Ok(Part {
            size: bytes.len(),
            bytes,
            crc,
            digest,
            role,
            kind: None,
            left: None,
            inside: None,
        })
    }

    /// The CRC and the digest of `span`, from one reading.
    pub fn sums(&self, span: &Span) -> Result<(u32, Digest)> {
        let sum = |start: u64| {
            let (mut crc, mut hasher) = (crc32fast::Hasher::new(), blake3::Hasher::new());
            span.scan(start..start + SUMMED_BLOCK, |bytes| {
                crc.update(bytes);
                hasher.update(bytes);
            })?;
            Ok((crc, Digest::from(hasher.finalize())))
        };
        if span.len() <= SUMMED_BLOCK {
            return sum(0).map(|(crc, digest)| (crc.finalize(), digest));
        }
        let starts = Vec::from_iter((0..span.len()).step_by(SUMMED_BLOCK as usize));
        let blocks = starts.into_par_iter().map(|start| self.poll().and_then(|()| sum(start)));
        let (crcs, digests): (Vec<_>, Vec<_>) = blocks.collect::<Result<_>>()?;
        let mut crc = crc32fast::Hasher::new();
        crcs.iter().for_each(|block| crc.combine(block));
        let digest = blake3::derive_key("refrain: the blocks of a part", digests.as_flattened());
        Ok((crc.finalize(), digest))
    }
}
