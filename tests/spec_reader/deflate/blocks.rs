//! Sections 19.7 and 19.9: writing a block, and unusual headers.

use super::corrections::Corrections;
use super::lengths::code_lengths;
use super::search::Token;

pub const STORED: usize = 0;
const FIXED: usize = 1;
const DYNAMIC: usize = 2;
const ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

#[derive(Default)]
pub struct Bits(Vec<bool>);

impl Bits {
    pub fn number(&mut self, value: usize, count: usize) {
        self.0.extend((0..count).map(|bit| value >> bit & 1 == 1));
    }

    pub fn pad(&mut self, from: &mut Corrections) {
        let n = self.0.len().next_multiple_of(8) - self.0.len();
        self.number(if from.bit("padded", 0) { from.flags(n) } else { 0 }, n);
    }

    pub fn whole_bytes(&self) -> Vec<u8> {
        let byte =
            |bits: &[bool]| bits.iter().rev().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
        self.0.chunks_exact(8).map(byte).collect()
    }

    /// Writes symbols, each of the alphabet that it names, by the codes of RFC 1951, 3.2.2.
    fn symbols(&mut self, symbols: &[Symbol], alphabets: &[Vec<usize>]) {
        let codes: Vec<Vec<usize>> = alphabets.iter().map(|lengths| codes(lengths)).collect();
        for symbol in symbols {
            let length = alphabets[symbol.alphabet][symbol.number];
            assert!(length != 0);
            self.0.extend(
                (0..length).rev().map(|bit| codes[symbol.alphabet][symbol.number] >> bit & 1 == 1),
            );
            self.number(symbol.extra, symbol.extra_bits);
        }
    }
}

fn codes(lengths: &[usize]) -> Vec<usize> {
    let mut codes = vec![0; lengths.len()];
    let mut code = 0;
    for length in 1..=15 {
        code *= 2;
        for symbol in (0..lengths.len()).filter(|&symbol| lengths[symbol] == length) {
            codes[symbol] = code;
            code += 1;
        }
    }
    assert!(code <= 1 << 15);
    codes
}

#[derive(Clone, Copy)]
pub struct Symbol {
    /// 1 for distances, and otherwise 0.
    alphabet: usize,
    number: usize,
    extra: usize,
    pub extra_bits: usize,
}

fn bare(number: usize) -> Symbol {
    Symbol { alphabet: 0, number, extra: 0, extra_bits: 0 }
}

/// In both of the RFC's tables, symbols come in groups, each with one more extra bit than the last.
/// The first two groups have none.
fn grouped(mut extra: usize, group: usize) -> Symbol {
    let mut number = 0;
    loop {
        let extra_bits = usize::saturating_sub(number / group, 1);
        if extra < 1 << extra_bits {
            return Symbol { alphabet: 0, number, extra, extra_bits };
        }
        extra -= 1 << extra_bits;
        number += 1;
    }
}

fn length_symbol(length: usize) -> Symbol {
    let symbol = grouped(length - 3, 4);
    if length == 258 { bare(285) } else { Symbol { number: 257 + symbol.number, ..symbol } }
}

pub fn distance_symbol(distance: usize) -> Symbol {
    Symbol { alphabet: 1, ..grouped(distance - 1, 2) }
}

fn lengths_for(
    symbols: &[Symbol],
    alphabet: usize,
    size: usize,
    most: usize,
    sorts_ties: bool,
) -> Vec<usize> {
    let mut counts = vec![0; size];
    for symbol in symbols.iter().filter(|symbol| symbol.alphabet == alphabet) {
        counts[symbol.number] += 1;
    }
    code_lengths(&counts, most, sorts_ties)
}

/// `names` are those of `differs`, `shorter` and `amount`.
fn differences(
    from: &mut Corrections,
    names: [&'static str; 3],
    lengths: &mut [usize],
    most: usize,
) {
    let mut sum = 0isize;
    for l in lengths {
        if from.bit(names[0], *l) {
            let is_shorter = *l != 0 && from.bit(names[1], (1 + sum.signum()) as usize);
            let amount = 1 + from.number(names[2], usize::from(*l == 0)) as isize;
            let amount = if is_shorter { -amount } else { amount };
            *l = l.checked_add_signed(amount).filter(|&l| l <= most).expect("a length in range");
            sum += amount;
        }
    }
}

/// A run's symbol, and how many lengths it covers.
fn run(number: usize, covered: usize) -> (Symbol, usize) {
    let (least, extra_bits) = match number {
        16 => (3, 2),
        17 => (3, 3),
        18 => (11, 7),
        _ => (1, 0),
    };
    (Symbol { alphabet: 0, number, extra: covered - least, extra_bits }, covered)
}

fn usual_run(listed: &[usize], place: usize) -> (Symbol, usize) {
    let l = listed[place];
    match listed[place..].iter().take_while(|&&other| other == l).count() {
        n @ 11.. if l == 0 => run(18, n.min(138)),
        n @ 3.. if l == 0 => run(17, n),
        n @ 3.. if place > 0 && listed[place - 1] == l => run(16, n.min(6)),
        _ => run(l, 1),
    }
}

fn read_run(from: &mut Corrections, all: &[usize], place: usize) -> (Symbol, usize) {
    let (l, (symbol, covered)) = match from.number("run_kind", 0) {
        0 => (all[place], run(all[place], 1)),
        1 => (all[place - 1], run(16, 3 + from.flags(2))),
        2 => (0, run(17, 3 + from.flags(3))),
        3 => (0, run(18, 11 + from.flags(7))),
        kind => panic!("a run of kind {kind}"),
    };
    assert!(all[place..place + covered].iter().all(|&other| other == l));
    (symbol, covered)
}

/// The bits of a header for `alphabets`, which it changes as in 19.9. Empty corrections change
/// nothing, and so give the usual header.
fn header(from: &mut Corrections, alphabets: &mut [Vec<usize>; 2], sorts_ties: bool) -> Bits {
    let listed = |from: &mut Corrections, lengths: &[usize], least: usize| {
        let fewest = lengths.iter().rposition(|&l| l != 0).map_or(0, |last| last + 1).max(least);
        lengths[..fewest + from.number("spare", 0)].to_vec()
    };
    for lengths in alphabets.iter_mut() {
        differences(from, ["codes.differs", "codes.shorter", "codes.amount"], lengths, 15);
    }
    let literals = listed(from, &alphabets[0], 257);
    let distances = listed(from, &alphabets[1], 1);
    let all = [literals.as_slice(), &distances].concat();
    let mut runs = Vec::new();
    let mut place = 0;
    while place < all.len() {
        let usual = if place < literals.len() {
            usual_run(&literals, place)
        } else {
            usual_run(&distances, place - literals.len())
        };
        let (symbol, covered) = if from.bit("unusual_run", usize::from(usual.1 > 1)) {
            read_run(from, &all, place)
        } else {
            usual
        };
        runs.push(symbol);
        place += covered;
    }
    let mut run_codes = lengths_for(&runs, 0, 19, 7, sorts_ties);
    differences(
        from,
        ["run_codes.differs", "run_codes.shorter", "run_codes.amount"],
        &mut run_codes,
        7,
    );
    let in_order = listed(from, &ORDER.map(|symbol| run_codes[symbol]), 4);

    let mut bits = Bits::default();
    bits.number(literals.len() - 257, 5);
    bits.number(distances.len() - 1, 5);
    bits.number(in_order.len() - 4, 4);
    for length in in_order {
        bits.number(length, 3);
    }
    bits.symbols(&runs, &[run_codes]);
    bits
}

pub struct Block<'a> {
    pub tokens: &'a [Token],
    pub text: &'a [u8],
    pub is_resumed: bool,
    pub is_unfinished: bool,
    pub is_final: bool,
    pub sorts_ties: bool,
}

impl Block<'_> {
    /// With the end symbol.
    fn symbols(&self) -> Vec<Symbol> {
        let mut symbols = Vec::new();
        let mut p = 0;
        for &token in self.tokens {
            if token == Token::LITERAL {
                symbols.push(bare(self.text[p].into()));
            } else {
                symbols.extend([length_symbol(token.length), distance_symbol(token.distance)]);
            }
            p += token.length;
        }
        symbols.push(bare(256));
        symbols
    }

    /// Gives the block's kind.
    pub fn write(&self, from: &mut Corrections, bits: &mut Bits) -> usize {
        let symbols = self.symbols();
        let fixed_codes =
            [[vec![8; 144], vec![9; 112], vec![7; 24], vec![8; 8]].concat(), vec![5; 30]];
        let mut codes = [(0, 286), (1, 30)]
            .map(|(alphabet, size)| lengths_for(&symbols, alphabet, size, 15, self.sorts_ties));
        let mut header_bits = header(&mut Corrections::new(&[]), &mut codes, self.sorts_ties);
        let size = |header_bits: usize, codes: &[Vec<usize>; 2]| {
            let each = |symbol: &Symbol| codes[symbol.alphabet][symbol.number] + symbol.extra_bits;
            (3 + header_bits + symbols.iter().map(each).sum::<usize>()).div_ceil(8)
        };
        let fixed = size(0, &fixed_codes);
        let dynamic = size(header_bits.0.len(), &codes);
        let k = match self.text.len() {
            bytes @ ..=65_535 if bytes + 4 <= fixed.min(dynamic) => STORED,
            _ if fixed <= dynamic => FIXED,
            _ => DYNAMIC,
        };

        let kind = if from.bit("unusual_kind", k) {
            (k + 1 + usize::from(from.bit("other_kind", k))) % 3
        } else {
            k
        };
        if !self.is_resumed {
            bits.number(self.is_final.into(), 1);
            bits.number(kind, 2);
        }
        if kind == STORED {
            assert!(!self.is_resumed && !self.is_unfinished && self.text.len() <= 65_535);
            bits.pad(from);
            bits.number(self.text.len(), 16);
            bits.number(!self.text.len(), 16);
            self.text.iter().for_each(|&byte| bits.number(byte.into(), 8));
            return kind;
        }
        if kind == FIXED {
            codes = fixed_codes;
        } else {
            if from.bit("unusual_header", 0) {
                header_bits = header(from, &mut codes, self.sorts_ties);
            }
            if !self.is_resumed {
                bits.0.extend(header_bits.0);
            }
        }
        assert!(codes[0][256] != 0);
        bits.symbols(&symbols[..symbols.len() - usize::from(self.is_unfinished)], &codes);
        kind
    }
}
