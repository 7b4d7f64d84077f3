//! Reading the files of a tree: large ones a few pieces ahead of the parser, and any of them again.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

use refrain_core::text::write::{Data, Reread};
use refrain_core::work::{Task, Workers};

use super::found::Tree;
use crate::fs::data_file::DataFile;

/// Pieces read ahead of the parser: enough to ride out a worker's wait for a core.
const PIECES_AHEAD: usize = 16;
/// Files kept open for reading again, out of the 64 descriptors that must be enough.
const MOST_OPEN: usize = 12;

/// A few open files, the most recently read first. Reading old text again alternates between the
/// versions of a file, so they are kept open.
pub struct OpenFiles {
    tree: Arc<Tree>,
    open: VecDeque<(u32, DataFile)>,
}

impl OpenFiles {
    pub fn new(tree: Arc<Tree>) -> Self {
        Self { tree, open: VecDeque::new() }
    }
}

impl Reread for OpenFiles {
    fn read(&mut self, node: u32, offset: u64, buffer: &mut [u8]) -> bool {
        let held = self.open.iter().position(|&(open, _)| open == node);
        let held = held.and_then(|at| self.open.remove(at)).map(|(_, file)| file);
        let Some(file) = held.or_else(|| self.tree.open(self.tree.node(node)).ok()) else {
            return false;
        };
        let was_read = file.read_exact(offset, buffer).is_ok();
        self.open.truncate(MOST_OPEN - 1);
        self.open.push_front((node, file));
        was_read
    }
}

pub struct ReadAhead<'a> {
    file: Arc<DataFile>,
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
        let file = tree.open(tree.node(node))?.into();
        let size = tree.node(node).data_bytes;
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
            let file = self.file.clone();
            let mut bytes = self.spare.pop().unwrap_or_default();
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

    fn key(&self) -> Option<u32> {
        Some(self.node)
    }
}
