//! The greedy parse: it walks the blocks, and takes the longest match wherever a phrase starts.

use libsais::OutputElement;

use super::across::Across;
use super::dictionary::{Dictionary, Match};
use super::packed::Packed;
use super::runs::{Run, Runs};
use super::within::Within;
use crate::exact::TextError;
use crate::exact::suffix_array::sort_suffixes_of_numbers;
use crate::paper::work::Work;

pub fn phrases<Entry: OutputElement>(
    work: &Work,
    mut dictionary: Dictionary,
    phrases: &mut Packed,
) -> Result<(), TextError> {
    let suffixes = sort_suffixes_of_numbers(&mut dictionary.sequence)?;
    let Dictionary { triggers, kernel, distinct, sequence } = &dictionary;
    let (within, across) =
        rayon::join(|| Within::<Entry>::new(kernel), || Across::new(&dictionary, suffixes));
    let (within, across) = (within?, across?);

    let mut runs = Runs::default();
    let (mut position, mut start) = (0, 0);
    for (index, &number) in sequence.iter().enumerate() {
        work.check_cancelled()?;
        let (record, block) = (&distinct[number as usize], dictionary.block(number));
        let is_first = record.first == start;
        let run = is_first.then(|| Run::of(block, start, triggers)).flatten();
        // A phrase belongs to the block that ends with the first trigger in it.
        let next_start = start + dictionary.stride(number);
        let end = if index + 1 < sequence.len() { next_start + 1 } else { work.size };
        while position < end {
            let offset = position - start;
            let rest = block.length - offset;
            let mut best = Match::default();
            if !is_first {
                best = Match { length: rest, source: record.first + offset };
            } else if let Some(held @ 1..) = block.head.len().checked_sub(offset as usize) {
                best = within.longest(kernel, record.head + offset as usize, held);
            }
            if let Some(run) = &run {
                best = best.max(runs.longest(run, position));
            }
            // A run's match stops short of the byte that ends the block.
            if best.length + u64::from(run.is_some()) >= rest {
                best = best.max(across.longest(index, rest));
            }
            phrases.push(best)?;
            position += best.length.max(1);
        }
        run.into_iter().for_each(|run| runs.add(run));
        start = next_start;
    }
    Ok(())
}
