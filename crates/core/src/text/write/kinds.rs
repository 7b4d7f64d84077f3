//! Telling the kinds of data apart among the literals of a block.

use refrain_format::literals::Stretch;

/// Literals that are judged together. Fewer would tear apart files that mix kinds.
const WINDOW: usize = 1 << 10;
/// A kind with fewer literals than this is not worth a stream.
const SMALLEST_PILE: usize = 16 << 10;
/// Dense text shares its words with the rest, so it gains by being apart only if there is much.
const SMALLEST_DENSE_PILE: usize = 2 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Text,
    /// Text in very long lines, such as minified code.
    Dense,
    Binary,
    /// What is compressed or encrypted already, and hashes.
    Noise,
}

const KINDS: [Kind; 4] = [Kind::Text, Kind::Dense, Kind::Binary, Kind::Noise];

impl Kind {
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

/// Which kinds are set apart from the text, besides noise.
#[derive(Clone, Copy)]
pub struct Dealing {
    /// Binary data is, if there are at most this many bytes of it.
    pub most_binary: usize,
    pub has_dense: bool,
}

/// Literals, dealt by their kinds.
pub struct Dealt {
    pub stretches: Vec<Stretch>,
    pub piles: Vec<(Kind, Vec<u8>)>,
}

impl Dealt {
    pub fn new(literals: Vec<u8>, Dealing { most_binary, has_dense }: Dealing) -> Self {
        let mut kinds = Vec::from_iter(literals.chunks(WINDOW).map(Kind::of));
        let bytes_of =
            |kinds: &[Kind], kind| kinds.iter().filter(|&&it| it == kind).count() * WINDOW;
        let mut join = |from, to, is_joined: &dyn Fn(usize) -> bool| {
            if is_joined(bytes_of(&kinds, from)) {
                kinds.iter_mut().filter(|kind| **kind == from).for_each(|kind| *kind = to);
            }
        };
        let least_dense = SMALLEST_DENSE_PILE.max(literals.len() / 8);
        join(Kind::Dense, Kind::Text, &|bytes| !has_dense || bytes < least_dense);
        join(Kind::Noise, Kind::Binary, &|bytes| bytes < SMALLEST_PILE);
        join(Kind::Binary, Kind::Text, &|bytes| bytes < SMALLEST_PILE || bytes > most_binary);

        let present = Vec::from_iter(KINDS.into_iter().filter(|kind| kinds.contains(kind)));
        if present.len() < 2 {
            let kind = present.first().copied().unwrap_or(Kind::Text);
            return Self { stretches: Vec::new(), piles: vec![(kind, literals)] };
        }
        let pile = |&kind: &Kind| (kind, Vec::with_capacity(bytes_of(&kinds, kind)));
        let mut this = Self { stretches: Vec::new(), piles: present.iter().map(pile).collect() };
        let mut rest = &literals[..];
        for equals in kinds.chunk_by(|a, b| a == b) {
            let (stretch, later) = rest.split_at(rest.len().min(equals.len() * WINDOW));
            let pile = present.iter().take_while(|&&kind| kind != equals[0]).count();
            this.piles[pile].1.extend_from_slice(stretch);
            this.stretches.push(Stretch { pile, length: stretch.len() });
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

    fn dealing(most_binary: usize) -> Dealing {
        Dealing { most_binary, has_dense: true }
    }

    #[test]
    fn long_lines_are_apart_only_if_there_are_many() {
        for (repeats, expected) in
            [(100_000, &[Kind::Text][..]), (600_000, &[Kind::Text, Kind::Dense])]
        {
            let dealt =
                Dealt::new([&mixed()[0][..], &b"a=b;".repeat(repeats)].concat(), dealing(SIZE));
            assert_eq!(Vec::from_iter(dealt.piles.iter().map(|(kind, _)| *kind)), expected);
        }
    }

    fn mixed() -> [Vec<u8>; 3] {
        let text = "Слова\tand words\r\n".bytes().cycle().take(SIZE).collect();
        [text, (0..SIZE as u32 / 4).flat_map(u32::to_le_bytes).collect(), noise(1, SIZE)]
    }

    #[test]
    fn each_kind_has_its_pile() {
        let [text, binary, noise] = mixed();
        let dealt = Dealt::new([&noise[..], &text, &binary, &text[..100]].concat(), dealing(SIZE));
        let stretches = dealt.stretches.iter().map(|stretch| (stretch.pile, stretch.length));
        assert_eq!(Vec::from_iter(stretches), [(2, SIZE), (0, SIZE), (1, SIZE), (0, 100)]);
        let text = [&text[..], &text[..100]].concat();
        assert!(dealt.piles == [(Kind::Text, text), (Kind::Binary, binary), (Kind::Noise, noise)]);
    }

    #[test]
    fn too_much_binary_data_and_too_little_stay_with_the_text() {
        let [text, binary, _] = mixed();
        for (binary, most) in [(&binary[..], SIZE - 1), (&binary[..4096], SIZE)] {
            let literals = [&text, binary].concat();
            assert!(Dealt::new(literals.clone(), dealing(most)).piles == [(Kind::Text, literals)]);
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
