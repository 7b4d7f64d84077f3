//! A table of equal cells that is written by rows and read by columns, both in long runs.

use std::ops::Range;

use crate::Result;
use crate::storage::{Resources, Scratch};

/// About the bytes of the rows that are turned in memory at a time.
pub const TILE_BYTES: usize = 8 << 20;
/// More than this spills to scratch space.
const IN_MEMORY: usize = 40 << 20;

pub struct Transpose {
    cell: usize,
    rows: usize,
    /// The latest rows, column by column.
    tile: Vec<u8>,
    tile_rows: usize,
    added: usize,
    tiles: Scratch,
}

impl Transpose {
    pub fn new(rows: usize, columns: usize, cell: usize, resources: Resources) -> Self {
        let tile_rows = rows.div_ceil((rows * columns * cell).div_ceil(TILE_BYTES));
        let tile = vec![0; tile_rows * columns * cell];
        // These are the archive's bytes as they are stored, so they hide nothing more.
        let resources = Resources { is_secret: false, ..resources };
        let tiles = Scratch::new(IN_MEMORY.min(tile.len() * rows.div_ceil(tile_rows)), resources);
        Self { cell, rows, tile, tile_rows, added: 0, tiles }
    }

    pub fn add_row(&mut self, row: &[u8]) -> Result<()> {
        let place = self.added % self.tile_rows * self.cell;
        let columns = self.tile.chunks_mut(self.tile_rows * self.cell);
        for (column, cell) in columns.zip(row.chunks(self.cell)) {
            column[place..][..self.cell].copy_from_slice(cell);
        }
        self.added += 1;
        if self.added.is_multiple_of(self.tile_rows) || self.added == self.rows {
            self.tiles.append(&self.tile)?;
        }
        Ok(())
    }

    /// Replaces `out` with `columns`, one after another. All the rows must have been added.
    pub fn read_columns(&mut self, columns: Range<usize>, out: &mut Vec<u8>) -> Result<()> {
        let (height, tile_height) = (self.rows * self.cell, self.tile_rows * self.cell);
        out.resize(columns.len() * height, 0);
        let tile_bytes = self.tile.len();
        let part = &mut self.tile[..columns.len() * tile_height];
        for (tile, start) in (0..height).step_by(tile_height).enumerate() {
            self.tiles.read_at((tile * tile_bytes + columns.start * tile_height) as u64, part)?;
            let length = tile_height.min(height - start);
            for (column, piece) in out.chunks_mut(height).zip(part.chunks(tile_height)) {
                column[start..][..length].copy_from_slice(&piece[..length]);
            }
        }
        Ok(())
    }
}
