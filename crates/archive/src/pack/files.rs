//! Reading the files of a tree into a snapshot. Workers read the small ones ahead, in batches.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::sync::Arc;

use refrain_format::entry::Kind;

use super::contents::{Added, SMALL};
use super::read_ahead::{OpenFile, ReadAhead};
use super::snapshot::Snapshot;
use super::tree::{Node, Tree};
use crate::Result;
use crate::observer::{Meter, NoticeKind, Reporter};
use crate::sys::Inode;
use crate::workers::Workers;

/// A batch ends at this many bytes or nodes: enough to dwarf the cost of handing it over.
const BATCH_BYTES: u64 = 512 << 10;
const BATCH_NODES: usize = 256;
/// Batches read ahead for each thread, to ride out the times when the parser runs fast.
const BATCHES_AHEAD: usize = 4;

/// The data of some small files, end to end, with each one's length and CRC.
struct Batch {
    bytes: Vec<u8>,
    files: Vec<io::Result<(usize, u32)>>,
}

fn is_read_ahead(node: &Node) -> bool {
    node.is_file() && node.data_bytes <= SMALL && node.entry.hard_link().is_none()
}

fn read_batch(tree: &Tree, indices: &[u32], mut bytes: Vec<u8>) -> Batch {
    let (mut files, mut used) = (Vec::new(), 0);
    for &index in indices.iter().filter(|&&index| is_read_ahead(&tree.nodes[index as usize])) {
        let end = used + tree.nodes[index as usize].data_bytes as usize;
        bytes.resize(bytes.len().max(end), 0);
        let read = OpenFile::new(tree, index).and_then(|file| {
            // Files such as those of /proc claim to be empty and are not.
            if end == used && file.read(0, &mut [0])? > 0 {
                return Err(io::Error::other("it has data, though its size was given as 0"));
            }
            file.read(0, &mut bytes[used..end])
        });
        files.push(read.map(|count| {
            used += count;
            (count, crc32fast::hash(&bytes[used - count..used]))
        }));
    }
    Batch { bytes, files }
}

fn batches<'a>(tree: &Tree, mut order: &'a [u32]) -> impl Iterator<Item = &'a [u32]> {
    std::iter::from_fn(move || {
        let mut bytes = 0;
        let has_room = |&&index: &&u32| {
            let had_room = bytes < BATCH_BYTES;
            bytes += tree.nodes[index as usize].data_bytes;
            had_room
        };
        let count = order.iter().take(BATCH_NODES).take_while(has_room).count();
        order.split_off(..count).filter(|batch| !batch.is_empty())
    })
}

/// Adds the nodes of `tree` in `order`. Gives the files that were read to their expected end.
pub fn add_tree(
    snapshot: &mut Snapshot,
    tree: &Arc<Tree>,
    order: &[u32],
    readers: &Workers,
    reporter: &Reporter,
    meter: &Meter,
) -> Result<Vec<u32>> {
    let mut adder = Adder {
        snapshot,
        tree,
        readers,
        spare: Vec::new(),
        reporter,
        meter,
        linked: HashMap::new(),
        read_whole: Vec::new(),
    };
    let (mut upcoming, mut queue, mut spare) = (batches(tree, order), VecDeque::new(), Vec::new());
    loop {
        while queue.len() < BATCHES_AHEAD * readers.count()
            && let Some(indices) = upcoming.next()
        {
            let (tree, owned, buffer) =
                (tree.clone(), indices.to_vec(), std::mem::take(&mut spare));
            queue.push_back((indices, readers.spawn(move || read_batch(&tree, &owned, buffer))));
        }
        let Some((indices, task)) = queue.pop_front() else { return Ok(adder.read_whole) };
        let Batch { bytes, files } = task.wait(meter)?;
        let (mut files, mut used) = (files.into_iter(), 0);
        for &index in indices {
            let read = is_read_ahead(&tree.nodes[index as usize])
                .then(|| files.next())
                .flatten()
                .map(|file| {
                    file.map(|(count, crc)| {
                        used += count;
                        (&bytes[used - count..used], crc)
                    })
                });
            adder.add(index, read)?;
        }
        meter.advance(used as u64)?;
        spare = bytes;
    }
}

struct Adder<'s, 'a> {
    snapshot: &'s mut Snapshot<'a>,
    tree: &'s Tree,
    readers: &'s Workers,
    spare: Vec<Vec<u8>>,
    reporter: &'s Reporter<'s>,
    meter: &'s Meter<'s>,
    /// The data of the inodes that have several names.
    linked: HashMap<Inode, Added>,
    read_whole: Vec<u32>,
}

impl Adder<'_, '_> {
    /// `read` is the file's data and CRC, if it was read ahead.
    fn add(&mut self, index: u32, read: Option<io::Result<(&[u8], u32)>>) -> Result<()> {
        let (node, meter) = (&self.tree.nodes[index as usize], self.meter);
        let mut entry = node.entry.clone();
        if !node.is_file() {
            return self.snapshot.add_entry(entry, 0, meter);
        }
        let earlier = self.snapshot.earlier_content(&entry.path);
        let contents = &mut self.snapshot.contents;
        let added = match (
            read,
            self.linked.get(&node.inode).filter(|added| added.size == node.data_bytes),
        ) {
            (Some(Ok((bytes, crc))), _) => {
                Ok(contents.add_small(bytes, crc, earlier, Some(index), meter)?)
            }
            (Some(Err(error)), _) => Err(error),
            (None, Some(&added)) => meter.advance(added.size).map(|()| Ok(added))?,
            (None, None) => match ReadAhead::new(self.tree, index, self.readers, &mut self.spare) {
                Ok(mut file) => contents.add(&mut file, Some(node.data_bytes), earlier, meter)?,
                Err(error) => Err(error),
            },
        };
        let added = match added {
            Ok(added) => added,
            Err(error) => {
                self.reporter.notice(NoticeKind::Skipped, &self.tree.on_disk(node), error);
                self.snapshot.keep_old(&entry.path);
                return Ok(());
            }
        };
        if added.size == node.data_bytes {
            self.read_whole.push(index);
        } else {
            self.reporter.notice(NoticeKind::Changed, &self.tree.on_disk(node), "it shrank");
            // Holes past the data that was read have nothing left to lie between.
            let mut hole_bytes = 0;
            entry.extras.iter_mut().for_each(|extras| {
                extras.holes.retain(|hole| {
                    hole_bytes += hole.end - hole.start;
                    hole.end - hole_bytes <= added.size
                })
            });
        }
        if node.has_other_names {
            self.linked.insert(node.inode, added);
        }
        entry.kind = Kind::File(added.number);
        self.snapshot.add_entry(entry, added.size, meter)
    }
}
