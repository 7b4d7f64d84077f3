//! One search, from its files to its reports.

use std::cell::RefCell;
use std::collections::BTreeSet;

use super::holders::Holders;
use super::lines::Zeros;
use super::request::{Found, Search, SearchedFile};
use super::searcher::{Pass, Searcher, zeros};
use super::sparse::{self, HoleFillingSink};
use crate::members::gather::new_arena;
use crate::read::{Coverage, Reading, Sink, Wanted};
use crate::text::read::Prefilter;
use crate::{Error, Result};

/// Searches `files`, and gives `each` those that match once they have passed their CRC checks. They
/// come in the order of the text, then come the objects of git repositories, and the files with holes last.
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
    let arena = &new_arena(reading.resources());
    let for_members = search.opens_members.then_some(arena);
    let holders = &Holders::new(&reading, &dense, for_members, wants_binary)?;
    let (too_late, git) = (&RefCell::default(), &RefCell::new(holders.git.clone()));
    reading.prefilter = Some(Prefilter::new(search.pattern.clone()));
    let pass = Pass { reading: &reading, files, search, holders, arena, too_late, git: Some(git) };
    let mut searcher = Searcher::new(pass, each);
    let mut lost = feed(pass, &mut searcher)?;
    searcher.search_remains()?;
    drop(searcher);

    reading.prefilter = None;
    let pass = Pass { reading: &reading, files, search, holders, arena, too_late, git: None };
    lost.extend(holders.files_with(Searcher::new(pass, each).search_history(&git.borrow())?));
    for round in sparse::rounds(files) {
        let read_whole =
            round.iter().filter(|it| search.binary_as_text || files[it.0 as usize].is_named);
        reading.check_output(catalog.total_size(&Vec::from_iter(read_whole.map(|it| it.1))))?;
        let contents = Wanted::new(catalog, round.iter().copied());
        let holders = &Holders::of_whole(&contents);
        let pass = Pass {
            reading: &reading,
            files,
            search,
            holders,
            arena,
            too_late: &RefCell::default(),
            git: None,
        };
        lost.extend(feed(pass, &mut HoleFillingSink::new(Searcher::new(pass, each), &round))?);
    }
    Ok(reading.conclude(lost.into_iter().map(|user| files[user as usize].entry))?)
}

/// Decodes into `sink` the contents that are to be searched, and returns the files that have lost
/// any of them.
fn feed<E: From<Error>>(pass: Pass, sink: &mut dyn Sink<E>) -> Result<BTreeSet<u32>, E> {
    let Pass { reading, holders, too_late, .. } = pass;
    let mut bad = holders.lost.clone();
    let mut decode = |numbers: BTreeSet<u64>| {
        let wanted = Wanted::numbered(reading.catalog, numbers);
        reading.check_output(wanted.size())?;
        let users = reading.decode(&wanted, Coverage::Needed, sink)?;
        bad.extend(users.into_iter().map(|index| wanted.contents()[index as usize].number));
        Ok::<_, E>(())
    };
    decode(holders.to_search.clone())?;
    let again = too_late.borrow().clone();
    decode(again)?;
    let mut lost = holders.files_with(bad);
    lost.extend(holders.files.unknown());
    Ok(lost)
}
