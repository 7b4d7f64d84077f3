//! Section 19.1: reading the corrections.

use std::collections::BTreeMap;

const NEW_CHANCE: (u32, u32) = (32_768, 2);

pub struct Corrections<'a> {
    rest: &'a [u8],
    range: u32,
    code: u32,
    /// `zero` and `divisor`, by a name, its index, and a part of a number with that part's width.
    chances: BTreeMap<(&'static str, usize, &'static str, usize), (u32, u32)>,
}

impl<'a> Corrections<'a> {
    pub fn new(rest: &'a [u8]) -> Self {
        let mut new = Self { rest, range: 0xffff_ffff, code: 0, chances: BTreeMap::new() };
        (0..4).for_each(|_| new.next_byte());
        new
    }

    fn next_byte(&mut self) {
        self.code = self.code << 8 | u32::from(*self.rest.split_off_first().unwrap_or(&0));
    }

    pub fn is_taken(&self) -> bool {
        self.rest.is_empty()
    }

    fn decode(&mut self, zero: u32) -> bool {
        let bound = (self.range >> 16) * zero;
        let result = self.code >= bound;
        if result {
            self.code -= bound;
            self.range -= bound;
        } else {
            self.range = bound;
        }
        while self.range < 1 << 24 {
            self.range <<= 8;
            self.next_byte();
        }
        result
    }

    fn learning(&mut self, key: (&'static str, usize, &'static str, usize)) -> bool {
        let (zero, divisor) = *self.chances.get(&key).unwrap_or(&NEW_CHANCE);
        let result = self.decode(zero);
        let zero = if result { zero - zero / divisor } else { zero + (65_536 - zero) / divisor };
        self.chances.insert(key, (zero, 128.min(divisor + 1)));
        result
    }

    pub fn bit(&mut self, name: &'static str, index: usize) -> bool {
        self.learning((name, index, "", 0))
    }

    pub fn flag(&mut self) -> bool {
        self.decode(NEW_CHANCE.0)
    }

    pub fn flags(&mut self, n: usize) -> usize {
        (0..n).fold(0, |value, _| value << 1 | usize::from(self.flag()))
    }

    pub fn number(&mut self, name: &'static str, index: usize) -> usize {
        let mut width = 0;
        while width < 21 && self.learning((name, index, "wider", width)) {
            width += 1;
        }
        if width == 0 {
            return 0;
        }
        let second = usize::from(self.learning((name, index, "second", width)));
        ((2 + second) << (width - 1)) + self.flags(width - 1) - 1
    }
}
