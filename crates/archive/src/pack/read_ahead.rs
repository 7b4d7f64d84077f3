//! Reading a file of the tree. Workers read a large one a few pieces ahead of the parser.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::sync::Arc;

use super::data::Data;
use super::tree::Tree;
use crate::sparse::Extents;
use crate::sys::Dir;
use crate::workers::{Task, Workers};

/// Enough to ride out a worker's wait for a core.
const PIECES_AHEAD: usize = 16;

pub struct OpenFile {
    file: File,
    extents: Extents,
}

impl OpenFile {
    pub fn new(tree: &Tree, index: u32) -> io::Result<Self> {
        let node = &tree.nodes[index as usize];
        let file = Dir::WORKING.open_file(&tree.on_disk(node), node.links)?;
        Ok(Self { file, extents: Extents::new(node.entry.holes()) })
    }

    /// Fills `buffer` with data from `offset`, and says how much there was before the file ended.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.extents.read(&self.file, offset, buffer)
    }
}

pub struct ReadAhead<'a> {
    file: Arc<OpenFile>,
    node: u32,
    size: u64,
    readers: &'a Workers,
    /// Pieces in order, each with its offset.
    queue: VecDeque<(u64, Task<io::Result<Vec<u8>>>)>,
    /// Buffers to use again, which outlive the file.
    spare: &'a mut Vec<Vec<u8>>,
}

impl<'a> ReadAhead<'a> {
    pub fn new(
        tree: &Tree,
        node: u32,
        readers: &'a Workers,
        spare: &'a mut Vec<Vec<u8>>,
    ) -> io::Result<Self> {
        let (file, size) =
            (OpenFile::new(tree, node)?.into(), tree.nodes[node as usize].data_bytes);
        Ok(Self { file, node, size, readers, queue: VecDeque::new(), spare })
    }
}

impl Data for ReadAhead<'_> {
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let piece = self.queue.pop_front_if(|(start, _)| *start == offset);
        if piece.is_none() {
            self.queue.clear();
        }
        let step = buffer.len() as u64;
        while self.readers.count() > 1
            && self.queue.len() < PIECES_AHEAD
            && let start = self.queue.back().map_or(offset, |(last, _)| *last) + step
            && start + step <= self.size
        {
            let (file, mut bytes) = (self.file.clone(), self.spare.pop().unwrap_or_default());
            let read = move || {
                bytes.resize(step as usize, 0);
                let count = file.read(start, &mut bytes)?;
                bytes.truncate(count);
                Ok(bytes)
            };
            self.queue.push_back((start, self.readers.spawn(read)));
        }
        match piece.and_then(|(_, task)| task.join()).transpose()? {
            Some(bytes) if bytes.len() == buffer.len() => {
                buffer.copy_from_slice(&bytes);
                self.spare.push(bytes);
                Ok(buffer.len())
            }
            _ => self.file.read(offset, buffer),
        }
    }

    fn node(&self) -> Option<u32> {
        Some(self.node)
    }
}
