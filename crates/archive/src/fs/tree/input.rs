//! Reading the files of a tree into a snapshot. Workers read the small ones ahead, in batches.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::io;
use std::ops::Range;
use std::sync::Arc;

use refrain_core::pack::{ContentRef, FileData, FileStatus, Input, SnapshotBuilder, order};
use refrain_core::text::write::SMALL;
use refrain_core::work::{NoticeKind, Stage, Workers};
use refrain_format::entry::Entry;
use rustc_hash::FxHashMap;

use super::candidates::find_unchanged;
use super::found::{Node, Tree};
use super::nearby::{Nearby, groups};
use super::read_ahead::{OpenFiles, ReadAhead};
use super::seen::Seen;
use crate::report::{Error, Result};
use crate::sys::Inode;

/// A batch ends at this many bytes or nodes: enough to dwarf the cost of handing it over.
const BATCH_BYTES: u64 = 512 << 10;
const BATCH_NODES: usize = 256;
/// Batches read ahead for each thread, to ride out the times when the parser runs fast.
const BATCHES_AHEAD: usize = 4;
const MOST_BATCHES_AHEAD: usize = 32;

pub struct TreeInput {
    pub tree: Arc<Tree>,
    pub readers: Workers,
    /// The files that were read to their expected end.
    pub read_whole: Vec<u32>,
    /// Each of those files with its content, for the cache.
    pub contents: Vec<(u32, ContentRef)>,
    pub seen: Seen,
    /// For each node, whether the archive has its data.
    statuses: Vec<FileStatus>,
    order: Vec<u32>,
    /// Whether a folder stands for all that is in it.
    recursion: bool,
}

/// The data of some small files, end to end, with where each node's lies and its CRC.
struct SmallFiles {
    bytes: Vec<u8>,
    files: FxHashMap<u32, io::Result<(Range<usize>, u32)>>,
    read_bytes: usize,
}

impl TreeInput {
    pub fn new(tree: Arc<Tree>, seen: Seen, recursion: bool, readers: Workers) -> Self {
        let size = |node: &Node| Some(node.data_bytes).filter(|&size| size > 0);
        let paths: Vec<_> = tree.nodes.iter().map(|node| (&*node.entry.path, size(node))).collect();
        let order = readers.install(|| order::versions_together(&paths));
        let (read_whole, contents, statuses) = Default::default();
        Self { tree, readers, read_whole, contents, seen, statuses, order, recursion }
    }

    /// The bytes of a node that are still to be read.
    fn new_bytes(&self, index: u32) -> Option<u64> {
        (self.statuses[index as usize] == FileStatus::New)
            .then_some(self.tree.node(index).data_bytes)
    }

    /// The bytes of the files that were not read: holes, further names, and what the cache knew.
    pub fn unread_bytes(&self) -> u64 {
        let unread = |(node, status): (&Node, &FileStatus)| {
            let is_spared =
                matches!(status, FileStatus::Known(_)) || node.entry.hard_link().is_some();
            node.entry.hole_bytes() + if is_spared { node.data_bytes } else { 0 }
        };
        self.tree.nodes.iter().zip(&self.statuses).map(unread).fold(0, u64::saturating_add)
    }

    /// A further name of a file is not read ahead, since it is seldom read at all.
    fn is_read_ahead(&self, index: u32) -> bool {
        let node = self.tree.node(index);
        node.is_file()
            && node.entry.hard_link().is_none()
            && self.new_bytes(index).is_some_and(|bytes| bytes <= SMALL)
    }

    fn batches(&self) -> impl Iterator<Item = &[u32]> {
        let mut rest = &self.order[..];
        std::iter::from_fn(move || {
            let mut count = 0;
            let mut bytes = 0;
            while count < rest.len().min(BATCH_NODES) && bytes < BATCH_BYTES {
                bytes += self.new_bytes(rest[count]).unwrap_or(0);
                count += 1;
            }
            rest.split_off(..count).filter(|batch| !batch.is_empty())
        })
    }

    fn add_nodes(&self, adder: &mut Adder) -> Result<()> {
        let meter = adder.builder.meter;
        let mut upcoming = self.batches();
        let mut queue = VecDeque::new();
        let mut spare = Vec::new();
        loop {
            while queue.len() < (BATCHES_AHEAD * self.readers.count()).min(MOST_BATCHES_AHEAD)
                && let Some(batch) = upcoming.next()
            {
                let tree = self.tree.clone();
                let mut owned = batch.to_vec();
                owned.retain(|&index| self.is_read_ahead(index));
                let buffer = std::mem::take(&mut spare);
                queue.push_back((
                    batch,
                    self.readers.spawn(move || read_small(&tree, owned, buffer)),
                ));
            }
            let Some((batch, task)) = queue.pop_front() else { return Ok(()) };
            let SmallFiles { bytes, mut files, read_bytes } = task.wait(meter)?;
            for &index in batch {
                let file = files.remove(&index);
                adder.add(index, file.map(|file| file.map(|(range, crc)| (&bytes[range], crc))))?;
            }
            meter.advance(read_bytes as u64)?;
            spare = bytes;
        }
    }
}

impl Input<Error> for TreeInput {
    fn size(&self) -> Option<u64> {
        Some(self.tree.nodes.iter().map(|node| node.data_bytes).sum())
    }

    fn feed(&mut self, builder: &mut SnapshotBuilder) -> Result<()> {
        builder.reread_with(Box::new(OpenFiles::new(self.tree.clone())));
        if self.tree.roots.contains(b"") && self.recursion {
            builder.replace_everything();
        }
        self.tree.unreadable.iter().for_each(|path| builder.keep_old(path));
        self.statuses = find_unchanged(&self.tree, &self.seen, builder, &self.readers)?;
        let mut adder = Adder::new(self, builder);
        self.add_nodes(&mut adder)?;
        adder.flush()?;
        (self.read_whole, self.contents) = (adder.read_whole, adder.contents);
        Ok(())
    }

    fn paths(&self) -> Box<dyn Iterator<Item = &[u8]> + '_> {
        Box::new(self.tree.nodes.iter().map(|node| &*node.entry.path))
    }
}

fn read_small(tree: &Tree, mut batch: Vec<u32>, mut bytes: Vec<u8>) -> SmallFiles {
    let mut used = 0;
    let mut read = |node: &Node, nearby: &Nearby| {
        let start = used;
        let end = start + node.data_bytes as usize;
        bytes.resize(bytes.len().max(end), 0);
        let file = nearby.open(node)?;
        // Some files that the kernel makes up claim to be empty and are not.
        if end == start && file.read(0, &mut [0])? > 0 {
            return Err(io::Error::other("it has data, though its size was given as 0"));
        }
        used += file.read(0, &mut bytes[start..end])?;
        Ok((start..used, crc32fast::hash(&bytes[start..used])))
    };
    batch.sort_unstable();
    let mut files = FxHashMap::with_capacity_and_hasher(batch.len(), Default::default());
    for group in groups(&batch) {
        let nearby = Nearby::new(tree, group);
        files.extend(group.iter().map(|&index| (index, read(tree.node(index), &nearby))));
    }
    SmallFiles { bytes, files, read_bytes: used }
}

struct Adder<'s, 'a> {
    input: &'s TreeInput,
    builder: &'s mut SnapshotBuilder<'a>,
    /// Buffers for reading large files ahead.
    spare: Vec<Vec<u8>>,
    /// The data of the inodes that have several names.
    linked: HashMap<Inode, FileData>,
    read_whole: Vec<u32>,
    contents: Vec<(u32, ContentRef)>,
    /// The files whose data the builder has yet to read.
    deferred: Vec<(u32, ContentRef)>,
}

impl<'s, 'a> Adder<'s, 'a> {
    fn new(input: &'s TreeInput, builder: &'s mut SnapshotBuilder<'a>) -> Self {
        let held = |(node, status): (&Node, &FileStatus)| {
            let number = status.content().filter(|_| node.has_other_names)?;
            Some((node.inode, FileData::stored(Some(number), node.data_bytes)))
        };
        let linked = input.tree.nodes.iter().zip(&input.statuses).filter_map(held).collect();
        Self {
            input,
            builder,
            spare: vec![],
            linked,
            read_whole: vec![],
            contents: vec![],
            deferred: vec![],
        }
    }

    /// `small` is the file's data and CRC, if it was read ahead.
    fn add(&mut self, index: u32, small: Option<io::Result<(&[u8], u32)>>) -> Result<()> {
        let tree = &self.input.tree;
        let node = tree.node(index);
        let mut entry = node.entry.clone();
        if !node.is_file() {
            let add = if self.input.recursion {
                SnapshotBuilder::add_entry
            } else {
                SnapshotBuilder::add_entry_alone
            };
            return Ok(add(self.builder, entry, 0)?);
        }
        let status = self.input.statuses[index as usize];
        let added = match small {
            _ if status != FileStatus::New => {
                self.builder.meter.advance(node.data_bytes)?;
                Ok(FileData::stored(status.content(), node.data_bytes))
            }
            Some(Ok((bytes, crc))) => {
                Ok(self.builder.add_small(&entry.path, bytes, crc, Some(index))?)
            }
            Some(Err(error)) => Err(error),
            None => self.add_data(index)?,
        };
        let added = match added {
            Ok(added) => added,
            Err(error) => {
                self.builder.reporter.notice(NoticeKind::Skipped, &tree.on_disk(node), error);
                self.builder.keep_old(&entry.path);
                return Ok(());
            }
        };
        if added.size != node.data_bytes {
            self.builder.reporter.notice(NoticeKind::Changed, &tree.on_disk(node), "it shrank");
            drop_holes_past(&mut entry, added.size);
        } else if !matches!(status, FileStatus::Known(_)) {
            self.read_whole.push(index);
            self.contents.push((index, added.content));
        }
        if let ContentRef::Deferred(_) = added.content {
            self.deferred.push((index, added.content));
        }
        if node.has_other_names {
            self.linked.insert(node.inode, added);
        }
        Ok(self.builder.add_file(entry, added)?)
    }

    /// Stores the deferred files. One that has changed since it was deferred is read once more, and
    /// is then stored as it is, like any other file that changes.
    fn flush(&mut self) -> Result<()> {
        let Self { builder, contents, linked, read_whole, deferred, .. } = self;
        builder.flush()?;
        let unreadable = deferred.drain(..).filter(|(_, content)| builder.is_unreadable(*content));
        let again = BTreeSet::from_iter(unreadable.map(|(index, _)| index));
        if !again.is_empty() {
            linked.retain(|_, data| !builder.is_unreadable(data.content));
            contents.retain(|(index, _)| !again.contains(index));
            read_whole.retain(|index| !again.contains(index));
            builder.meter.restart(Stage::Packing, None);
        }
        again.into_iter().try_for_each(|index| self.add(index, None))
    }

    /// Reads a file, unless it was read under another name. The inner error is a failure to do so.
    fn add_data(&mut self, index: u32) -> Result<io::Result<FileData>> {
        let TreeInput { tree, readers, .. } = self.input;
        let Node { entry, data_bytes, inode, .. } = tree.node(index);
        if let Some(&added) = self.linked.get(inode).filter(|added| added.size == *data_bytes) {
            self.builder.meter.advance(added.size)?;
            return Ok(Ok(added));
        }
        match ReadAhead::new(tree, index, readers, &mut self.spare) {
            Ok(mut file) => Ok(self.builder.add_data(&entry.path, &mut file, Some(*data_bytes))?),
            Err(error) => Ok(Err(error)),
        }
    }
}

/// A file that shrank to `data_bytes` can have no hole after more data than that.
fn drop_holes_past(entry: &mut Entry, data_bytes: u64) {
    let Some(extras) = &mut entry.extras else { return };
    let mut hole_bytes = 0;
    extras.holes.retain(|hole| {
        hole_bytes += hole.end - hole.start;
        hole.end - hole_bytes <= data_bytes
    });
}
