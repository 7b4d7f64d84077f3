//! Splitting the literals of a block by class: text, dense text, binary data and noise.

use refrain_format::literals::Stretch;

/// Literals are classified in windows of this many bytes. Smaller windows would tear apart files
/// that mix classes.
const WINDOW: usize = 1 << 10;
/// A class with fewer literals than this is not worth a stream.
const SMALLEST_CLASS: usize = 16 << 10;
/// Dense text shares its words with the rest, so it gains by being apart only if there is much.
const SMALLEST_DENSE_CLASS: usize = 2 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LiteralClass {
    Text,
    /// Text in very long lines, such as minified code.
    Dense,
    Binary,
    /// What is compressed or encrypted already, and hashes.
    Noise,
}

const CLASSES: [LiteralClass; 4] =
    [LiteralClass::Text, LiteralClass::Dense, LiteralClass::Binary, LiteralClass::Noise];

impl LiteralClass {
    fn of(window: &[u8]) -> Self {
        let is_control = |byte: u8| byte < b' ' && !(b'\t'..=b'\r').contains(&byte);
        let controls: u16 = window.iter().map(|&byte| u16::from(is_control(byte))).sum();
        if usize::from(controls) * 32 <= window.len() {
            let lines: u16 = window.iter().map(|&byte| u16::from(byte == b'\n')).sum();
            if lines > 2 { Self::Text } else { Self::Dense }
        } else if usize::from(controls) * 5 <= window.len() && is_noise(window) {
            // A table of numbers may have every value too, but it has many more that are small.
            Self::Noise
        } else {
            Self::Binary
        }
    }
}

/// Whether `bytes`, 256 or more, take about as many values as random ones would.
fn is_noise(bytes: &[u8]) -> bool {
    let mut seen = [false; 256];
    bytes.iter().for_each(|&byte| seen[usize::from(byte)] = true);
    let values: u16 = seen.into_iter().map(u16::from).sum();
    // Of 256 random bytes 162 differ, give or take 5, and of 1,024, 251, give or take 2.
    values >= if bytes.len() < WINDOW { 135 } else { 238 }
}

/// Whether a sample of each page of `literals` is noise.
pub fn is_all_noise(literals: &[u8]) -> bool {
    literals.chunks(4 << 10).all(|page| page.get(..256).is_some_and(is_noise))
}

/// Which classes get streams of their own. Noise always may.
#[derive(Clone, Copy)]
pub struct SplitRules {
    /// Binary data gets its own stream only if there are at most this many bytes of it.
    pub most_binary: usize,
    pub has_dense: bool,
}

/// Literals, split by class.
pub struct SplitLiterals {
    pub stretches: Vec<Stretch>,
    pub streams: Vec<(LiteralClass, Vec<u8>)>,
}

impl SplitLiterals {
    pub fn new(literals: Vec<u8>, SplitRules { most_binary, has_dense }: SplitRules) -> Self {
        let mut classes = Vec::from_iter(literals.chunks(WINDOW).map(LiteralClass::of));
        let bytes_of = |classes: &[LiteralClass], class| {
            classes.iter().filter(|&&it| it == class).count() * WINDOW
        };
        let mut join = |from, to, is_joined: &dyn Fn(usize) -> bool| {
            if is_joined(bytes_of(&classes, from)) {
                classes.iter_mut().filter(|class| **class == from).for_each(|class| *class = to);
            }
        };
        let least_dense = SMALLEST_DENSE_CLASS.max(literals.len() / 8);
        join(LiteralClass::Dense, LiteralClass::Text, &|bytes| !has_dense || bytes < least_dense);
        join(LiteralClass::Noise, LiteralClass::Binary, &|bytes| bytes < SMALLEST_CLASS);
        join(LiteralClass::Binary, LiteralClass::Text, &|bytes| {
            bytes < SMALLEST_CLASS || bytes > most_binary
        });

        let present = Vec::from_iter(CLASSES.into_iter().filter(|class| classes.contains(class)));
        if present.len() < 2 {
            let class = present.first().copied().unwrap_or(LiteralClass::Text);
            return Self { stretches: Vec::new(), streams: vec![(class, literals)] };
        }
        let empty = |&class: &LiteralClass| (class, Vec::with_capacity(bytes_of(&classes, class)));
        let mut this = Self { stretches: Vec::new(), streams: present.iter().map(empty).collect() };
        let mut rest = &literals[..];
        for equals in classes.chunk_by(|a, b| a == b) {
            let (stretch, later) = rest.split_at(rest.len().min(equals.len() * WINDOW));
            let stream = present.iter().take_while(|&&class| class != equals[0]).count();
            this.streams[stream].1.extend_from_slice(stretch);
            this.stretches.push(Stretch { stream, length: stretch.len() });
            rest = later;
        }
        this
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::support::noise;

    const SIZE: usize = 32 << 10;

    fn split_rules(most_binary: usize) -> SplitRules {
        SplitRules { most_binary, has_dense: true }
    }

    #[test]
    fn long_lines_are_apart_only_if_there_are_many() {
        for (repeats, expected) in [
            (100_000, &[LiteralClass::Text][..]),
            (600_000, &[LiteralClass::Text, LiteralClass::Dense]),
        ] {
            let split = SplitLiterals::new(
                [&mixed()[0][..], &b"a=b;".repeat(repeats)].concat(),
                split_rules(SIZE),
            );
            assert_eq!(Vec::from_iter(split.streams.iter().map(|(class, _)| *class)), expected);
        }
    }

    fn mixed() -> [Vec<u8>; 3] {
        let text = "Слова\tand words\r\n".bytes().cycle().take(SIZE).collect();
        [text, (0..SIZE as u32 / 4).flat_map(u32::to_le_bytes).collect(), noise(1, SIZE)]
    }

    #[test]
    fn each_class_has_its_stream() {
        let [text, binary, noise] = mixed();
        let split = SplitLiterals::new(
            [&noise[..], &text, &binary, &text[..100]].concat(),
            split_rules(SIZE),
        );
        let stretches = split.stretches.iter().map(|stretch| (stretch.stream, stretch.length));
        assert_eq!(Vec::from_iter(stretches), [(2, SIZE), (0, SIZE), (1, SIZE), (0, 100)]);
        let text = [&text[..], &text[..100]].concat();
        assert!(
            split.streams
                == [
                    (LiteralClass::Text, text),
                    (LiteralClass::Binary, binary),
                    (LiteralClass::Noise, noise)
                ]
        );
    }

    #[test]
    fn too_much_binary_data_and_too_little_stay_with_the_text() {
        let [text, binary, _] = mixed();
        for (binary, most) in [(&binary[..], SIZE - 1), (&binary[..4096], SIZE)] {
            let literals = [&text, binary].concat();
            assert!(
                SplitLiterals::new(literals.clone(), split_rules(most)).streams
                    == [(LiteralClass::Text, literals)]
            );
        }
    }

    #[test]
    fn one_page_of_anything_else_is_noticed_among_noise() {
        let mut literals = noise(2, 1 << 20);
        assert!(is_all_noise(&literals));
        literals[500_000..][..4500].copy_from_slice(&mixed()[0][..4500]);
        assert!(!is_all_noise(&literals));
    }
}
