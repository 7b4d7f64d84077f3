//! One Karp-Rabin pass: the first occurrences of all the blocks of one length.
//!
//! The blocks' fingerprints go into a table, and a window slides over the text looking itself up.
//!
//! Most windows match nothing, so they are ruled out a stride at a time. The s windows that start
//! at a - s + 1 to a all contain the *core* that starts at a and is about s bytes shorter than they
//! are. If one of them equals a block, the core equals the block's own core at one of s offsets. So
//! those cores go into a filter, the pass tests only the text's cores at multiples of s, and it
//! slides byte by byte only where one passes. No occurrence is missed. When s is a multiple of the
//! spacing of the stored prefixes, the text's cores come from those and need no reading at all.

use std::io;
use std::ops::Range;

use rayon::prelude::*;

use super::Error;
use super::batched_lookup::BatchedLookup;
use super::bloom::Bloom;
use super::fingerprint::Width;
use super::fingerprinter::Fingerprinter;
use super::firsts::Firsts;
use super::survey::Prefixes;
use super::words::Words;
use super::work::{Work, filled};

/// Rough costs in nanoseconds, from which the stride is chosen. They affect only the speed.
const SLIDE_COST: f64 = 14.0;
const INSERT_COST: f64 = 50.0;
const LEAP_COST: f64 = 60.0;
const STREAM_COST: f64 = 0.4;

/// A window is at least this many strides long. With fewer, cores get short and match by chance.
const STRIDES_PER_WINDOW: u64 = 4;

/// The filter may outgrow its budget by this much a block, which is small beside the table.
const FILTER_BYTES_PER_BLOCK: u64 = 8;

/// Fetches from the filter that are started together.
const BATCH: usize = 16;
/// Cores that a thread gathers before it takes its turn at the filter.
const CORES_AT_ONCE: usize = 2048;

/// What rules out a stride of windows at once.
struct Cores {
    stride: u64,
    width: Width,
    filter_bytes: u64,
}

/// What the threads of a pass share.
struct Tables<'a> {
    /// Where the blocks start.
    starts: &'a [u64],
    table: &'a Firsts<'a>,
    /// A filter of the blocks in the table that may yet be found earlier.
    blocks: Bloom<'a>,
    cores: &'a Bloom<'a>,
}

pub struct Pass<'a> {
    work: &'a Work<'a>,
    prefixes: &'a Prefixes,
    width: Width,
    cores: Option<Cores>,
}

/// What a pass found.
pub struct Found {
    /// For each block, the first window with its fingerprint, which may be the block itself.
    pub sources: Vec<u64>,
    /// How many fingerprints the table held.
    pub fingerprints: u64,
}

impl<'a> Pass<'a> {
    /// Prepares to look for `blocks` blocks of `length` bytes among `windows` windows.
    pub fn new(
        work: &'a Work<'a>,
        prefixes: &'a Prefixes,
        length: u64,
        blocks: u64,
        windows: u64,
    ) -> Self {
        let allowed = work.budget.filter.max(blocks * FILTER_BYTES_PER_BLOCK);
        let longest = (length / STRIDES_PER_WINDOW).min(allowed / blocks.max(1));
        let cores = cheapest_stride(work, prefixes, longest, blocks, windows).map(|stride| {
            let shared = length - stride + 1;
            let spare = if stride < prefixes.spacing { 0 } else { shared % prefixes.spacing };
            let filter_bytes = allowed.min(filter_bytes(blocks * stride));
            Cores { stride, width: prefixes.hasher.width(shared - spare), filter_bytes }
        });
        Self { work, prefixes, width: prefixes.hasher.width(length), cores }
    }

    /// Looks for the blocks that start at `blocks` among the windows that start in `windows`.
    pub fn run(self, blocks: &[u64], windows: &[Range<u64>]) -> Result<Found, Error> {
        let job_size = self.work.job_size(blocks.len());
        let core_bytes = self.cores.as_ref().map_or(0, |cores| cores.filter_bytes);
        let mut core_words = Words::new(core_bytes as usize / 8 + 1)?;
        let cores = Bloom::new(core_words.share());
        let mut fingerprints = filled(blocks.len(), u64::default)?;
        let jobs = fingerprints.par_chunks_mut(job_size).zip(blocks.par_chunks(job_size));
        jobs.try_for_each(|(fingerprints, blocks)| self.fingerprint(blocks, fingerprints, &cores))?;

        let (mut words, distinct) = Firsts::enter(self.work, &fingerprints, blocks)?;
        let table = Firsts::new(&mut words);
        // Where blocks are much alike most are met early on, and need not be looked for after that.
        let early = if Firsts::are_few(distinct, blocks.len()) { windows.len() / 32 } else { 0 };
        for windows in [&windows[..early], &windows[early..]] {
            let Some(Range { start, .. }) = windows.first() else { continue };
            let mut words = Words::new(filter_bytes(distinct as u64) as usize / 8 + 1)?;
            let tables = Tables {
                starts: blocks,
                table: &table,
                blocks: Bloom::new(words.share()),
                cores: &cores,
            };
            table.for_each_after(*start, |batch| tables.blocks.insert_all(batch.iter().copied()));
            let jobs = windows.par_chunks(self.work.job_size(windows.len()));
            jobs.try_for_each(|windows| self.scan(windows, &tables))?;
        }
        fingerprints.par_chunks_mut(job_size).for_each(|part| table.replace_by_firsts(part));
        Ok(Found { sources: fingerprints, fingerprints: distinct as u64 })
    }

    /// Fills in the fingerprint of each of `blocks`, and puts its cores into `filter`.
    fn fingerprint(&self, blocks: &[u64], out: &mut [u64], filter: &Bloom) -> io::Result<()> {
        let mut printer = Fingerprinter::new(self.work, self.prefixes);
        let mut waiting = Vec::new();
        for (fingerprint, &start) in out.iter_mut().zip(blocks) {
            let Some(Cores { stride, width, .. }) = &self.cores else {
                *fingerprint = printer.window(&self.width, start)?;
                continue;
            };
            let core = printer.window(width, start)?;
            printer.slide(width, start..start + stride, core, |_, cores| {
                waiting.extend(cores);
                if waiting.len() >= CORES_AT_ONCE {
                    filter.insert_all(waiting.drain(..));
                }
            })?;
            *fingerprint = printer.widen(width, start, core, start..start + self.width.length)?;
        }
        filter.insert_all(waiting.into_iter());
        Ok(())
    }

    fn scan(&self, windows: &[Range<u64>], tables: &Tables) -> io::Result<()> {
        let mut printer = Fingerprinter::new(self.work, self.prefixes);
        let passed = tables.starts.partition_point(|&start| start < windows[0].start);
        let blocks = &tables.starts[passed..];
        let mut lookup = BatchedLookup::new(&tables.blocks, tables.table, blocks);
        for starts in windows {
            let look_up = |start, windows: &[u64]| lookup.add(start, windows);
            match &self.cores {
                Some(cores) => self.stride(&mut printer, cores, tables.cores, starts, look_up)?,
                None => {
                    let window = printer.window(&self.width, starts.start)?;
                    printer.slide(&self.width, starts.clone(), window, look_up)?;
                }
            }
        }
        lookup.finish();
        Ok(())
    }

    /// Gives `look_up` those of the windows at `starts` that the filter does not rule out.
    #[inline]
    fn stride(
        &self,
        printer: &mut Fingerprinter,
        Cores { stride, width, .. }: &Cores,
        filter: &Bloom,
        starts: &Range<u64>,
        mut look_up: impl FnMut(u64, &[u64]),
    ) -> io::Result<()> {
        let mut first = starts.start;
        let mut core_start = first.next_multiple_of(*stride);
        let mut core = printer.window(width, core_start)?;
        let mut batch = [0; BATCH];
        while first < starts.end {
            let left = (starts.end - 1).saturating_sub(core_start).div_ceil(*stride) + 1;
            let batch = &mut batch[..left.min(BATCH as u64) as usize];
            for (slot, number) in batch.iter_mut().zip(1..) {
                filter.prefetch(core);
                *slot = core;
                if number < left {
                    core =
                        printer.leap(width, core_start + (number - 1) * stride, core, *stride)?;
                }
            }
            for &core in &*batch {
                let end = starts.end.min(core_start + 1);
                if filter.may_contain(core) {
                    let whole = first..first + self.width.length;
                    let window = printer.widen(width, core_start, core, whole)?;
                    printer.slide(&self.width, first..end, window, &mut look_up)?;
                }
                first = end;
                core_start += stride;
            }
        }
        Ok(())
    }
}

/// Two bytes a key give 1 false hit in 150, and one byte 1 in 30. That is worth it to stay in or
/// near a core's own cache.
fn filter_bytes(keys: u64) -> u64 {
    const CACHE: u64 = 1 << 19;
    CACHE.clamp(keys, 2 * keys)
}

/// The power of two up to `longest` that makes a pass fastest, unless sliding by bytes is faster.
fn cheapest_stride(
    work: &Work,
    prefixes: &Prefixes,
    longest: u64,
    blocks: u64,
    windows: u64,
) -> Option<u64> {
    let cost = |stride: u64| {
        let streaming = if stride < prefixes.spacing { STREAM_COST } else { 0.0 };
        let per_window = LEAP_COST / stride as f64 + streaming;
        (blocks * stride) as f64 * INSERT_COST + windows as f64 * per_window
    };
    (1..u64::BITS)
        .map(|bits| 1 << bits)
        .take_while(|&stride| stride <= longest)
        .filter(|&stride| stride >= prefixes.spacing || stride <= work.budget.buffer as u64)
        .min_by(|&a, &b| cost(a).total_cmp(&cost(b)))
        .filter(|&stride| cost(stride) < windows as f64 * SLIDE_COST)
}
