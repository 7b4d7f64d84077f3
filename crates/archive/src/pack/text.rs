//! The text as it grows: each full chunk is parsed, encoded and added to the digest.

use std::sync::Arc;

use refrain_parse::sampled::View;

use super::encoder::Encoder;
use super::finder::Finder;
use super::store::Store;
use crate::Result;
use crate::observer::Meter;
use crate::workers::Follower;

/// What turns the text into a snapshot.
pub struct Coder<'a> {
    pub encoder: Encoder<'a>,
    finder: Finder,
    digest: Follower<blake3::Hasher>,
}

impl<'a> Coder<'a> {
    pub fn new(encoder: Encoder<'a>, finder: Finder, threads: usize) -> Result<Self> {
        Ok(Self { encoder, finder, digest: Follower::new(blake3::Hasher::new(), threads)? })
    }
}

pub struct GrowingText<'a> {
    pub store: Store,
    /// Absent when the text is only gathered, for the paper's parser.
    pub coder: Option<Coder<'a>>,
    /// The text before this is in the archive already.
    old_bytes: u64,
}

impl<'a> GrowingText<'a> {
    pub fn new(store: Store, coder: Option<Coder<'a>>, old_bytes: u64) -> Self {
        Self { store, coder, old_bytes }
    }

    pub fn push(&mut self, mut bytes: &[u8], meter: &Meter) -> Result<()> {
        while !bytes.is_empty() {
            if let Some(chunk) = self.store.fill(&mut bytes)? {
                self.code(chunk, meter)?;
            }
        }
        Ok(())
    }

    /// `chunk` is the end of the text.
    fn code(&mut self, chunk: Arc<Vec<u8>>, meter: &Meter) -> Result<()> {
        let Some(coder) = &mut self.coder else { return Ok(()) };
        let start = self.store.len() - chunk.len() as u64;
        let (old, new) =
            chunk.split_at(self.old_bytes.saturating_sub(start).min(chunk.len() as u64) as usize);
        coder.finder.learn(start, old);
        if new.is_empty() {
            return Ok(());
        }
        let (shared, skipped) = (chunk.clone(), old.len());
        coder.digest.update(move |digest| _ = digest.update(&shared[skipped..]));
        let view = View { start: start + old.len() as u64, chunk: new, history: &mut self.store };
        let repeats = coder.finder.find(view, coder.encoder.window_start());
        coder.encoder.add_text(new, &repeats, meter)
    }

    /// Codes the last chunk, frees the tables and caches, and gives the encoder and the digest.
    pub fn finish(mut self, meter: &Meter) -> Result<Option<(Encoder<'a>, [u8; 32])>> {
        self.code(self.store.last_chunk(), meter)?;
        let Some(coder) = self.coder else { return Ok(None) };
        let digest = coder.digest.finish()?.finalize().into();
        Ok(Some((coder.encoder, digest)))
    }
}
