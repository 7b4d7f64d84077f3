//! Section 19.10: plans.

use std::collections::{BTreeMap, HashMap};

use super::search::Token;

type Plan = BTreeMap<usize, Token>;

fn number(text: &[u8], p: usize, bytes: usize) -> u64 {
    (0..bytes).map(|i| u64::from(*text.get(p + i).unwrap_or(&0)) << (8 * i)).sum()
}

fn same(text: &[u8], c: usize, p: usize, stop: usize) -> usize {
    (p..stop).take_while(|&q| text[q] == text[c + q - p]).count()
}

fn chunks(window: usize, end: usize) -> impl Iterator<Item = (usize, usize)> {
    (window..end).step_by(65_535).map(move |start| (start, end.min(start + 65_535)))
}

fn probes(mut p: usize, stop: usize) -> Vec<usize> {
    let (mut all, mut skip) = (Vec::new(), 32);
    while p + skip / 32 + 15 <= stop {
        all.push(p);
        p += skip / 32;
        skip += skip / 32;
    }
    all
}

pub fn one_table(text: &[u8], window: usize, before: &[Token]) -> Plan {
    let mut table = HashMap::new();
    let mut probe = |p: usize| {
        let c = table.insert((number(text, p, 4) as u32).wrapping_mul(0x1e35_a7bd) >> 18, p)?;
        (c < p && p - c <= 32_768 && number(text, c, 4) == number(text, p, 4)).then_some(c)
    };
    let (mut earlier, mut e) = (Vec::new(), window);
    for token in before.iter().rev() {
        if e > 0 && token.length > 1 {
            earlier.insert(0, (e.saturating_sub(token.length), e));
        }
        e = e.saturating_sub(token.length);
    }
    let mut from = 0;
    for (s, e) in earlier {
        probes(from, window).into_iter().filter(|&p| p < s).chain([s]).for_each(|p| _ = probe(p));
        if e + 15 < window {
            probe(e - 1);
            probe(e);
        }
        from = e + 1;
        if e + 15 >= window {
            break;
        }
    }
    probes(from, window).into_iter().for_each(|p| _ = probe(p));

    let mut plan = Plan::new();
    'chunks: for (mut from, stop) in chunks(window, text.len()) {
        while let Some((mut p, mut c)) =
            probes(from, stop).into_iter().find_map(|p| Some((p, probe(p)?)))
        {
            loop {
                let length = same(text, c, p, stop.min(p + 258));
                plan.insert(p, Token { length, distance: p - c });
                p += length;
                if p + 15 >= stop {
                    continue 'chunks;
                }
                probe(p - 1);
                let Some(next) = probe(p) else { break };
                c = next;
            }
            from = p + 1;
        }
    }
    plan
}

struct Tables<'a> {
    text: &'a [u8],
    short: HashMap<u32, usize>,
    /// The latest is last.
    long: HashMap<u64, Vec<usize>>,
}

impl Tables<'_> {
    fn short(&mut self, p: usize) -> Option<usize> {
        self.short.insert((number(self.text, p, 4) as u32).wrapping_mul(0x9e37_79b1) >> 17, p)
    }

    fn bucket(&mut self, p: usize) -> &mut Vec<usize> {
        self.long
            .entry((number(self.text, p, 7) << 8).wrapping_mul(0xcf_1bbc_dcbf_a563) >> 49)
            .or_default()
    }

    fn long(&mut self, p: usize) -> Vec<usize> {
        let held = self.bucket(p).iter().rev().take(2).copied().collect();
        self.bucket(p).push(p);
        held
    }

    fn enter(&mut self, p: usize) -> (Option<usize>, Vec<usize>) {
        (self.short(p), self.long(p))
    }
}

pub fn two_tables(text: &[u8], window: usize) -> Plan {
    let origin = window.saturating_sub(16_384);
    let (mut plan, mut tables) =
        (Plan::new(), Tables { text, short: HashMap::new(), long: HashMap::new() });
    for (start, stop) in [(origin, window)].into_iter().chain(chunks(window, text.len())) {
        let found = |c: usize, p: usize| {
            (c < p && p - c < 32_768 && number(text, c, 4) == number(text, p, 4))
                .then(|| (p, c, same(text, c, p, stop.min(p + 258))))
        };
        let (mut p, mut floor) = (start, start);
        loop {
            let next = p + 1 + (p - floor) / 64;
            if next + 11 > stop {
                break;
            }
            let (short, long) = tables.enter(p);
            let by_long = long
                .into_iter()
                .filter_map(|c| found(c, p))
                .reduce(|a, b| if b.2 > a.2 { b } else { a });
            let Some((mut s, mut c, mut length)) = by_long.or(short.and_then(|c| found(c, p)))
            else {
                p = next;
                continue;
            };
            let mut later = tables.enter(next).1.into_iter().filter_map(|c| found(c, next));
            if let Some(later) = later.find(|it| by_long.is_none() && it.2 > length) {
                (s, c, length) = later;
            }
            if length == 258 {
                length = same(text, c, s, stop);
            } else if length < 30
                && s + length + 11 < stop
                && let Some(other) =
                    tables.bucket(s + length).last().and_then(|it| (it + 2).checked_sub(length))
                && (origin..s + 2).contains(&other)
                && s + 2 - other < 32_768
                && same(text, other, s + 2, stop) > length
            {
                (s, c, length) = (s + 2, other, same(text, other, s + 2, stop));
            }
            while c > origin && s > floor && text[c - 1] == text[s - 1] {
                (s, c, length) = (s - 1, c - 1, length + 1);
            }
            floor = s;
            while floor < s + length {
                let left = s + length - floor;
                let own = if (259..=261).contains(&left) { 255 } else { left.min(258) };
                plan.insert(floor, Token { length: own, distance: s - c });
                floor += own;
            }
            p = floor.max(next + 1);
            if p + 11 >= stop {
                break;
            }
            let q = p - length + 1;
            tables.enter(q);
            tables.long(q + 1);
            tables.short(q + 2);
            for i in (q + 4..p - 1).step_by(3) {
                tables.long(i);
                tables.short(i + 1);
            }
            tables.enter(p - 1);
        }
    }
    plan
}
