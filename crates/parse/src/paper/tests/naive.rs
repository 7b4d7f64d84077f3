//! The paper's five rules and LZ77, word for word, with no thought for speed.

use crate::Repeat;

/// The copy phrases of the paper's parse of `text[start..]`, with no length below `shortest`.
pub fn five_rules(text: &[u8], q: u64, start: usize, shortest: usize) -> Vec<Repeat> {
    let mut naive = Naive { text, q: q as usize, shortest, repeats: Vec::new() };
    naive.parse(start + 1, text.len(), text.len() - start);
    naive.repeats
}

/// Positions count from 1 and ranges include both ends, as in the paper.
struct Naive<'a> {
    text: &'a [u8],
    q: usize,
    shortest: usize,
    repeats: Vec<Repeat>,
}

impl Naive<'_> {
    fn parse(&mut self, i: usize, j: usize, l: usize) {
        if l <= 1 || l < self.shortest {
            return;
        }
        let f = (l * (self.q - 1)).div_ceil(self.q).min(l - 1);
        if j + 1 - i < l {
            return self.parse(i, j, f);
        }
        if let Some(repeat) = self.first_occurrence(j - l + 1, j) {
            self.parse(i, j - l, l);
            return self.repeats.push(repeat);
        }
        for k in 0..(j + 1 - i) / l {
            if let Some(repeat) = self.first_occurrence(i + k * l, i + (k + 1) * l - 1) {
                self.parse(i, i + k * l - 1, f);
                self.repeats.push(repeat);
                return self.parse(i + (k + 1) * l, j, l);
            }
        }
        self.parse(i, j, f);
    }

    /// S[i..j] as a copy of its first occurrence in S[1..j - 1].
    fn first_occurrence(&self, i: usize, j: usize) -> Option<Repeat> {
        let block = &self.text[i - 1..j];
        let mut windows = self.text[..j - 1].windows(block.len());
        let source = windows.position(|window| window[0] == block[0] && window == block)?;
        Some(Repeat { position: i as u64 - 1, source: source as u64, length: block.len() as u64 })
    }
}

/// The lengths of the LZ77 phrases.
pub fn lz77_lengths(text: &[u8]) -> Vec<u64> {
    let mut lengths = Vec::new();
    let mut position = 0;
    while position < text.len() {
        let rest = &text[position..];
        let match_at =
            |source| rest.iter().zip(&text[source..]).take_while(|(a, b)| a == b).count();
        let length = (0..position).map(match_at).fold(1, usize::max);
        lengths.push(length as u64);
        position += length;
    }
    lengths
}
