//! Reading the deflate streams of a file, a piece at a time, and giving up on bombs.

use refrain_deflate::{INPUT_BYTES, Piece, Splitter};

use crate::arena::{Reader, Span};
use crate::error::Result;
use crate::job::Job;
use crate::limits::check_head_start;

/// Bytes that are read between two reports of progress.
const REPORT_EVERY: u64 = 64 << 10;

pub struct Inflater<'a> {
    /// Between streams, it reads what frames them.
    pub input: Reader,
    /// The plain text of all the streams so far.
    inflated_bytes: u64,
    reported: u64,
    splitter: Splitter,
    job: &'a Job<'a>,
}

impl<'a> Inflater<'a> {
    pub fn new(job: &'a Job, file: &Span) -> Self {
        let input = Reader::new(file.clone());
        Self { input, inflated_bytes: 0, reported: 0, splitter: job.shared.splitters.take(), job }
    }

    pub fn next_piece(&mut self) -> Result<Piece> {
        let (piece, used) = self.splitter.next_piece(self.input.peek(INPUT_BYTES)?)?;
        self.input.take(used)?;
        let position = self.input.position();
        self.inflated_bytes += piece.plain().len() as u64;
        self.job.count_inflated(piece.plain().len() as u64)?;
        check_head_start(self.inflated_bytes, position)?;
        if position - self.reported >= REPORT_EVERY {
            self.job.advance(position - self.reported)?;
            self.reported = position;
        }
        Ok(piece)
    }

    /// Gives the bytes after the last stream, which must have ended.
    pub fn finish(mut self) -> Result<Span> {
        self.job.shared.splitters.give_back(self.splitter);
        self.job.advance(self.input.position() - self.reported)?;
        self.input.rest()
    }
}
