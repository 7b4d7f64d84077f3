//! The tables and selectors that bzip2 chooses for a block's symbols. Section 23.2 of the spec has it.

use super::block::{Coding, GROUP, MOST_TABLES, Symbols, Table};

/// How often the groups choose their tables, which are then fitted to them.
const ROUNDS: usize = 4;

/// What each symbol takes by each table, side by side so that one addition serves all.
pub struct Costs(Vec<[u16; 8]>);

impl Costs {
    pub fn of(tables: &[Table], alphabet: usize) -> Self {
        let length = |symbol, table| tables.get(table).map_or(0, |it: &Table| it.lengths[symbol]);
        let lengths = |symbol| std::array::from_fn(|table| u16::from(length(symbol, table)));
        Self((0..alphabet).map(lengths).collect())
    }

    pub fn of_group(&self, group: &[u16]) -> [u16; 8] {
        let add = |sums: [u16; 8], &symbol: &u16| {
            let costs = self.0[usize::from(symbol)];
            std::array::from_fn(|table| sums[table].wrapping_add(costs[table]))
        };
        group.iter().fold([0; 8], add)
    }
}

/// No code gets more than `longest` bits.
pub fn predict(symbols: &Symbols, longest: u8) -> Coding {
    let alphabet = symbols.alphabet();
    let mut coding = Coding { tables: first_tables(symbols), selectors: Vec::new() };
    for _ in 0..ROUNDS {
        let costs = Costs::of(&coding.tables, alphabet);
        let mut counts = vec![vec![0; alphabet]; coding.tables.len()];
        coding.selectors.clear();
        for group in symbols.symbols.chunks(GROUP) {
            let costs = costs.of_group(group);
            let best = (0..counts.len()).min_by_key(|&table| costs[table]).unwrap_or(0);
            coding.selectors.push(best as u8);
            let counts = &mut counts[best];
            group.iter().for_each(|&symbol| counts[usize::from(symbol)] += 1);
        }
        coding.tables = counts.iter().map(|counts| fitted(counts, longest)).collect();
    }
    coding
}

/// Each favours a stretch of the alphabet that has its share of the symbols.
fn first_tables(symbols: &Symbols) -> Vec<Table> {
    let mut counts = vec![0; symbols.alphabet()];
    symbols.symbols.iter().for_each(|&symbol| counts[usize::from(symbol)] += 1);
    let mut left = symbols.symbols.len();
    let count = MOST_TABLES - [200, 600, 1200, 2400].iter().filter(|&&least| left < least).count();
    let (mut tables, mut end) = (vec![Table::default(); count], 0);
    for (table, number) in tables.iter_mut().rev().zip(0..) {
        let (start, mut taken) = (end, 0);
        while taken < left / (count - number) && end < counts.len() {
            taken += counts[end];
            end += 1;
        }
        if end > start + 1 && number % 2 == 1 && number + 1 < count {
            end -= 1;
            taken -= counts[end];
        }
        left -= taken;
        table.lengths =
            (0..counts.len()).map(|it| 15 * u8::from(!(start..end).contains(&it))).collect();
    }
    tables
}

fn fitted(counts: &[u32], longest: u8) -> Table {
    let mut weights = Vec::from_iter(counts.iter().map(|&count| count.max(1)));
    loop {
        let lengths = depths(&weights);
        if lengths.iter().all(|&length| length <= longest) {
            return Table { start: lengths[0], lengths };
        }
        weights.iter_mut().for_each(|weight| *weight = 1 + *weight / 2);
    }
}

/// A node's weight and height, by which it is ordered, and its number.
type Node = ((u32, u8), usize);

/// Where equal nodes lie in it decides the codes, so its every move is part of the format.
struct Heap(Vec<Node>);

impl Heap {
    fn push(&mut self, node: Node) {
        let mut at = self.0.len();
        self.0.push(node);
        while at > 0 && node.0 < self.0[(at - 1) / 2].0 {
            self.0.swap(at, (at - 1) / 2);
            at = (at - 1) / 2;
        }
    }

    fn pop(&mut self) -> Node {
        let (top, nodes, mut at) = (self.0.swap_remove(0), &mut self.0, 0);
        while let Some(child) =
            (2 * at + 1..nodes.len().min(2 * at + 3)).min_by_key(|&it| nodes[it].0)
            && nodes[child].0 <= nodes[at].0
        {
            nodes.swap(at, child);
            at = child;
        }
        top
    }
}

/// The depth of each leaf in a Huffman tree.
fn depths(weights: &[u32]) -> Vec<u8> {
    let mut heap = Heap(Vec::new());
    weights.iter().zip(0..).for_each(|(&weight, leaf)| heap.push(((weight, 0), leaf)));
    let mut children = Vec::new();
    while heap.0.len() > 1 {
        let [(a, first), (b, second)] = [heap.pop(), heap.pop()];
        heap.push(((a.0 + b.0, a.1.max(b.1) + 1), weights.len() + children.len()));
        children.push([first, second]);
    }
    let mut depths = vec![0; weights.len() + children.len()];
    for (inner, pair) in children.iter().enumerate().rev() {
        pair.iter().for_each(|&child| depths[child] = depths[weights.len() + inner] + 1);
    }
    depths.truncate(weights.len());
    depths
}
