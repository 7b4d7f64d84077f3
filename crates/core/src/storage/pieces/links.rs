//! Placing the pieces by the last record and those that it links to, in a few rounds of requests.

use std::io;
use std::ops::Range;

use refrain_format::piece::{CopiedTail, Link, Record};

use super::chain::Chain;
use super::file::{Piece, Window};
use crate::storage::folder::{Folder, Listing, overlapped};

/// Bytes of the first piece that are fetched: enough for the header and most `KEYS` blocks.
const HEAD: u64 = 4 << 10;
/// The most bytes of tails that are fetched with the records. The rest are read when they are needed.
const MOST_TAILS: u64 = 24 << 20;
/// Of each of those, this much is fetched, for its index.
const SHORT_TAIL: u64 = 2 << 10;

/// Bytes of the body that came with the records, each with its offset.
pub type Prefetched = Vec<(u64, Vec<u8>)>;

/// Gives nothing if anything is not as the records say.
pub fn follow(folder: &dyn Folder, listing: &Listing) -> io::Result<Option<(Chain, Prefetched)>> {
    let Some((&number, &size)) = listing.sizes.last_key_value() else { return Ok(None) };
    let mut window = Window::new(folder, number);
    let Some(last) = window.record(size)?.filter(|it| it.number == number) else { return Ok(None) };
    let first = last.first;
    let mut found = Found { next: number, end: last.start + last.length, ..Found::default() };
    let mut links = [&[last.link()], &last.links[..]].concat();
    let mut last_window = Some(window);
    let mut head = listing.sizes.get(&first).map(|&size| 0..size.min(HEAD));
    let mut allowance = MOST_TAILS;

    while !links.is_empty() {
        let mut number = found.next;
        let mut wanted = Vec::new();
        for link in &links {
            let tail = if link.tail <= allowance { link.tail } else { link.tail.min(SHORT_TAIL) };
            allowance = allowance.saturating_sub(tail);
            let window = last_window.take().unwrap_or_else(|| Window::new(folder, number));
            wanted.push((window, link.length - tail..link.footer_end()));
            number -= link.covered;
        }
        wanted.extend(head.take().map(|range| (Window::new(folder, first), range)));
        let fetch = |(mut window, range): (_, Range<u64>)| {
            let bytes = Window::get(&mut window, range.clone())?.map(Vec::from);
            Ok(bytes.map(|bytes| (window, range, bytes)))
        };
        let mut fetched = overlapped(folder.is_distant(), wanted, fetch)?.into_iter();
        for link in std::mem::take(&mut links) {
            let Some(Some((mut window, range, mut tail))) = fetched.next() else { return Ok(None) };
            tail.truncate((link.length - range.start) as usize);
            let record = window.record_before(range.end)?.filter(|record| record.first == first);
            let Some(further) = record.and_then(|record| found.add(record, link, tail)) else {
                return Ok(None);
            };
            links = further;
        }
        found.head = found.head.or(fetched.next().flatten().map(|(.., bytes)| bytes));
    }
    Ok(found.finish(last, listing))
}

/// The pieces from the last back to some point.
#[derive(Default)]
struct Found {
    /// The number of the piece before them, and where its stretch must end.
    next: u64,
    end: u64,
    pieces: Vec<Piece>,
    prefetched: Prefetched,
    head: Option<Vec<u8>>,
}

impl Found {
    /// Adds the pieces that `record` covers, if it is the one that `link` means. Gives its links.
    fn add(&mut self, record: Record, link: Link, tail: Vec<u8>) -> Option<Vec<Link>> {
        let own = Piece::of(&record);
        (record.link() == link && own.number == self.next && own.range.end == self.end)
            .then_some(())?;
        for CopiedTail { length, size, trailer, tail } in
            [own.with_tail(tail)].into_iter().chain(record.copies)
        {
            let range = self.end.checked_sub(length)?..self.end;
            self.prefetched.push((self.end - tail.len() as u64, tail));
            self.end = range.start;
            self.pieces.push(Piece { number: self.next, range, size, trailer });
            self.next -= 1;
        }
        Some(record.links)
    }

    fn finish(mut self, last: Record, listing: &Listing) -> Option<(Chain, Prefetched)> {
        self.pieces.reverse();
        let first = self.pieces.first().filter(|it| it.number == last.first && self.end == 0)?;
        let is_listed = |(&number, &size): (&u64, &u64)| {
            let piece = number.checked_sub(last.first).and_then(|it| self.pieces.get(it as usize));
            piece.is_some_and(|piece| piece.size == size)
        };
        let has_all = !listing.is_complete() || listing.sizes.len() == self.pieces.len();
        (has_all && listing.sizes.iter().all(is_listed)).then_some(())?;
        if let Some(mut head) = self.head {
            head.truncate(first.range.end.min(HEAD) as usize);
            self.prefetched.push((0, head));
        }
        let chain =
            Chain { first: last.first, pieces: self.pieces, faults: vec![], last: Some(last) };
        Some((chain, self.prefetched))
    }
}
