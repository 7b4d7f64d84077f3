//! Finding the recipes of a file's deflate streams, on all threads.
//!
//! The first batch of pieces shows which model fits. Every later one starts from that, so the
//! recipes do not depend on which thread is first.

use refrain_deflate::{Guess, Piece};

use super::piece;
use crate::bytes::{Span, Writer};
use crate::error::Result;
use crate::schedule::in_order;
use crate::work::Work;

/// A batch ends at this much plain text or this many pieces: enough to dwarf handing it over.
const BATCH_BYTES: usize = 256 << 10;
const BATCH_PIECES: usize = 512;

/// A piece, with the model that its stream's header hints at.
type Hinted = (Piece, Guess);

#[derive(Clone, Default)]
pub struct Descriptions {
    pub recipes: Span,
    pub correction_bytes: u64,
}

/// The model that last fitted, and the hint that came with that piece.
#[derive(Clone, Copy, Default)]
struct Fit {
    hint: Guess,
    guess: Guess,
}

/// Describes each piece that `next` gives, until there is none.
pub fn describe(
    work: &Work,
    mut next: impl FnMut() -> Result<Option<Hinted>> + Send,
) -> Result<Descriptions> {
    let mut next_batch = || {
        let mut batch = Vec::new();
        let mut bytes = 0;
        while bytes < BATCH_BYTES
            && batch.len() < BATCH_PIECES
            && let Some(hinted) = next()?
        {
            bytes += hinted.0.plain().len();
            batch.push(hinted);
        }
        Ok(Some(batch).filter(|batch| !batch.is_empty()))
    };
    let Some(first) = next_batch()? else { return Ok(Descriptions::default()) };
    let mut second = next_batch()?;
    let (mut all, fit) = describe_batch(work, first, Fit::default())?;
    if second.is_some() {
        let later = || second.take().map_or_else(&mut next_batch, |batch| Ok(Some(batch)));
        for (batch, _) in in_order(later, |batch| describe_batch(work, batch, fit))? {
            all.recipes.extend(&batch.recipes);
            all.correction_bytes += batch.correction_bytes;
        }
    }
    Ok(all)
}

fn describe_batch(work: &Work, batch: Vec<Hinted>, mut fit: Fit) -> Result<(Descriptions, Fit)> {
    let mut modeller = work.modellers.take();
    let mut recipes = Writer::new(work.shelf);
    let mut correction_bytes = 0;
    for (piece, hint) in batch {
        let described =
            modeller.describe(&piece, if hint == fit.hint { fit.guess } else { hint })?;
        piece::write(&mut recipes, &piece, &described)?;
        correction_bytes += described.corrections.len() as u64;
        fit = Fit { hint, guess: described.next };
    }
    work.modellers.give_back(modeller);
    work.advance(0)?;
    Ok((Descriptions { recipes: recipes.so_far()?, correction_bytes }, fit))
}
