//! Finding the copies in each chunk of the text, and taking the text's digest.

use std::sync::Arc;

use refrain_format::entry::Entry;
use refrain_format::similarity::SimilarityIndex;
use refrain_format::table::Content;
use refrain_format::wrapped::Wrapped;
use refrain_parse::Repeat;
use refrain_parse::sampled::{self, View};

use super::encoder::Encoder;
use super::finder::Finder;
use super::position_map::MappedRange;
use super::recorder::Recorder;
use super::text_store::TextStore;
use crate::Result;
use crate::work::Follower;

pub struct Parsing<'a> {
    finder: Finder,
    digest: Follower<blake3::Hasher>,
    similarity: SimilarityIndex,
    next: Encoder<'a>,
}

/// What is known of the new text once it is all parsed.
pub struct Parsed {
    pub digest: [u8; 32],
    pub similarity: SimilarityIndex,
}

impl<'a> Parsing<'a> {
    pub fn new(finder: Finder, threads: usize, next: Encoder<'a>) -> Result<Self> {
        let digest = Follower::new(blake3::Hasher::new(), threads)?;
        Ok(Self { finder, digest, similarity: SimilarityIndex::default(), next })
    }

    /// Frees the parser's tables, and hands back the encoder.
    pub fn finish(self) -> Result<(Encoder<'a>, Parsed)> {
        let digest = self.digest.finish()?.finalize().into();
        Ok((self.next, Parsed { digest, similarity: self.similarity }))
    }

    fn parse(&mut self, text: &[u8], stretch: &MappedRange, store: &mut TextStore) -> Result<()> {
        let start = stretch.offsets.start;
        let window_start = start.saturating_sub(stretch.position - self.next.window_start());
        let repeats =
            self.finder.find(View { start, chunk: text, lookbehind: store }, window_start);
        for &(offset, key) in self.finder.latest_samples() {
            if !covers(&repeats, offset) {
                self.similarity.add(stretch.position + (offset - start), key);
            }
        }
        self.next.add_text(text, &store.positions.translate(&repeats, stretch))
    }
}

fn covers(repeats: &[Repeat], offset: u64) -> bool {
    let next = repeats.partition_point(|repeat| repeat.end() <= offset);
    repeats.get(next).is_some_and(|repeat| repeat.position <= offset)
}

impl Recorder for Parsing<'_> {
    fn add_chunk(&mut self, chunk: Arc<Vec<u8>>, store: &mut TextStore) -> Result<()> {
        let start = store.size() - chunk.len() as u64;
        for stretch in Vec::from_iter(store.positions.within(start..store.size())) {
            let [from, to] = [stretch.offsets.start, stretch.offsets.end].map(|at| at - start);
            let part = from as usize..to as usize;
            if stretch.is_old {
                self.finder.learn(stretch.offsets.start, &chunk[part]);
                continue;
            }
            let (shared, hashed) = (chunk.clone(), part.clone());
            self.digest.update(move |digest| _ = digest.update(&shared[hashed]));
            self.parse(&chunk[part], &stretch, store)?;
        }
        Ok(())
    }

    fn add_content(&mut self, content: Content, wrapped: Option<Wrapped>) -> Result<()> {
        self.next.add_content(content, wrapped)
    }

    fn add_entry(&mut self, entry: Entry) -> Result<()> {
        self.next.add_entry(entry)
    }

    fn retune(&mut self, tuning: sampled::Tuning, store: &mut TextStore) -> Result<()> {
        // New tables mean indexing all the text so far again, so only do it if they at least
        // double.
        if let Finder::Sampled(parser) = &self.finder
            && 2 * parser.table_bytes() <= tuning.table_bytes
        {
            self.finder = Finder::sampled(tuning)?;
            store.scan(0..store.open_start(), |start, chunk| self.finder.learn(start, chunk));
        }
        Ok(())
    }
}
