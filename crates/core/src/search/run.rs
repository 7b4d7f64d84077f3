//! One search, from its files to its reports.

use std::collections::BTreeSet;

use super::holders::Holders;
use super::lines::Zeros;
use super::request::{Found, Search, SearchedFile};
use super::searcher::{Searcher, zeros};
use super::sparse::{self, HoleFillingSink};
use crate::read::{Coverage, Reading, Sink, Wanted};
use crate::text::read::Prefilter;
use crate::{Error, Result};

/// Searches `files`, and gives `each` those that match once they have passed their CRC checks. They
/// come in the order of the text, and the files with holes come last.
pub fn search<E: From<Error>>(
    mut reading: Reading,
    files: &[SearchedFile],
    search: &Search,
    each: &mut dyn FnMut(Found) -> Result<(), E>,
) -> Result<(), E> {
    let catalog = reading.catalog;
    let numbered = (0..).zip(files.iter().map(|file| file.entry));
    let dense = Wanted::new(catalog, numbered.filter(|(_, entry)| entry.holes().is_empty()));
    let wants_binary = |number| zeros(search, files, &dense, number) != Zeros::EndSearch;
    let holders = Holders::new(&reading, &dense, search.opens_members, wants_binary)?;
    reading.prefilter = Some(Prefilter::new(search.pattern.clone()));
    let mut lost =
        feed(&reading, &holders, &mut Searcher::new(&reading, files, search, &holders, each))?;

    reading.prefilter = None;
    for round in sparse::rounds(files) {
        let read_whole =
            round.iter().filter(|it| search.binary_as_text || files[it.0 as usize].is_named);
        reading.check_output(catalog.total_size(&Vec::from_iter(read_whole.map(|it| it.1))))?;
        let contents = Wanted::new(catalog, round.iter().copied());
        let holders = Holders::of_whole(&contents);
        let searcher = Searcher::new(&reading, files, search, &holders, each);
        lost.extend(feed(&reading, &holders, &mut HoleFillingSink::new(searcher, &round))?);
    }
    Ok(reading.conclude(lost.into_iter().map(|user| files[user as usize].entry))?)
}

/// Decodes into `sink` the contents that are to be searched, and returns the files that have lost
/// any of them.
fn feed<E: From<Error>>(
    reading: &Reading,
    holders: &Holders,
    sink: &mut dyn Sink<E>,
) -> Result<BTreeSet<u32>, E> {
    let wanted = Wanted::numbered(reading.catalog, holders.to_search.iter().copied());
    reading.check_output(wanted.size())?;
    let bad = reading.decode(&wanted, Coverage::Needed, sink)?;
    let bad = bad.into_iter().map(|index| wanted.contents()[index as usize].number);
    let mut lost = holders.files_with(bad.chain(holders.lost.iter().copied()).collect());
    lost.extend(holders.files.unknown());
    Ok(lost)
}
