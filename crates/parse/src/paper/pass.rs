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
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Error;
use super::bloom::Bloom;
use super::fingerprint::Width;
use super::fingerprinter::Fingerprinter;
use super::survey::Prefixes;
use super::work::{Work, note_occurrence};

/// Rough costs in nanoseconds, from which the stride is chosen. They affect only the speed.
const SLIDE_COST: f64 = 8.0;
const INSERT_COST: f64 = 12.0;
const LEAP_COST: f64 = 25.0;
const STREAM_COST: f64 = 0.4;

/// A window is at least this many strides long. With fewer, cores get short and match by chance.
const STRIDES_PER_WINDOW: u64 = 4;

/// Filter bytes for each core, if there is room. Two give 1 false hit in 120; one, 1 in 30.
const FILTER_BYTES_PER_CORE: u64 = 2;

/// The filter may outgrow its budget by this much a block, which is small beside the table.
const FILTER_BYTES_PER_BLOCK: u64 = 8;

/// The first position seen so far for each fingerprint.
type Firsts = FxHashMap<u64, AtomicU64>;

/// What rules out a stride of windows at once.
struct Cores {
    stride: u64,
    width: Width,
    filter: Bloom,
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
    ) -> Result<Self, Error> {
        let room = work.budget.filter.max(blocks * FILTER_BYTES_PER_BLOCK);
        let longest = (length / STRIDES_PER_WINDOW).min(room / blocks.max(1));
        let cores = match cheapest_stride(work, prefixes, longest, blocks, windows) {
            Some(stride) => {
                let shared = length - stride + 1;
                let spare = if stride < prefixes.spacing { 0 } else { shared % prefixes.spacing };
                let width = prefixes.hasher.width(shared - spare);
                let filter = Bloom::new(room.min(blocks * stride * FILTER_BYTES_PER_CORE))?;
                Some(Cores { stride, width, filter })
            }
            None => None,
        };
        Ok(Self { work, prefixes, width: prefixes.hasher.width(length), cores })
    }

    /// Looks for the blocks that start at `blocks` among the windows that start in `windows`.
    pub fn run(self, blocks: &[u64], windows: &[Range<u64>]) -> Result<Found, Error> {
        let new_printer = || Fingerprinter::new(self.work, self.prefixes);
        let mut fingerprints = self.work.map_each(blocks, new_printer, |printer, &start| {
            self.fingerprint_block(printer, start)
        })?;
        let mut table = Firsts::default();
        table.try_reserve(blocks.len())?;
        for (&fingerprint, &start) in fingerprints.iter().zip(blocks) {
            self.work.check_cancelled()?;
            table.entry(fingerprint).or_insert(AtomicU64::new(start));
        }

        self.work
            .map_each(windows, new_printer, |printer, starts| self.scan(printer, starts, &table))?;

        fingerprints.par_iter_mut().for_each(|slot| *slot = table[slot].load(Relaxed));
        Ok(Found { sources: fingerprints, fingerprints: table.len() as u64 })
    }

    /// Gives the fingerprint of the block at `start`, and puts its cores into the filter.
    fn fingerprint_block(&self, printer: &mut Fingerprinter, start: u64) -> io::Result<u64> {
        let Some(Cores { stride, width, filter }) = &self.cores else {
            return printer.window(&self.width, start);
        };
        let core = printer.window(width, start)?;
        printer.slide(width, start..start + stride, core, |_, core| filter.insert(core))?;
        printer.widen(width, start, core, start..start + self.width.length)
    }

    fn scan(
        &self,
        printer: &mut Fingerprinter,
        starts: &Range<u64>,
        table: &Firsts,
    ) -> io::Result<()> {
        let look_up = |start, window| {
            if let Some(first) = table.get(&window) {
                note_occurrence(first, start);
            }
        };
        let Some(Cores { stride, width, filter }) = &self.cores else {
            let window = printer.window(&self.width, starts.start)?;
            return printer.slide(&self.width, starts.clone(), window, look_up);
        };

        let mut first = starts.start;
        let mut core_start = first.next_multiple_of(*stride);
        let mut core = printer.window(width, core_start)?;
        loop {
            let end = starts.end.min(core_start + 1);
            if filter.may_contain(core) {
                let window =
                    printer.widen(width, core_start, core, first..first + self.width.length)?;
                printer.slide(&self.width, first..end, window, look_up)?;
            }
            if end == starts.end {
                return Ok(());
            }
            core = printer.leap(width, core_start, core, *stride)?;
            first = end;
            core_start += stride;
        }
    }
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
