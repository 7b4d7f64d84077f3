//! Finding the records of a file's deflate streams, on all threads.
//!
//! The first task of pieces shows which model fits. Every later one starts from that, so the
//! records do not depend on which thread is first.

use refrain_deflate::{Guess, Piece};

use super::record;
use crate::arena::{Span, Writer};
use crate::error::Result;
use crate::job::Job;
use crate::parallel::in_order;

/// A task ends at this much plain text or this many pieces: enough to dwarf handing it over.
const TASK_BYTES: usize = 256 << 10;
const TASK_PIECES: usize = 512;

/// A piece, with the model that its stream's header hints at.
type Hinted = (Piece, Guess);

#[derive(Clone, Default)]
pub struct Descriptions {
    pub records: Span,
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
    job: &Job,
    mut next: impl FnMut() -> Result<Option<Hinted>> + Send,
) -> Result<Descriptions> {
    let mut next_task = || {
        let mut task = Vec::new();
        let mut bytes = 0;
        while bytes < TASK_BYTES
            && task.len() < TASK_PIECES
            && let Some(hinted) = next()?
        {
            bytes += hinted.0.plain().len();
            task.push(hinted);
        }
        Ok(Some(task).filter(|task| !task.is_empty()))
    };
    let Some(first) = next_task()? else { return Ok(Descriptions::default()) };
    let mut second = next_task()?;
    let (first, fit) = describe_task(job, first, Fit::default())?;
    if second.is_none() {
        return Ok(first);
    }
    let later = || second.take().map_or_else(&mut next_task, |task| Ok(Some(task)));
    let later = in_order(later, |task| Ok(describe_task(job, task, fit)?.0))?;
    let mut records = Writer::new(job.arena);
    let mut correction_bytes = 0;
    for task in [first].into_iter().chain(later) {
        records.span(&task.records)?;
        correction_bytes += task.correction_bytes;
    }
    Ok(Descriptions { records: records.take()?, correction_bytes })
}

fn describe_task(job: &Job, task: Vec<Hinted>, mut fit: Fit) -> Result<(Descriptions, Fit)> {
    let mut modeller = job.shared.take_modeller();
    let mut records = Writer::new(job.arena);
    let mut correction_bytes = 0;
    for (piece, hint) in task {
        let described =
            modeller.describe(&piece, if hint == fit.hint { fit.guess } else { hint })?;
        record::write(&mut records, &piece, &described)?;
        correction_bytes += described.corrections.len() as u64;
        fit = Fit { hint, guess: described.next };
    }
    job.shared.give_back(modeller);
    // Otherwise the one thread that inflates would also have to compress all that is evicted.
    job.arena.evict_ahead();
    job.poll()?;
    Ok((Descriptions { records: records.take()?, correction_bytes }, fit))
}
