//! The literals of one segment. A worker codes them while the parser is still finding more, so
//! that little is left to do when the input ends.

use std::mem::take;
use std::sync::mpsc::{self, Receiver, Sender};

use refrain_format::block::BlockKind;
use refrain_format::codec::Codec;
use refrain_format::stream;

use super::classify::is_all_noise;
use super::coding::looks_incompressible;
use super::strategy::Strategy;
use super::whole_block::code_whole;
use crate::Failure;
use crate::blocks::{Coded, Framed};
use crate::work::{Task, Workers};

/// The blocks that one worker's job has coded.
pub type Job = Result<Vec<Coded>, Failure>;

/// Literals are handed over this many at a time. The first piece must be enough to classify them.
const PIECE: usize = 1 << 20;

pub struct Literals {
    strategy: Strategy,
    count: usize,
    /// The count at which the block is full.
    most: usize,
    piece: Vec<u8>,
    sender: Sender<Vec<u8>>,
    coder: Coder,
}

enum Coder {
    Unstarted(Receiver<Vec<u8>>),
    Running(Task<Job>),
}

impl Literals {
    pub fn new(strategy: Strategy) -> Self {
        let (sender, pieces) = mpsc::channel();
        Self {
            strategy,
            count: 0,
            most: strategy.block_bytes,
            piece: Vec::new(),
            sender,
            coder: Coder::Unstarted(pieces),
        }
    }

    pub fn is_full(&self) -> bool {
        self.count == self.most
    }

    /// Appends a prefix of `bytes`, and returns its length. If `may_end_early`, a block that starts
    /// with incompressible data is cut short.
    pub fn add(&mut self, bytes: &[u8], may_end_early: bool, workers: &Workers) -> usize {
        let remaining = (PIECE - self.piece.len()).min(self.most - self.count);
        let taken = &bytes[..bytes.len().min(remaining)];
        self.piece.reserve_exact(remaining + stream::STORED_FRAMING);
        self.piece.extend_from_slice(taken);
        self.count += taken.len();
        if self.piece.len() == PIECE {
            // Data that does not compress gains nothing from a long block, and a short block is
            // still in the processor's cache when it is written.
            if self.count == PIECE && may_end_early && looks_incompressible(&self.piece) {
                self.most = PIECE;
                return taken.len();
            }
            // A coder that has failed reports that through its task.
            let _ = self.sender.send(take(&mut self.piece));
            // With one thread the job would run here and now, and wait for ever for more pieces.
            // Only zstd can start early, and any other codec would keep a thread waiting.
            if workers.count() > 1 && self.strategy.coding.codec() == Codec::Zstd {
                let stand_in = Coder::Unstarted(mpsc::channel().1);
                let coder = std::mem::replace(&mut self.coder, stand_in);
                self.coder = Coder::Running(coder.start(self.strategy, 1, workers));
            }
        }
        taken.len()
    }

    /// The most literals that this block will take.
    pub fn most(&self) -> usize {
        self.most
    }

    /// Ends the block, and returns the task that codes it with up to `threads` threads.
    pub fn finish(self, threads: usize, workers: &Workers) -> Task<Job> {
        if self.piece.len() == PIECE && is_all_noise(&self.piece) {
            return workers.spawn(move || frame(stream::store(self.piece)));
        }
        let _ = self.sender.send(self.piece);
        drop(self.sender);
        self.coder.start(self.strategy, threads, workers)
    }
}

impl Coder {
    fn start(self, strategy: Strategy, threads: usize, workers: &Workers) -> Task<Job> {
        match self {
            Self::Unstarted(pieces) => {
                workers.spawn(move || frame(code(pieces.iter(), &strategy, threads)))
            }
            Self::Running(task) => task,
        }
    }
}

fn frame(payload: refrain_format::Result<Vec<u8>>) -> Job {
    Ok(vec![Coded::Literals(Framed::new(
        BlockKind::LITERALS,
        payload.map_err(Failure::Encoding)?,
    )?)])
}

fn code(
    mut pieces: impl Iterator<Item = Vec<u8>>,
    strategy: &Strategy,
    threads: usize,
) -> refrain_format::Result<Vec<u8>> {
    let mut literals = pieces.next().unwrap_or_default();
    if literals.len() == PIECE
        && let Some(level) = strategy.coding.level_to_start_early(&literals)
    {
        let mut payload = Vec::new();
        stream::put_pieces(&mut payload, [literals].into_iter().chain(pieces), level)?;
        return Ok(payload);
    }
    pieces.for_each(|piece| literals.extend_from_slice(&piece));
    code_whole(literals, &strategy.coding, threads)
}
