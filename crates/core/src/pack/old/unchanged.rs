//! Finding the files whose bytes an archive has, under any name and in any snapshot.
//!
//! Old contents with the size and CRC of a file are decoded, and the file equals one of them if
//! their BLAKE3 digests agree.

use rayon::prelude::*;
use refrain_format::table::Content;
use rustc_hash::{FxHashMap, FxHashSet};

use super::archive::OldArchive;
use super::candidate::{Candidate, CandidateFiles, FileStatus, scan};
use crate::Result;
use crate::catalog::{Catalog, Located};
use crate::read::{Coverage, Fragment, Reading, Sink, Verdict, Wanted, WantedContent};
use crate::work::{Stage, Workers};

/// How many contents with a file's size and CRC are compared with it.
const MOST_COMPARED: usize = 4;

/// A file that has been read, and may equal one of `contents`.
struct PossibleDuplicate {
    index: usize,
    digest: blake3::Hash,
    contents: Vec<u64>,
}

/// `reading` is an operation on `old` that decodes the contents to compare with.
pub fn find_unchanged(
    old: OldArchive,
    reading: &Reading,
    candidates: &[Candidate],
    files: &dyn CandidateFiles,
    workers: &Workers,
) -> Result<Vec<FileStatus>> {
    let earlier = |candidate: &Candidate| {
        old.content_at(candidate.path).filter(|earlier| earlier.content.size == candidate.size)
    };
    let known_status = |(index, candidate)| match earlier(candidate) {
        Some(Located { number, .. }) if files.is_known_to_hold(index, number) => {
            FileStatus::Known(number)
        }
        _ => FileStatus::New,
    };
    let mut statuses: Vec<_> =
        workers.install(|| candidates.par_iter().enumerate().map(known_status).collect());

    let mut unknown =
        Vec::from_iter((0..candidates.len()).filter(|&it| statuses[it] == FileStatus::New));
    let by_size =
        ContentsBySize::new(reading.catalog, unknown.iter().map(|&index| candidates[index].size));
    unknown.retain(|&index| by_size.has_size(candidates[index].size));
    let total = unknown.iter().map(|&index| candidates[index].size).sum();
    let meter = reading.reporter.meter(Stage::Comparing, Some(total));
    let read_candidate = |&index: &usize| -> Result<Option<PossibleDuplicate>> {
        let size = candidates[index].size;
        let mut crc = crc32fast::Hasher::new();
        let mut digest = blake3::Hasher::new();
        let is_whole = scan(files.open(index), size, &meter, |bytes| {
            crc.update(bytes);
            digest.update(bytes);
        })?;
        let content = Content { size, crc: crc.finalize() };
        let contents = match earlier(&candidates[index]) {
            Some(earlier) if earlier.content == content => vec![earlier.number],
            _ => by_size.latest(content).collect(),
        };
        let duplicate = PossibleDuplicate { index, digest: digest.finalize(), contents };
        Ok(Some(duplicate).filter(|it| is_whole && !it.contents.is_empty()))
    };
    let duplicates: Vec<PossibleDuplicate> = workers.install(|| {
        unknown.par_iter().map(read_candidate).filter_map(Result::transpose).collect::<Result<_>>()
    })?;

    let digests = digests(reading, duplicates.iter().flat_map(|it| it.contents.iter().copied()))?;
    for PossibleDuplicate { index, digest, contents } in duplicates {
        let equal = contents.into_iter().find(|number| digests.get(number) == Some(&digest));
        statuses[index] = equal.map_or(FileStatus::New, FileStatus::Equal);
    }
    Ok(statuses)
}

/// The size, CRC and number of each content that has one of some sizes, in order.
pub struct ContentsBySize(Vec<(u64, u32, u64)>);

impl ContentsBySize {
    pub fn new(catalog: &Catalog, sizes: impl Iterator<Item = u64>) -> Self {
        let sizes = FxHashSet::from_iter(sizes);
        let by_size = catalog.contents().filter(|located| sizes.contains(&located.content.size));
        let mut rows =
            Vec::from_iter(by_size.map(|it| (it.content.size, it.content.crc, it.number)));
        rows.sort_unstable();
        Self(rows)
    }

    fn has_size(&self, size: u64) -> bool {
        self.0.binary_search_by_key(&size, |row| row.0).is_ok()
    }

    /// The numbers of the last few with this size and CRC, the latest first.
    pub fn latest(&self, Content { size, crc }: Content) -> impl Iterator<Item = u64> {
        let end = self.0.partition_point(|row| (row.0, row.1) <= (size, crc));
        let equal = self.0[..end].iter().rev().take_while(move |row| (row.0, row.1) == (size, crc));
        equal.take(MOST_COMPARED).map(|row| row.2)
    }
}

fn digests(
    reading: &Reading,
    numbers: impl Iterator<Item = u64>,
) -> Result<FxHashMap<u64, blake3::Hash>> {
    let mut sink = Digester::default();
    let wanted = Wanted::numbered(reading.catalog, numbers);
    reading.decode(&wanted, Coverage::Needed, &mut sink)?;
    reading.conclude([])?;
    Ok(sink.digests)
}

#[derive(Default)]
struct Digester {
    hasher: blake3::Hasher,
    digests: FxHashMap<u64, blake3::Hash>,
}

impl Sink for Digester {
    fn fragment(&mut self, _: WantedContent, fragment: Fragment) -> Result<()> {
        self.hasher.update(&fragment);
        Ok(())
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> Result<()> {
        if verdict.is_verified() {
            self.digests.insert(content.located.number, self.hasher.finalize());
        }
        self.hasher.reset();
        Ok(())
    }
}
