//! Sections 18.16 and 23: `BZIP2`, and its model.

use super::output::Output;
use crate::content::Content;
use crate::deflate::corrections::Corrections;
use crate::fields::*;

#[derive(Default)]
struct Bits(Vec<bool>);

impl Bits {
    fn put(&mut self, value: usize, count: usize) {
        self.0.extend((0..count).rev().map(|bit| value >> bit & 1 == 1));
    }
}

pub fn rebuild(
    [mut streams, mut rest]: [Fields; 2],
    [plain]: [&Content; 1],
    out: &mut Output,
) -> Result<()> {
    let mut plain = Fields(&plain.bytes);
    while !streams.0.is_empty() {
        let (level, mut bits, mut all) = (streams.u8()?, Bits::default(), 0u32);
        must((1..=9).contains(&level), "a stream has no level")?;
        while let head @ 1.. = streams.varint(u64::MAX)? {
            out.note_if(!bits.0.is_empty(), "bzip2: several blocks");
            out.note_if(head % 2 == 1, "bzip2: long runs");
            let (text, corrections) = (plain.take(head / 2)?, streams.bytes(1 << 16)?);
            let mut short = Vec::new();
            for run in text
                .chunk_by(|a, b| a == b)
                .flat_map(|run| run.chunks([255, 259][head as usize % 2]))
            {
                short.extend(&run[..run.len().min(4)]);
                short.extend((run.len() >= 4).then(|| (run.len() - 4) as u8));
            }
            must((1..=100_000 * usize::from(level)).contains(&short.len()), "a block is too long")?;
            let step = |crc: u32, _| if crc >> 31 == 1 { crc << 1 ^ 0x04c1_1db7 } else { crc << 1 };
            let crc =
                !text.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte) << 24, step));
            all = all.rotate_left(1) ^ crc;
            bits.put(0x3141_5926_5359, 48);
            bits.put(crc as usize, 32);
            block(&short, &mut Corrections::new(&corrections), &mut bits, out)?;
        }
        bits.put(0x1772_4538_5090, 48);
        bits.put(all as usize, 32);
        bits.put(0, bits.0.len().wrapping_neg() % 8);
        out.put(&[b'B', b'Z', b'h', b'0' + level])?;
        out.put(&Vec::from_iter(
            bits.0.chunks(8).map(|it| it.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit))),
        ))?;
    }
    out.note_if(!rest.0.is_empty(), "bzip2: trailing bytes");
    out.put(rest.rest())?;
    plain.used_up()
}

fn to_front<T: PartialEq>(list: &mut [T], item: T) -> usize {
    let rank = list.iter().position(|it| *it == item).unwrap();
    list[..=rank].rotate_right(1);
    rank
}

fn cost(lengths: &[usize], group: &[usize]) -> usize {
    group.iter().map(|&symbol| lengths[symbol]).sum()
}

/// Each table's start and lengths, and the selectors.
type Coding = (Vec<(usize, Vec<usize>)>, Vec<usize>);

fn block(short: &[u8], from: &mut Corrections, bits: &mut Bits, out: &mut Output) -> Result<()> {
    let twice = short.repeat(2);
    let mut rows = Vec::from_iter(twice.windows(short.len()).take(short.len()));
    rows.sort();
    let used = Vec::from_iter((0..=255).filter(|byte| short.contains(byte)));
    let mut list = used.clone();
    let ranks = Vec::from_iter(rows.iter().map(|row| to_front(&mut list, row[row.len() - 1])));
    let mut symbols = Vec::new();
    for run in ranks.chunk_by(|&a, &b| a == 0 && b == 0) {
        let n = run.len() + 1;
        match run[0] {
            0 => symbols.extend((0..n.ilog2()).map(|bit| n >> bit & 1)),
            rank => symbols.push(rank + 1),
        }
    }
    symbols.push(used.len() + 1);

    let tie = from.number("tie", 0);
    out.note_if(tie > 0, "bzip2: a tie");
    let row = rows.partition_point(|row| *row < short) + tie;
    must(rows.get(row) == Some(&short), "a tie names no row")?;
    let (tables, selectors) = match from.flag() {
        true => given(&symbols, used.len() + 2, from, out),
        false => predicted(&symbols, used.len() + 2, from.flag(), out),
    };
    must(from.is_taken(), "a byte is left over")?;

    bits.put(row, 25);
    let has = |high: u8| used.iter().any(|byte| byte / 16 == high);
    bits.0.extend((0..16).map(has));
    bits.0.extend((0..=255).filter(|byte| has(byte / 16)).map(|byte| used.contains(&byte)));
    bits.put(tables.len(), 3);
    bits.put(selectors.len(), 15);
    let mut list = [0, 1, 2, 3, 4, 5];
    selectors
        .iter()
        .for_each(|&it| bits.0.extend([vec![true; to_front(&mut list, it)], vec![false]].concat()));
    let mut codes = Vec::new();
    for (start, lengths) in &tables {
        bits.put(*start, 5);
        for pair in [&[*start], &lengths[..]].concat().windows(2) {
            (pair[0]..pair[1]).for_each(|_| bits.put(0b10, 2));
            (pair[1]..pair[0]).for_each(|_| bits.put(0b11, 2));
            bits.put(0, 1);
        }
        let code = |symbol: usize| {
            let before =
                (0..lengths.len()).filter(|&it| (lengths[it], it) < (lengths[symbol], symbol));
            before.map(|it| 1 << (lengths[symbol] - lengths[it])).sum::<usize>()
        };
        codes.push(Vec::from_iter((0..lengths.len()).map(code)));
    }
    for (group, table) in symbols.chunks(50).zip(selectors) {
        group.iter().for_each(|&symbol| bits.put(codes[table][symbol], tables[table].1[symbol]));
    }
    Ok(())
}

fn given(symbols: &[usize], alphabet: usize, from: &mut Corrections, out: &mut Output) -> Coding {
    out.note("bzip2: own tables");
    let mut tables = Vec::new();
    for _ in 0..from.flags(3) {
        let mut lengths = vec![from.flags(5)];
        for symbol in 0..alphabet {
            let l = lengths[symbol];
            let step = from.number("step", l);
            lengths.push(if step > 0 && from.bit("shorter", l) { l - step } else { l + step });
        }
        tables.push((lengths.remove(0), lengths));
    }
    let spare = vec![&[][..]; from.number("spare", 0)];
    out.note_if(!spare.is_empty(), "bzip2: spare selectors");
    let mut selectors = Vec::new();
    for group in symbols.chunks(50).chain(spare) {
        let mut order =
            Vec::from_iter(tables.iter().zip(0..).map(|(it, table)| (cost(&it.1, group), table)));
        order.sort();
        let chosen = (0..order.len() - 1).find(|&rank| {
            let (is_last, lead) =
                (selectors.last() == Some(&order[rank].1), order[rank + 1].0 - order[rank].0);
            !from.bit("dearer", (usize::from(is_last) * 16 + lead.min(15)) * 6 + rank)
        });
        selectors.push(order[chosen.unwrap_or(order.len() - 1)].1);
    }
    (tables, selectors)
}

fn predicted(symbols: &[usize], alphabet: usize, is_old: bool, out: &mut Output) -> Coding {
    let count = 2 + [200, 600, 1200, 2400].iter().filter(|&&least| symbols.len() >= least).count();
    out.note(format!("bzip2: {count} tables"));
    out.note_if(is_old, "bzip2: old");
    let among =
        |range: std::ops::Range<usize>| symbols.iter().filter(|it| range.contains(it)).count();
    let (mut tables, mut start) = (Vec::new(), 0);
    for k in 0..count {
        let share = among(start..alphabet) / (count - k);
        let mut stop =
            (start..alphabet).find(|&stop| among(start..stop) >= share).unwrap_or(alphabet);
        stop -= usize::from(stop - start > 1 && k % 2 == 1 && k < count - 1);
        tables.insert(
            0,
            Vec::from_iter(
                (0..alphabet).map(|it| if (start..stop).contains(&it) { 0 } else { 15 }),
            ),
        );
        start = stop;
    }
    let mut selectors = Vec::new();
    for _ in 0..4 {
        let cheapest = |group| (0..count).min_by_key(|&table| cost(&tables[table], group)).unwrap();
        selectors = symbols.chunks(50).map(cheapest).collect();
        let mut counts = vec![vec![0; alphabet]; count];
        symbols
            .iter()
            .enumerate()
            .for_each(|(at, &symbol)| counts[selectors[at / 50]][symbol] += 1);
        let weights = |counts: &Vec<usize>| counts.iter().map(|&it| it.max(1)).collect();
        tables =
            counts.iter().map(|it| lengths(weights(it), if is_old { 20 } else { 17 })).collect();
    }
    (tables.into_iter().map(|lengths| (lengths[0], lengths)).collect(), selectors)
}

/// A weight and a height, and the leaves below.
type Node = ((usize, usize), Vec<usize>);

fn add(heap: &mut Vec<Node>, node: Node) {
    heap.push(node);
    let mut i = heap.len() - 1;
    while i > 1 && heap[i].0 < heap[i / 2].0 {
        heap.swap(i, i / 2);
        i /= 2;
    }
}

fn take(heap: &mut Vec<Node>) -> Node {
    let (top, mut i) = (heap.swap_remove(1), 1);
    while 2 * i < heap.len() {
        let j = 2 * i + usize::from(2 * i + 1 < heap.len() && heap[2 * i + 1].0 < heap[2 * i].0);
        if heap[i].0 < heap[j].0 {
            break;
        }
        heap.swap(i, j);
        i = j;
    }
    top
}

fn lengths(weights: Vec<usize>, most: usize) -> Vec<usize> {
    let (mut heap, mut depths) = (vec![Node::default()], vec![0; weights.len()]);
    weights
        .iter()
        .enumerate()
        .for_each(|(symbol, &weight)| add(&mut heap, ((weight, 0), vec![symbol])));
    while heap.len() > 2 {
        let (a, b) = (take(&mut heap), take(&mut heap));
        let leaves = [a.1, b.1].concat();
        leaves.iter().for_each(|&leaf| depths[leaf] += 1);
        add(&mut heap, ((a.0.0 + b.0.0, 1 + a.0.1.max(b.0.1)), leaves));
    }
    if depths.iter().all(|&it| it <= most) {
        depths
    } else {
        lengths(weights.iter().map(|it| 1 + it / 2).collect(), most)
    }
}
