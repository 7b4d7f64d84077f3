//! Dealing with the files that were set aside.

use refrain_format::entry::Entry;
use refrain_format::table::Content;
use refrain_unwrap::{self as unwrap, Outcome, Part, Unwrapper};

use super::aside::{Aside, StandIns};
use super::store::store;
use super::worth::{Group, Judge};
use crate::Result;
use crate::pack::old::BaseLoader;
use crate::text::write::{Deduplicator, Strategy};
use crate::unwrapping::{Unwrapping, WhyLeft};
use crate::work::{Meter, Stage, Stopper, Workers};

/// Smaller files gain mostly by being compressed together, so they are judged together too, up to
/// this many bytes.
const SMALL_FILE: u64 = 32 << 10;
const SMALL_FILES: u64 = 256 << 10;

#[derive(Default)]
pub struct Settled {
    /// Those that waited for their contents.
    pub entries: Vec<Entry>,
    pub stand_ins: StandIns,
    pub tally: Unwrapping,
}

/// Stores the files.
pub fn settle(
    mut aside: Aside,
    text: &mut Deduplicator,
    base_loader: Option<&mut BaseLoader>,
    strategy: &Strategy,
    threads: usize,
    meter: &Meter,
) -> Result<Settled> {
    let Aside { shelf, files, undeclared, tally, .. } = &mut aside;
    if files.is_empty() {
        return Ok(Settled { tally: *tally, ..Settled::default() });
    }
    meter.restart(Stage::Unwrapping, Some(files.iter().map(|file| file.bytes.len()).sum()));
    let workers = Workers::for_sharing(threads)?;
    let stopper = Stopper::new(meter);
    let stopped = |_| stopper.error().unwrap_or_else(|| shelf.take_failure());
    let watch = |bytes| stopper.advance(bytes);
    let originals_end = shelf.size();
    let outcomes = workers.install(|| Unwrapper::new(&**shelf, &watch).unwrap(files));
    let mut reasons = vec![WhyLeft::NoGain; files.len()];
    let mut families = vec![Vec::new(); files.len()];
    for (number, Outcome { result, leader }) in outcomes.map_err(stopped)? {
        match result {
            Ok(_) if shelf.has_failed() => reasons[number] = WhyLeft::NoRoom,
            Ok(inside) => {
                files[number].inside = Some(inside);
                families[leader].push(number);
            }
            Err(error) => reasons[number] = why_left(&error),
        }
    }
    // The archive may be on the disk that has filled up.
    if shelf.has_failed() {
        shelf.truncate(originals_end);
    }
    if let Some(base_loader) = base_loader {
        base_loader.load_for_parts(files, &**shelf, text, &workers)?;
    }

    let is_old =
        |file: &Part| text.may_have_wrapped(Content { size: file.bytes.len(), crc: file.crc });
    let old: Vec<bool> = files.iter().map(is_old).collect();
    // A file that the archive has must be unwrapped as it was, to be found equal.
    families.retain(|family| !family.is_empty() && !family.iter().any(|&number| old[number]));
    if !families.is_empty() {
        let poll = || Ok(stopper.poll()?);
        let level = strategy.coding.zstd_level;
        let judge = Judge { shelf: &**shelf, level, is_in_text: &text.familiarity(), poll: &poll };
        for number in workers.install(|| not_worth_it(&judge, files, families)).map_err(stopped)? {
            files[number].inside = None;
        }
    }

    for (number, file) in files.iter().enumerate().filter(|&(number, _)| !old[number]) {
        match &file.inside {
            Some(inside) => {
                tally.files += 1;
                tally.wrapped_bytes += file.bytes.len();
                tally.inflated_bytes += inside.inflated_bytes;
                tally.correction_bytes += inside.correction_bytes;
            }
            None if undeclared.contains(&number) => {}
            None => tally.leave(reasons[number], file.bytes.len()),
        }
    }
    let tally = *tally;
    let stand_ins = StandIns(store(files, shelf, text, strategy, &workers, meter)?);
    Ok(Settled { entries: aside.release(&stand_ins), stand_ins, tally })
}

fn why_left(error: &unwrap::Error) -> WhyLeft {
    use unwrap::Error::*;
    match error {
        Stopped => WhyLeft::NoRoom,
        CutOff => WhyLeft::CutOff,
        Malformed(_) => WhyLeft::Malformed,
        Encrypted => WhyLeft::Encrypted,
        Expands | TooMany { .. } | Crowded { .. } => WhyLeft::TooLarge,
        NothingInside => WhyLeft::NoGain,
        Mismatch | Unknown { .. } => WhyLeft::Unsupported,
    }
}

/// The numbers of the files in `families` that are better left as they are.
fn not_worth_it(
    judge: &Judge,
    files: &[Part],
    mut families: Vec<Vec<usize>>,
) -> unwrap::Result<Vec<usize>> {
    let size = |family: &[usize]| family.iter().map(|&it| files[it].bytes.len()).sum::<u64>();
    // Only a family of the same kind may join a group, and the large ones come last, alone.
    let class = |family: &[usize]| (size(family) >= SMALL_FILE, files[family[0]].kind);
    families.sort_by_key(|family| class(family));
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for alike in families.chunk_by(|a, b| class(a) == class(b) && !class(a).0) {
        let count = alike.iter().map(|family| size(family)).sum::<u64>().div_ceil(SMALL_FILES);
        groups.extend(alike.chunks(alike.len().div_ceil(count as usize)).map(<[_]>::concat));
    }
    let group = |numbers: &Vec<usize>| Group::of(numbers.iter().map(|&number| &files[number]));
    let verdicts = judge.judge(&Vec::from_iter(groups.iter().map(group)))?;
    Ok(groups.into_iter().zip(verdicts).filter(|(_, pays)| !pays).flat_map(|it| it.0).collect())
}
