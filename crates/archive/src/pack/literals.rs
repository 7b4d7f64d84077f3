//! The literals of one segment. A worker codes them while the parser is still finding more, so
//! that little is left to do when the input ends.

use std::mem::take;
use std::sync::mpsc::{self, Receiver, Sender};

use refrain_format::block::Kind;
use refrain_format::stream;

use super::recipe::{Recipe, looks_incompressible};
use super::writer::{Coded, Job};
use crate::workers::{Task, Workers};

/// Literals are handed over this many at a time. The first piece must be enough to judge them by.
const PIECE: usize = 1 << 20;

pub struct Literals {
    recipe: Recipe,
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
    pub fn new(recipe: Recipe) -> Self {
        let (sender, pieces) = mpsc::channel();
        Self {
            recipe,
            count: 0,
            most: recipe.block_bytes,
            piece: Vec::new(),
            sender,
            coder: Coder::Unstarted(pieces),
        }
    }

    pub fn is_full(&self) -> bool {
        self.count == self.most
    }

    /// Takes some bytes from the front of `bytes`, and says how many.
    pub fn add(&mut self, bytes: &[u8], may_end_early: bool, workers: &Workers) -> usize {
        let room = (PIECE - self.piece.len()).min(self.most - self.count);
        let taken = &bytes[..bytes.len().min(room)];
        self.piece.reserve_exact(room);
        self.piece.extend_from_slice(taken);
        self.count += taken.len();
        if self.piece.len() == PIECE {
            // What does not compress gains nothing from a long block, and a short one stays cached.
            if self.count == PIECE && may_end_early && looks_incompressible(&self.piece) {
                self.most = PIECE;
            }
            // A coder that has failed reports that through its task.
            let _ = self.sender.send(take(&mut self.piece));
            // A lone worker would run the job here and now, and wait for ever.
            if workers.count() > 1 {
                let stand_in = Coder::Unstarted(mpsc::channel().1);
                let coder = std::mem::replace(&mut self.coder, stand_in);
                self.coder = Coder::Running(coder.start(self.recipe, workers));
            }
        }
        taken.len()
    }

    /// The task that gives the block.
    pub fn finish(self, workers: &Workers) -> Task<Job> {
        let _ = self.sender.send(self.piece);
        drop(self.sender);
        self.coder.start(self.recipe, workers)
    }
}

impl Coder {
    fn start(self, recipe: Recipe, workers: &Workers) -> Task<Job> {
        match self {
            Self::Unstarted(pieces) => workers.spawn(move || code(pieces.iter(), &recipe)),
            Self::Running(task) => task,
        }
    }
}

fn code(mut pieces: impl Iterator<Item = Vec<u8>>, recipe: &Recipe) -> Job {
    let (mut literals, mut payload) = (pieces.next().unwrap_or_default(), Vec::new());
    match (literals.len() == PIECE).then(|| recipe.level_to_start_early(&literals)).flatten() {
        Some(level) => {
            stream::put_pieces(&mut payload, [literals].into_iter().chain(pieces), level)?
        }
        None => {
            pieces.for_each(|piece| literals.extend_from_slice(&piece));
            stream::put(&mut payload, &literals, recipe.for_literals(&literals))?;
        }
    }
    Ok(vec![Coded::new(Kind::LITERALS, payload)?])
}
