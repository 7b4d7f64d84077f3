//! Knowing that a file is as it was when it was last packed, without reading it.
//!
//! A record is a digest of one statement: "the file with this path, inode, size and times has the
//! bytes of this content of this archive". An append works out the same digest from what it finds.
//! So a record that is stale, damaged or from another archive matches nothing, and needs no check.

use std::time::SystemTime;

use byteorder::{ByteOrder, LE};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::found::{Node, Stamp, Tree, milliseconds};
use crate::fs::time_of;
use crate::sys::{self, Stat};

/// The digest of an archive up to one of its snapshots.
pub type Lineage = [u8; 32];
type Proof = [u8; 16];

/// The archive's own file has the record of the empty path, which no entry has.
const ARCHIVE: &[u8] = b"";

/// The version of the rules on which files get a record. A stricter one must not trust older records.
const RULES: u64 = 2;

#[derive(Clone, Copy)]
struct Record {
    /// The stamp of the path.
    key: u64,
    /// The snapshot as of which the statement was made.
    snapshot: u32,
    proof: Proof,
}

impl Record {
    const BYTES: usize = 28;

    fn decode(bytes: &[u8; Self::BYTES]) -> Self {
        let mut proof = Proof::default();
        proof.copy_from_slice(&bytes[12..]);
        Self { key: LE::read_u64(bytes), snapshot: LE::read_u32(&bytes[8..]), proof }
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.key.to_le_bytes());
        out.extend(self.snapshot.to_le_bytes());
        out.extend(self.proof);
    }
}

fn proof(lineage: &Lineage, path: &[u8], facts: impl IntoIterator<Item = u64>) -> Proof {
    let mut statement = [lineage, path, b"\0"].concat();
    statement.extend(facts.into_iter().flat_map(u64::to_le_bytes));
    blake3::hash(&statement).as_bytes().as_chunks().0[0]
}

fn proof_of_file(lineage: &Lineage, node: &Node, content: u64) -> Proof {
    // Holes can come and go with no write, and the content is what lies between them.
    let holes = node.entry.holes().iter().flat_map(|hole| [hole.start, hole.end]);
    proof(lineage, &node.entry.path, [RULES, node.stamp.0, content].into_iter().chain(holes))
}

fn proof_of_archive(lineage: &Lineage, stat: &Stat) -> Proof {
    proof(lineage, ARCHIVE, [Stamp::of(stat).0])
}

/// The records that earlier packs left of an archive's files.
#[derive(Default)]
pub struct Seen {
    /// The lineage digest of each of the archive's snapshots.
    lineage: Vec<Lineage>,
    /// Sorted by key.
    records: Vec<Record>,
}

/// The files that a pack has read, and the contents that it found in them.
pub struct FilesRead<'a> {
    pub tree: &'a Tree,
    /// Nodes, each with the content that it holds.
    pub contents: &'a [(u32, u64)],
    /// A time after the walk, and before any file was read.
    pub read_from: SystemTime,
}

impl Seen {
    /// The most bytes of records that are worth having for an archive of this many entries.
    pub fn most_bytes(entries: u64) -> u64 {
        (2 * entries + 16) * Record::BYTES as u64
    }

    pub fn decode(bytes: &[u8], lineage: Vec<Lineage>) -> Self {
        Self { lineage, records: bytes.as_chunks().0.iter().map(Record::decode).collect() }
    }

    fn proves(&self, path: &[u8], proof: impl Fn(&Lineage) -> Proof) -> bool {
        let found = self.records.binary_search_by_key(&Stamp::of_path(path).0, |record| record.key);
        found.is_ok_and(|index| {
            let record = &self.records[index];
            let lineage = self.lineage.get((record.snapshot as usize).wrapping_sub(1));
            lineage.is_some_and(|lineage| proof(lineage) == record.proof)
        })
    }

    /// Whether the file of `node` has the bytes of the archive's `content`.
    pub fn holds(&self, node: &Node, content: u64) -> bool {
        self.proves(&node.entry.path, |lineage| proof_of_file(lineage, node, content))
    }

    /// Whether nothing has written to the archive's file since the last pack did.
    pub fn is_untouched(&self, archive: &Stat) -> bool {
        self.proves(ARCHIVE, |lineage| proof_of_archive(lineage, archive))
    }

    /// Encodes the records for the next append, on the current pool. `archive` describes the
    /// archive's file as it is now, if it is one file. It has this `lineage` and at most this many
    /// `entries`.
    pub fn encode_after(
        &self,
        files_read: &FilesRead,
        archive: Option<&Stat>,
        lineage: &[Lineage],
        entries: u64,
    ) -> Vec<u8> {
        let Some(latest) = lineage.last() else { return Vec::new() };
        let record = |path: &[u8], proof| Record {
            key: Stamp::of_path(path).0,
            snapshot: lineage.len() as u32,
            proof,
        };
        let mut records =
            Vec::from_iter(archive.map(|it| record(ARCHIVE, proof_of_archive(latest, it))));
        records.par_extend(
            files_read.lasting().into_par_iter().map(|(node, content)| {
                record(&node.entry.path, proof_of_file(latest, node, content))
            }),
        );
        records.extend(&self.records);
        // The sort is stable, so a new record comes before the old one that it replaces.
        records.par_sort_by_key(|record| record.key);
        records.dedup_by_key(|record| record.key);
        if (records.len() * Record::BYTES) as u64 > Self::most_bytes(entries) {
            let walked = files_read.tree.nodes.iter().map(|node| &node.entry.path[..]);
            let keys = FxHashSet::from_iter(walked.chain([ARCHIVE]).map(Stamp::of_path));
            records.retain(|record| keys.contains(&Stamp(record.key)));
        }
        let mut bytes = Vec::with_capacity(records.len() * Record::BYTES);
        records.iter().for_each(|record| record.encode(&mut bytes));
        bytes
    }
}

impl FilesRead<'_> {
    /// The files that were read, with their contents, where a later write is sure to change the
    /// file's stamp.
    fn lasting(&self) -> Vec<(&Node, u64)> {
        let read_from = milliseconds(time_of(self.read_from));
        let mut devices = FxHashMap::default();
        let mut keeps_times = move |node: &Node| {
            let ask = || self.tree.open(node).is_ok_and(|data| sys::keeps_change_times(&data.file));
            *devices.entry(node.inode.device).or_insert_with(ask)
        };
        let files_read =
            self.contents.iter().map(|&(index, content)| (self.tree.node(index), content));
        files_read
            .filter(move |(node, _)| node.settled_at <= read_from && keeps_times(node))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;
    use std::time::Duration;

    use refrain_core::work::Reporter;

    use super::super::origins::Origins;
    use super::super::roots::Roots;
    use super::super::walk::walk;
    use super::*;
    use crate::fs::Kept;
    use crate::fs::filter::{Filter, WalkOptions};

    fn tree_of(path: &Path) -> Tree {
        let reporter = &Reporter::new(&());
        let roots = Roots::resolve(&[path.into()], false, &mut Origins::default(), reporter);
        let kept = Kept { mtime: None, clamp_mtime: false, owners: false, xattrs: false };
        let filter = Filter::new(&WalkOptions::default()).unwrap();
        walk(roots.unwrap(), kept, &filter, None, reporter).unwrap()
    }

    #[test]
    fn a_file_is_vouched_for_only_if_it_was_read_seconds_after_it_changed() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let tree = tree_of(file.path());
        let stat = sys::stat(file.as_file()).unwrap();
        let changed = Duration::new(stat.ctime.seconds as u64, stat.ctime.nanoseconds);
        let seen_after = |milliseconds, lineage| {
            let read_from = SystemTime::UNIX_EPOCH + changed + Duration::from_millis(milliseconds);
            let files_read = FilesRead { tree: &tree, contents: &[(0, 7)], read_from };
            let bytes = Seen::default().encode_after(&files_read, Some(&stat), &[[1; 32]], 1);
            Seen::decode(&bytes, vec![lineage])
        };
        let node = tree.node(0);
        assert!(!seen_after(0, [1; 32]).holds(node, 7));
        assert!(!seen_after(3900, [1; 32]).holds(node, 7));
        assert!(seen_after(6100, [1; 32]).holds(node, 7));
        assert!(!seen_after(6100, [1; 32]).holds(node, 8));
        assert!(!seen_after(6100, [2; 32]).holds(node, 7));
    }
}
