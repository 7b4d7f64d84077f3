//! Finding the files whose bytes an archive has, under any name and in any snapshot.
//!
//! Sizes and CRCs give the candidates. Those are decoded, and a file equals one if their BLAKE3
//! digests agree.

use rayon::prelude::*;
use refrain_format::table::Content;
use rustc_hash::{FxHashMap, FxHashSet};

use super::archive::OldArchive;
use super::offer::{Offer, Offers, Sifted, scan};
use crate::Result;
use crate::catalog::{Catalog, Located};
use crate::read::{Coverage, Piece, Reading, Sink, Wanted, WantedContent};
use crate::work::{Stage, Workers};

/// How many contents with a file's size and CRC are compared with it.
const CANDIDATES: usize = 4;

/// A file that has been read, and may equal one of `candidates`.
struct Suspect {
    index: usize,
    digest: blake3::Hash,
    candidates: Vec<u64>,
}

/// `reading` is one of `old` for the candidates to be decoded with.
pub fn sift(
    old: OldArchive,
    reading: &Reading,
    offers: &[Offer],
    files: &dyn Offers,
    workers: &Workers,
) -> Result<Vec<Sifted>> {
    let earlier = |offer: &Offer| {
        old.content_at(offer.path).filter(|earlier| earlier.content.size == offer.size)
    };
    let glance = |(index, offer)| match earlier(offer) {
        Some(Located { number, .. }) if files.is_known_to_hold(index, number) => {
            Sifted::Known(number)
        }
        _ => Sifted::New,
    };
    let mut sifted: Vec<_> =
        workers.install(|| offers.par_iter().enumerate().map(glance).collect());

    let mut unknown = Vec::from_iter((0..offers.len()).filter(|&it| sifted[it] == Sifted::New));
    let alike = Alike::new(reading.catalog, unknown.iter().map(|&index| offers[index].size));
    unknown.retain(|&index| alike.has_size(offers[index].size));
    let total = unknown.iter().map(|&index| offers[index].size).sum();
    let meter = reading.reporter.meter(Stage::Comparing, Some(total));
    let suspect = |&index: &usize| -> Result<Option<Suspect>> {
        let size = offers[index].size;
        let mut crc = crc32fast::Hasher::new();
        let mut digest = blake3::Hasher::new();
        let is_whole = scan(files.open(index), size, &meter, |bytes| {
            crc.update(bytes);
            digest.update(bytes);
        })?;
        let content = Content { size, crc: crc.finalize() };
        let candidates = match earlier(&offers[index]) {
            Some(earlier) if earlier.content == content => vec![earlier.number],
            _ => alike.latest(content).collect(),
        };
        let suspect = Suspect { index, digest: digest.finalize(), candidates };
        Ok(Some(suspect).filter(|it| is_whole && !it.candidates.is_empty()))
    };
    let suspects: Vec<Suspect> = workers.install(|| {
        unknown.par_iter().map(suspect).filter_map(Result::transpose).collect::<Result<_>>()
    })?;

    let digests = digests(reading, suspects.iter().flat_map(|it| it.candidates.iter().copied()))?;
    for Suspect { index, digest, candidates } in suspects {
        let equal = candidates.into_iter().find(|number| digests.get(number) == Some(&digest));
        sifted[index] = equal.map_or(Sifted::New, Sifted::Equal);
    }
    Ok(sifted)
}

/// The size, CRC and number of each content that has one of some sizes, in order.
pub struct Alike(Vec<(u64, u32, u64)>);

impl Alike {
    pub fn new(catalog: &Catalog, sizes: impl Iterator<Item = u64>) -> Self {
        let sizes = FxHashSet::from_iter(sizes);
        let alike = catalog.contents().filter(|located| sizes.contains(&located.content.size));
        let mut rows = Vec::from_iter(alike.map(|it| (it.content.size, it.content.crc, it.number)));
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
        equal.take(CANDIDATES).map(|row| row.2)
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
    fn piece(&mut self, _: WantedContent, piece: Piece) -> Result<()> {
        self.hasher.update(&piece);
        Ok(())
    }

    fn end(&mut self, content: WantedContent, is_good: bool) -> Result<()> {
        if is_good {
            self.digests.insert(content.located.number, self.hasher.finalize());
        }
        self.hasher.reset();
        Ok(())
    }
}
