//! Finding the copies in each chunk of the text, and taking the text's digest.

use std::sync::Arc;

use refrain_format::entry::Entry;
use refrain_format::table::Content;
use refrain_format::wrapped::Wrapped;
use refrain_parse::sampled::{self, View};

use super::encoder::Encoder;
use super::finder::Finder;
use super::history::TextHistory;
use super::recorder::Recorder;
use crate::Result;
use crate::work::Follower;

pub struct Parsing<'a> {
    finder: Finder,
    digest: Follower<blake3::Hasher>,
    /// The text before this is in the archive already.
    old_bytes: u64,
    next: Encoder<'a>,
}

impl<'a> Parsing<'a> {
    pub fn new(finder: Finder, old_bytes: u64, threads: usize, next: Encoder<'a>) -> Result<Self> {
        Ok(Self { finder, digest: Follower::new(blake3::Hasher::new(), threads)?, old_bytes, next })
    }

    /// Frees the parser's tables, and gives the encoder and the digest of the new text.
    pub fn finish(self) -> Result<(Encoder<'a>, [u8; 32])> {
        Ok((self.next, self.digest.finish()?.finalize().into()))
    }
}

impl Recorder for Parsing<'_> {
    fn add_chunk(&mut self, chunk: Arc<Vec<u8>>, history: &mut TextHistory) -> Result<()> {
        let start = history.size() - chunk.len() as u64;
        let old_length = self.old_bytes.saturating_sub(start).min(chunk.len() as u64) as usize;
        let (old, new) = chunk.split_at(old_length);
        self.finder.learn(start, old);
        if new.is_empty() {
            return Ok(());
        }
        let shared = chunk.clone();
        self.digest.update(move |digest| _ = digest.update(&shared[old_length..]));
        let view = View { start: start + old_length as u64, chunk: new, history };
        let repeats = self.finder.find(view, self.next.window_start());
        self.next.add_text(new, &repeats)
    }

    fn add_content(&mut self, content: Content, wrapped: Option<Wrapped>) -> Result<()> {
        self.next.add_content(content, wrapped)
    }

    fn add_entry(&mut self, entry: Entry) -> Result<()> {
        self.next.add_entry(entry)
    }

    fn parser(&self) -> Option<&sampled::Parser> {
        match &self.finder {
            Finder::Sampled(parser) => Some(parser),
            Finder::Foreseen(_) => None,
        }
    }

    fn retune(&mut self, tuning: sampled::Tuning, history: &mut TextHistory) -> Result<()> {
        // The text so far has to be learnt again, which a small gain would not pay for.
        if self.parser().is_some_and(|parser| 2 * parser.table_bytes() <= tuning.table_bytes) {
            self.finder = Finder::sampled(tuning)?;
            history.scan(0..history.open_start(), |start, chunk| self.finder.learn(start, chunk));
        }
        Ok(())
    }
}
