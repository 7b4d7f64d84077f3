//! Finding the copies in each chunk of the text, and taking the text's digest.

use std::sync::Arc;

use refrain_format::entry::Entry;
use refrain_format::landmarks::Landmarks;
use refrain_format::table::Content;
use refrain_format::wrapped::Wrapped;
use refrain_parse::Repeat;
use refrain_parse::sampled::{self, View};

use super::encoder::Encoder;
use super::finder::Finder;
use super::history::TextHistory;
use super::places::Stretch;
use super::recorder::Recorder;
use crate::Result;
use crate::work::Follower;

pub struct Parsing<'a> {
    finder: Finder,
    digest: Follower<blake3::Hasher>,
    landmarks: Landmarks,
    next: Encoder<'a>,
}

/// What is known of the new text once it is all parsed.
pub struct Parsed {
    pub digest: [u8; 32],
    pub landmarks: Landmarks,
}

impl<'a> Parsing<'a> {
    pub fn new(finder: Finder, threads: usize, next: Encoder<'a>) -> Result<Self> {
        let digest = Follower::new(blake3::Hasher::new(), threads)?;
        Ok(Self { finder, digest, landmarks: Landmarks::default(), next })
    }

    /// Frees the parser's tables, and hands back the encoder.
    pub fn finish(self) -> Result<(Encoder<'a>, Parsed)> {
        let digest = self.digest.finish()?.finalize().into();
        Ok((self.next, Parsed { digest, landmarks: self.landmarks }))
    }

    fn parse(&mut self, text: &[u8], stretch: &Stretch, history: &mut TextHistory) -> Result<()> {
        let start = stretch.offsets.start;
        let window_start = start.saturating_sub(stretch.position - self.next.window_start());
        let repeats = self.finder.find(View { start, chunk: text, history }, window_start);
        for &(offset, key) in self.finder.latest_landmarks() {
            if !covers(&repeats, offset) {
                self.landmarks.add(stretch.position + (offset - start), key);
            }
        }
        self.next.add_text(text, &history.places.translate(&repeats, stretch))
    }
}

fn covers(repeats: &[Repeat], offset: u64) -> bool {
    let next = repeats.partition_point(|repeat| repeat.end() <= offset);
    repeats.get(next).is_some_and(|repeat| repeat.position <= offset)
}

impl Recorder for Parsing<'_> {
    fn add_chunk(&mut self, chunk: Arc<Vec<u8>>, history: &mut TextHistory) -> Result<()> {
        let start = history.size() - chunk.len() as u64;
        for stretch in Vec::from_iter(history.places.within(start..history.size())) {
            let [from, to] = [stretch.offsets.start, stretch.offsets.end].map(|at| at - start);
            let part = from as usize..to as usize;
            if stretch.is_old {
                self.finder.learn(stretch.offsets.start, &chunk[part]);
                continue;
            }
            let (shared, hashed) = (chunk.clone(), part.clone());
            self.digest.update(move |digest| _ = digest.update(&shared[hashed]));
            self.parse(&chunk[part], &stretch, history)?;
        }
        Ok(())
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
