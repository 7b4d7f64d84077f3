//! Sections 5.4 and 20: block sorting.

use std::collections::HashMap;

use crate::fields::*;

const TEXT: &[u8] = b"\t \r\n;,)]}:?([{.!=<>&|+-*/%^~\\#@`'\"0123456789$_\
    AEIOUYBCDGFHRLSMNPQJKTWVXZaeiouybcdgfhrlsmnpqjktwvxz";
const LONG_WIDTHS: [u64; 17] = [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 7, 8, 9, 10, 12, 24];
const BATCH: usize = 65_536;

/// What is chosen. The halves are numbered 0 to 16.
const PLACE: usize = 17;
const LENGTH: usize = 18;
const LONG: usize = 19;

struct Slice<'a> {
    data: Fields<'a>,
    states: [u64; 2],
    /// By what is chosen, which of its contexts, and that context's value.
    weights: HashMap<usize, [i64; 16]>,
}

fn clamp(n: i64) -> i64 {
    n.clamp(-32768, 32767)
}

fn chance_of_no(total: i64) -> i64 {
    let rest = 65535 - 2 * if total >= 0 { total } else { -1 - total };
    let square = (rest * rest) >> 16;
    let tail = (square * square) >> 17;
    if total >= 0 { tail } else { 65535 - tail }
}

fn key(what: usize, which: usize, value: usize) -> usize {
    (value * 8 + which) * 32 + what
}

impl Slice<'_> {
    fn slot(&self) -> u64 {
        self.states[0] % (1 << 15)
    }

    fn take(&mut self, first: u64, count: u64) -> Result<()> {
        let mut state = (self.states[0] >> 15) * count + self.slot() - first;
        if state < 1 << 20 {
            state = state << 32 | self.data.fixed(4)?;
        }
        self.states = [self.states[1], state];
        Ok(())
    }

    fn bits(&mut self, width: u64) -> Result<u64> {
        let bits = self.slot() >> (15 - width);
        self.take(bits << (15 - width), 1 << (15 - width)).map(|()| bits)
    }

    /// Each context is its value and its rate.
    fn choose(&mut self, what: usize, contexts: &[(usize, i64)], out: &[usize]) -> Result<usize> {
        let questions = if what == PLACE || what == LENGTH { 8 } else { 16 };
        let keys = contexts.iter().enumerate().map(|(which, &(value, _))| key(what, which, value));
        let mut totals = vec![0; questions];
        for key in keys.clone() {
            let row = self.weights.entry(key).or_default();
            (0..questions).for_each(|q| totals[q] = clamp(totals[q] + row[q]));
        }
        let no = |q| if out.contains(&q) { 65535 } else { chance_of_no(totals[q]) };
        let no = Vec::from_iter((0..questions).map(no));
        let mut p = no.clone();
        for half in [1, 2, 4] {
            let factor = |q: usize| if q & half != 0 { p[q - q % half - 1] } else { 65535 };
            p = (0..questions).map(|q| (p[q] * factor(q)) >> 16).collect();
        }
        let mut bounds = vec![1 << 15];
        for q in 0..questions {
            let chance = if q < 8 { p[q] } else { (p[q] * p[7]) >> 16 } as usize;
            bounds.push((((chance * ((1 << 15) - questions - 1)) >> 16) + questions - q) as u64);
        }
        bounds.push(0);
        let chosen = bounds.iter().filter(|&&bound| bound > self.slot()).count() - 1;
        self.take(bounds[chosen + 1], bounds[chosen] - bounds[chosen + 1])?;
        for (key, &(_, rate)) in keys.zip(contexts) {
            let row = self.weights.entry(key).or_default();
            for q in 0..questions.min(chosen + 1) {
                let error = (no[q] >> 1) - if q < chosen { 32767 } else { 0 };
                row[q] = clamp(row[q] + ((((error * rate) >> 16) + 1) >> 1));
            }
        }
        Ok(chosen)
    }

    fn long_length(&mut self, byte: usize, usual: usize) -> Result<usize> {
        let long = self.choose(LONG, &[byte, usual, 0].map(|value| (value, 450)), &[])?;
        let mut length = 9 + LONG_WIDTHS[..long].iter().map(|width| 1 << width).sum::<u64>();
        for shift in (0..LONG_WIDTHS[long]).step_by(12) {
            length += self.bits(LONG_WIDTHS[long].min(12))? << shift;
        }
        Ok(length as usize)
    }

    fn entrant(&mut self, queue: &[usize], entered: usize) -> Result<usize> {
        let contexts = |quick| [(queue[8], 500), (queue[8] >> 4, 500), (entered, 500), (0, quick)];
        let high = self.choose(16, &contexts(2200), &[])?;
        must(high < 16, "a high half is 16")?;
        let queued = Vec::from_iter(queue.iter().filter(|&b| b / 16 == high).map(|b| b % 16));
        let low = self.choose(high, &contexts(5400), &queued)?;
        must(low < 16 && !queued.contains(&low), "a low half is ruled out")?;
        Ok(16 * high + low)
    }
}

fn decode_slice(mut data: Fields, size: usize) -> Result<Vec<u8>> {
    let mut queue = Vec::from_iter(data.take(9)?.iter().map(|&byte| usize::from(byte)));
    must((1..9).all(|i| !queue[..i].contains(&queue[i])), "a byte is in the queue twice")?;
    let even = std::array::from_fn(|q| if q < 15 { 600 * q as i64 - 12000 } else { 32767 });
    let weights = (0..17).map(|half| (key(half, 3, 0), even)).collect();
    let mut slice = Slice { data, states: [0; 2], weights };
    let (mut mean_place, mut mean_length) = ([0; 256], [0; 256]);
    let (mut places, mut lengths, mut entered, mut runs) = (0, 0, 0, 0);
    let mut column = Vec::new();
    while column.len() < size {
        if runs % BATCH == 0 {
            slice.states = [slice.data.fixed(8)?, slice.data.fixed(8)?];
            must(slice.states.iter().all(|x| (1 << 20..1 << 52).contains(x)), "a bad state")?;
        }
        let byte = queue[0];
        let usual = mean_length[byte] >> 8;
        let habit = (mean_place[byte] >> 8) * 9 + usual;
        let pair = (((queue[1] * 256 + byte) * 40503) >> 5) % 2048;
        let place =
            slice.choose(PLACE, &[byte, pair, habit, places, 0].map(|it| (it, 700)), &[])?;
        let short = slice.choose(LENGTH, &[byte, habit, lengths, 0].map(|it| (it, 450)), &[])?;
        let length = if short == 8 { slice.long_length(byte, usual)? } else { short + 1 };
        if place == 8 {
            queue.push(slice.entrant(&queue, entered)?);
            entered = (16 * entered + queue[9] / 16) % 256;
        } else {
            queue.insert(place + 2, byte);
        }
        queue.remove(0);
        mean_place[byte] = mean_place[byte] + 64 * place - mean_place[byte] / 4;
        mean_length[byte] = mean_length[byte] + 64 * short - mean_length[byte] / 4;
        places = (8 * places + if place > 6 { place - 1 } else { place }) % 512;
        lengths = (8 * lengths + short.min(7)) % 64;
        must(length <= size - column.len(), "a run leaves its slice")?;
        column.resize(column.len() + length, byte as u8);
        runs += 1;
        if runs % BATCH == 0 || column.len() == size {
            must(slice.states == [1 << 20; 2], "a batch ends in the wrong state")?;
        }
    }
    slice.data.used_up().map(|()| column)
}

pub fn decode(mut coded: Fields, length: usize) -> Result<Vec<u8>> {
    let logs = [coded.u8()?, coded.u8()?];
    must(length > 0 && logs.iter().all(|log| (14..=24).contains(log)), "a bad Bwt stream")?;
    let [lane, size] = logs.map(|log| 1 << log);
    let rows = (0..length.div_ceil(lane)).map(|_| coded.varint(length as u64));
    let rows = rows.collect::<Result<Vec<_>>>()?;
    must(!rows.contains(&0), "a lane starts at row 0")?;
    let mut column = Vec::new();
    while column.len() < length {
        let data = coded.bytes(PAYLOAD_BYTES)?;
        column.extend(decode_slice(Fields(&data), size.min(length - column.len()))?);
    }
    coded.used_up()?;

    let mut next_row = [0; 256];
    column.iter().for_each(|&byte| next_row[usize::from(byte)] += 1);
    let mut row = 1;
    for byte in (0..32).filter(|byte| !TEXT.contains(byte)).chain(TEXT.to_vec()).chain(127..=255) {
        row += std::mem::replace(&mut next_row[usize::from(byte)], row);
    }
    let mut longer = Vec::new();
    for &byte in &column {
        longer.push(next_row[usize::from(byte)]);
        next_row[usize::from(byte)] += 1;
    }
    let index = |row: u64| if row >= rows[0] { row - 1 } else { row } as usize;
    let mut out = vec![0; length];
    for (number, bytes) in out.chunks_mut(lane).enumerate() {
        let mut at = index(rows.get(number + 1).copied().unwrap_or(0));
        for byte in bytes.iter_mut().rev() {
            (*byte, at) = (column[at], index(longer[at]));
        }
        must(at == index(rows[number]), "a lane does not lead to its start")?;
    }
    Ok(out)
}
