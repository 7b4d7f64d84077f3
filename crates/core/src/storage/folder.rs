//! The folder of an archive in pieces, and finding out which pieces it has.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::{Mutex, PoisonError};

use refrain_format::{limits, piece};

/// Each takes a socket, and 64 descriptors must be enough for everything.
const MOST_AT_ONCE: usize = 32;
/// A gap of up to this many pieces does not pass for the end of a folder that cannot be listed.
const WIDEST_GAP: u64 = 2;

/// Files that never change, wherever they are. Several threads may read them at once.
pub trait Folder: Send + Sync {
    /// The name and the size of each file, unless the folder cannot be listed.
    fn list(&self) -> io::Result<Option<Vec<(String, u64)>>>;

    /// The size of a file, if it is there.
    fn size(&self, name: &str) -> io::Result<Option<u64>>;

    /// Fills all of `buffer`. It fails with `NotFound` if the file or that part of it is not there.
    fn read_at(&self, name: &str, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// See [`Storage::is_damage`](super::Storage::is_damage).
    fn is_damage(&self, _error: &io::Error) -> bool {
        false
    }

    /// See [`Storage::is_distant`](super::Storage::is_distant).
    fn is_distant(&self) -> bool;

    /// The number in the file that says where the archive starts, if that is there and has one.
    fn first(&self) -> io::Result<Option<u64>> {
        let Some(size @ 1..=16) = self.size(piece::FIRST)? else { return Ok(None) };
        let mut text = vec![0; size as usize];
        self.read_at(piece::FIRST, 0, &mut text)?;
        Ok(str::from_utf8(&text).ok().and_then(|text| piece::number(text.trim_ascii_end())))
    }
}

/// Gives each of `items` to `work`: side by side if they `are_distant`, and each is mostly a wait.
pub fn overlapped<T: Send, R: Send>(
    are_distant: bool,
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> io::Result<R> + Sync,
) -> io::Result<Vec<R>> {
    let items = Vec::from_iter(items.into_iter().enumerate());
    let helpers = if are_distant { items.len().clamp(1, MOST_AT_ONCE) - 1 } else { 0 };
    let shared = Mutex::new((items.into_iter(), BTreeMap::new()));
    let lock = || shared.lock().unwrap_or_else(PoisonError::into_inner);
    let next = || lock().0.next();
    let run = || {
        while let Some((index, item)) = next() {
            let result = work(item);
            let (left, results) = &mut *lock();
            if result.is_err() {
                *left = Vec::new().into_iter();
            }
            results.insert(index, result);
        }
    };
    std::thread::scope(|scope| {
        // Without a thread, the others do its share.
        (0..helpers).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, run)));
        run();
    });
    std::mem::take(&mut lock().1).into_values().collect()
}

/// The pieces of a folder at one time.
#[derive(Clone, Debug, Default)]
pub struct Listing {
    /// By their numbers.
    pub sizes: BTreeMap<u64, u64>,
    /// If the folder was only probed: the lowest number that a piece may have. There may then be
    /// pieces that are not in `sizes`, below the last of those.
    probed_from: Option<u64>,
    /// Whether there are files that are no pieces.
    pub has_others: bool,
}

impl Listing {
    pub fn of(folder: &dyn Folder) -> io::Result<Self> {
        let Some(files) = folder.list()? else { return Self::probe(folder) };
        let pieces = files.iter().filter_map(|(name, size)| Some((piece::number(name)?, *size)));
        let sizes = BTreeMap::from_iter(pieces);
        Ok(Self { has_others: sizes.len() < files.len(), sizes, probed_from: None })
    }

    pub fn last(&self) -> Option<u64> {
        self.sizes.keys().next_back().copied()
    }

    pub fn is_complete(&self) -> bool {
        self.probed_from.is_none()
    }

    /// The numbers that pieces may have.
    pub fn numbers(&self) -> Vec<u64> {
        match self.probed_from.zip(self.last()) {
            Some((first, last)) => (first..=last).collect(),
            None => self.sizes.keys().copied().collect(),
        }
    }

    /// Finds the last piece by asking for many numbers at once: ever further apart, and then evenly
    /// between the highest that is there and the next that is not.
    fn probe(folder: &dyn Folder) -> io::Result<Self> {
        let ask = |numbers: &BTreeSet<u64>, more: Option<&str>| {
            let names = numbers.iter().map(|&it| piece::name(it)).chain(more.map(String::from));
            overlapped(folder.is_distant(), names, |name| folder.size(&name))
        };
        let far = |first: u64| {
            let steps = (0..limits::SNAPSHOTS.ilog2()).map(|log| 1 << log);
            let steps = steps.chain((0..8).map(|log| 3 << log)).chain([0]);
            BTreeSet::from_iter(
                steps.map(|step| first + step).filter(|&it| it <= limits::PIECE_NUMBER),
            )
        };
        // No piece has the number 0, so a server that has it answers for any name.
        let mut asked = &far(1) | &[0].into();
        let mut found = ask(&asked, Some(piece::FIRST))?;
        let mut this = Self { probed_from: Some(1), ..Self::default() };
        if found[0].is_some() {
            return Ok(this);
        }
        if found.pop().flatten().is_some() {
            let first = folder.first()?.unwrap_or(1);
            (this.probed_from, this.has_others, asked) = (Some(first), true, far(first));
            found = ask(&asked, None)?;
        }
        let end = this.probed_from.unwrap_or(1) + limits::SNAPSHOTS;
        let mut absent = BTreeSet::new();
        while !asked.is_empty() {
            for (number, size) in asked.into_iter().zip(found) {
                match size {
                    Some(size) => drop(this.sizes.insert(number, size)),
                    None => drop(absent.insert(number)),
                }
            }
            let Some(last) = this.last() else { break };
            let bound = absent.range(last..).next().copied().unwrap_or(end);
            let step = (bound - last).div_ceil(MOST_AT_ONCE as u64 - WIDEST_GAP).max(1);
            asked = (last + step..bound).step_by(step as usize).collect();
            if step == 1 {
                asked.extend(bound..=bound + WIDEST_GAP);
            }
            asked.retain(|&it| !absent.contains(&it) && it < end && it <= limits::PIECE_NUMBER);
            found = ask(&asked, None)?;
        }
        Ok(this)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// It has the pieces that a test accepts, and cannot be listed.
    struct Unlisted<F>(F);

    impl<F: Fn(u64) -> bool + Send + Sync> Folder for Unlisted<F> {
        fn list(&self) -> io::Result<Option<Vec<(String, u64)>>> {
            Ok(None)
        }

        fn size(&self, name: &str) -> io::Result<Option<u64>> {
            let number = name.split('.').next().and_then(|digits| digits.parse().ok());
            Ok(number.filter(|&number| self.0(number)))
        }

        fn read_at(&self, _: &str, _: u64, _: &mut [u8]) -> io::Result<()> {
            Err(io::ErrorKind::NotFound.into())
        }

        fn is_distant(&self) -> bool {
            false
        }
    }

    #[test]
    fn probing_finds_the_last_piece_behind_any_short_gap() {
        for last in (1..70).chain([365, 386, 1025, 40_000]) {
            for gap in (1..last).rev().take(70) {
                let has = |it| (1..=last).contains(&it) && (it == last || it / 2 != gap / 2);
                assert_eq!(Listing::of(&Unlisted(has)).unwrap().last(), Some(last), "{gap}");
            }
        }
        assert_eq!(Listing::of(&Unlisted(|_| false)).unwrap().last(), None);
        assert_eq!(Listing::of(&Unlisted(|_| true)).unwrap().last(), None);
    }
}
