//! An adaptive binary range coder. Zero bytes at the end are left out, and no bytes at all read as
//! endless 0 bits, so corrections that correct nothing are empty.

/// A chance adapts to about this many of its last bits. More would code steady odds in fewer bytes,
/// and follow a change more slowly.
const MEMORY: u16 = 128;
const TOP: u32 = 1 << 24;

/// The adaptive probability that a bit is 0, in 65,536ths.
#[derive(Clone, Copy)]
pub struct Chance {
    of_zero: u16,
    divisor: u16,
}

impl Default for Chance {
    fn default() -> Self {
        Self { of_zero: 1 << 15, divisor: 2 }
    }
}

impl Chance {
    fn bound(self, range: u32) -> u32 {
        (range >> 16) * u32::from(self.of_zero)
    }

    fn learn(&mut self, bit: bool) {
        if bit {
            self.of_zero -= self.of_zero / self.divisor;
        } else {
            self.of_zero += self.of_zero.wrapping_neg() / self.divisor;
        }
        self.divisor = MEMORY.min(self.divisor + 1);
    }
}

/// Numbers have fewer bits than this, which is enough to count a piece's tokens.
const NUMBER_BITS: usize = 22;

/// The chances for a number: its width in unary, and the first bit after its leading 1.
#[derive(Clone, Copy, Default)]
pub struct Number {
    is_wider: [Chance; NUMBER_BITS],
    second_bit: [Chance; NUMBER_BITS],
}

/// Lets one function both write and read a field.
pub trait Coder {
    /// Writes `bit`, or ignores it and reads one.
    fn bit(&mut self, chance: &mut Chance, bit: bool) -> bool;

    /// A bit with even chances.
    fn flag(&mut self, bit: bool) -> bool {
        self.bit(&mut Chance::default(), bit)
    }

    /// The low `count` bits of `value` as flags, the highest first.
    fn flags(&mut self, count: u32, value: usize) -> usize {
        (0..count)
            .rev()
            .fold(0, |high, bit| high * 2 + usize::from(self.flag(value >> bit & 1 == 1)))
    }

    /// A number of any size, which costs least when it is small.
    fn number(&mut self, chances: &mut Number, value: usize) -> usize {
        let value = value.saturating_add(1);
        let mut width = 0;
        while width < NUMBER_BITS - 1 && self.bit(&mut chances.is_wider[width], value >> width > 1)
        {
            width += 1;
        }
        let Some(rest) = width.checked_sub(1) else { return 0 };
        let second = self.bit(&mut chances.second_bit[width], value >> rest & 1 == 1);
        ((2 + usize::from(second)) << rest) + self.flags(rest as u32, value) - 1
    }
}

/// The [`Coder`] that writes.
pub struct RangeEncoder {
    bytes: Vec<u8>,
    low: u32,
    range: u32,
}

impl Default for RangeEncoder {
    fn default() -> Self {
        Self { bytes: Vec::new(), low: 0, range: u32::MAX }
    }
}

impl RangeEncoder {
    fn raise(&mut self, amount: u32) {
        let mut carries;
        (self.low, carries) = self.low.overflowing_add(amount);
        let mut bytes = self.bytes.iter_mut().rev();
        while carries && let Some(byte) = bytes.next() {
            (*byte, carries) = byte.overflowing_add(1);
        }
    }

    /// Ends on the number in the range that has the most zero bytes at its end.
    pub fn finish(mut self) -> Vec<u8> {
        let to_round = [u32::MAX, TOP - 1].map(|mask| self.low.wrapping_neg() & mask);
        self.raise(if to_round[0] < self.range { to_round[0] } else { to_round[1] });
        if self.low != 0 {
            self.bytes.push((self.low >> 24) as u8);
        }
        let used = self.bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        self.bytes.truncate(used);
        self.bytes
    }
}

impl Coder for RangeEncoder {
    fn bit(&mut self, chance: &mut Chance, bit: bool) -> bool {
        let bound = chance.bound(self.range);
        if bit {
            self.raise(bound);
            self.range -= bound;
        } else {
            self.range = bound;
        }
        while self.range < TOP {
            self.bytes.push((self.low >> 24) as u8);
            self.low <<= 8;
            self.range <<= 8;
        }
        chance.learn(bit);
        bit
    }
}

/// The [`Coder`] that reads.
pub struct RangeDecoder<'a> {
    bytes: std::slice::Iter<'a, u8>,
    code: u32,
    range: u32,
}

impl<'a> RangeDecoder<'a> {
    /// Zeros are taken to follow `bytes`.
    pub fn new(bytes: &'a [u8]) -> Self {
        let mut decoder = Self { bytes: bytes.iter(), code: 0, range: u32::MAX };
        for _ in 0..4 {
            decoder.shift();
        }
        decoder
    }

    fn shift(&mut self) {
        self.code = self.code << 8 | u32::from(self.bytes.next().copied().unwrap_or(0));
    }

    /// Whether every byte has been read.
    pub fn is_used_up(&self) -> bool {
        self.bytes.len() == 0
    }
}

impl Coder for RangeDecoder<'_> {
    fn bit(&mut self, chance: &mut Chance, _: bool) -> bool {
        let bound = chance.bound(self.range);
        let bit = self.code >= bound;
        if bit {
            self.code -= bound;
            self.range -= bound;
        } else {
            self.range = bound;
        }
        while self.range < TOP {
            self.shift();
            self.range <<= 8;
        }
        chance.learn(bit);
        bit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn code(coder: &mut impl Coder, values: &[usize]) -> Vec<usize> {
        let mut number = Number::default();
        values.iter().map(|&value| coder.number(&mut number, value)).collect()
    }

    fn encoded(values: &[usize]) -> Vec<u8> {
        let mut encoder = RangeEncoder::default();
        assert_eq!(code(&mut encoder, values), values);
        encoder.finish()
    }

    #[test]
    fn numbers_come_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let most = (2 << rng.usize(..NUMBER_BITS)) - 2;
            let value = |_| if rng.bool() { most } else { rng.usize(..=most) };
            let values: Vec<usize> = (0..100).map(value).take(1 + most % 97).collect();
            let bytes = encoded(&values);
            let mut decoder = RangeDecoder::new(&bytes);
            assert_eq!(code(&mut decoder, &vec![0; values.len()]), values);
            assert!(decoder.is_used_up());
        }
    }

    #[test]
    fn zeros_at_the_end_cost_next_to_nothing() {
        assert_eq!(encoded(&[0; 10_000]), []);
        let mut values = [0; 10_000];
        values[0] = 1;
        assert!(encoded(&values).len() <= 4);
    }
}
