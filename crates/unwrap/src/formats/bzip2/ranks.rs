//! From the sorted column to a block's symbols, by move-to-front, and from those back to the text.

use super::block::{Block, Symbols};
use crate::error::{Result, ensure};

/// The bytes of `column`, in order, and its symbols.
pub fn symbols(column: &[u8], crc: u32) -> Symbols {
    let mut is_used = [false; 256];
    column.iter().for_each(|&byte| is_used[usize::from(byte)] = true);
    let used = Vec::from_iter((0..=u8::MAX).filter(|&byte| is_used[usize::from(byte)]));
    let (mut recent, mut symbols) = (used.clone(), Vec::with_capacity(column.len() / 2));
    for run in column.chunk_by(|a, b| a == b) {
        let (mut rank, mut moved) = (0, recent[0]);
        while moved != run[0] {
            rank += 1;
            moved = std::mem::replace(&mut recent[rank], moved);
        }
        recent[0] = moved;
        symbols.extend((rank > 0).then_some(rank as u16 + 1));
        // The digits are worth 1 and 2, the lowest first.
        let mut repeats = run.len() - usize::from(rank > 0);
        while repeats > 0 {
            symbols.push((repeats - 1) as u16 % 2);
            repeats = (repeats - 1) / 2;
        }
    }
    symbols.push(used.len() as u16 + 1);
    Symbols { crc, used, symbols }
}

fn column(Symbols { used, symbols, .. }: &Symbols, capacity: usize) -> Result<Vec<u8>> {
    let (mut recent, mut column, mut worth) = (used.clone(), Vec::new(), 1);
    for symbol in symbols[..symbols.len() - 1].iter().map(|&symbol| usize::from(symbol)) {
        if symbol < 2 {
            let length = column.len() + (worth << symbol);
            ensure(length <= capacity, "a block is longer than its stream allows")?;
            column.resize(length, recent[0]);
            worth *= 2;
        } else {
            let byte = recent[symbol - 1];
            recent.copy_within(..symbol - 1, 1);
            (recent[0], worth) = (byte, 1);
            column.push(byte);
        }
    }
    Ok(column)
}

/// The text of `block`, with its runs still short.
pub fn unsort(block: &Block, capacity: usize) -> Result<Vec<u8>> {
    let mut column = column(&block.symbols, capacity)?;
    ensure(block.row < column.len(), "a block starts at no row")?;
    let mut starts = [0; 256];
    column.iter().for_each(|&byte| starts[usize::from(byte)] += 1);
    starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    // Each row's first byte, under the row that follows it in the text.
    let mut links = vec![0; column.len()];
    for (row, &byte) in (0u32..).zip(&column) {
        links[starts[usize::from(byte)]] = row << 8 | u32::from(byte);
        starts[usize::from(byte)] += 1;
    }
    let mut row = block.row;
    for byte in &mut column {
        (*byte, row) = (links[row] as u8, links[row] as usize >> 8);
    }
    Ok(column)
}
