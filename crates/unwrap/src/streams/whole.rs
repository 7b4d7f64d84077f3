//! Streams whose bounds are known beforehand, as in a zip. Releases share most of theirs, so each
//! is inflated and described once in a batch.

use std::collections::HashMap;
use std::sync::Mutex;

use refrain_deflate::Guess;

use super::describe::{Descriptions, describe};
use super::inflater::Inflater;
use crate::arena::{Span, Writer};
use crate::error::{Result, ensure};
use crate::job::Job;
use crate::parallel::lock;
use crate::part::Part;

/// A stream's text and its records.
pub type Inflated = (Part, Descriptions);

/// The hash of a stream's deflated bytes, and the model that is tried first.
type Key = (blake3::Hash, Guess);

/// The streams so far. One that a thread has begun, or has failed on, has no value.
#[derive(Default)]
pub struct InflatedStreams(Mutex<HashMap<Key, Option<Inflated>>>);

impl InflatedStreams {
    /// The result for `stream`, from `inflate` unless it is known. If `may_pass` and another thread
    /// has begun the same, it gives nothing, and the caller can do other work first.
    pub fn get_or(
        &self,
        job: &Job,
        (stream, guess): (&Span, Guess),
        may_pass: bool,
        inflate: impl FnOnce() -> Result<Inflated>,
    ) -> Result<Option<Inflated>> {
        let key = (stream.hash()?, guess);
        let mut all = lock(&self.0);
        match all.get(&key).cloned() {
            Some(Some(known)) => {
                drop(all);
                job.count_inflated(known.0.size)?;
                return job.advance(stream.len()).map(|()| Some(known));
            }
            Some(None) if may_pass => return Ok(None),
            _ => drop(all.insert(key, None)),
        }
        drop(all);
        let inflated = inflate()?;
        Ok(Some(lock(&self.0).entry(key).or_default().get_or_insert(inflated).clone()))
    }
}

/// The text and the records of `stream`, which must end where its bytes do.
pub fn inflate_whole(job: &Job, stream: &Span, guess: Guess) -> Result<(Span, Descriptions)> {
    let mut inflater = Inflater::new(job, stream);
    let mut plain = Writer::new(job.arena);
    let mut has_ended = false;
    let descriptions = describe(job, || {
        if has_ended {
            return Ok(None);
        }
        let piece = inflater.next_piece()?;
        plain.write(piece.plain())?;
        has_ended = piece.is_last();
        Ok(Some((piece, guess)))
    })?;
    ensure(inflater.finish()?.is_empty(), "bytes follow a member's stream")?;
    Ok((plain.take()?, descriptions))
}
