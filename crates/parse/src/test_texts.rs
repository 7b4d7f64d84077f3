//! Texts to parse.

use fastrand::Rng;

/// Letters at random, counting down from 255 so that the largest bytes are always among them.
pub fn random(rng: &mut Rng, size: usize, letters: u16) -> Vec<u8> {
    (0..size).map(|_| 255 - rng.u16(..letters) as u8).collect()
}

/// New bytes mixed with copies of every length, like a versioned document.
pub fn versioned(rng: &mut Rng, size: usize) -> Vec<u8> {
    let mut text = random(rng, 20, 26);
    while text.len() < size {
        let source = rng.usize(..text.len());
        let longest = text.len() >> rng.u32(..4);
        for offset in 0..rng.usize(..=longest) {
            text.push(text[source + offset]);
        }
        let fresh = rng.usize(..12);
        text.extend(random(rng, fresh, 26));
    }
    text.truncate(size);
    text
}

fn fibonacci(size: usize) -> Vec<u8> {
    let (mut shorter, mut word) = (b"a".to_vec(), b"ab".to_vec());
    while word.len() < size {
        (word, shorter) = ([word.as_slice(), &shorter].concat(), word);
    }
    word.truncate(size);
    word
}

/// One named text of each kind.
pub fn every_kind(rng: &mut Rng, size: usize) -> [(&'static str, Vec<u8>); 8] {
    let period = rng.usize(2..40);
    let periodic = random(rng, period, 3).into_iter().cycle().take(size).collect();
    [
        ("random bits", random(rng, size, 2)),
        ("random DNA", random(rng, size, 4)),
        ("random bytes", random(rng, size, 256)),
        ("versioned", versioned(rng, size)),
        ("periodic", periodic),
        ("Fibonacci", fibonacci(size)),
        ("Thue-Morse", (0..size).map(|i| i.count_ones() as u8 % 2).collect()),
        ("one letter", vec![0; size]),
    ]
}

/// Runs of a few periods, of every length and rotation, some with a little between them.
pub fn runs(rng: &mut Rng, size: usize) -> (&'static str, Vec<u8>) {
    let roots = [1, 1, 2, 3, 4, 7].map(|period| random(rng, period, 3));
    let mut text = Vec::new();
    while text.len() < size {
        let root = roots[rng.usize(..roots.len())].iter().cycle().skip(rng.usize(..7));
        let longest = 10 << rng.u32(..6);
        text.extend(root.take(rng.usize(..longest)));
        let between = rng.usize(..3);
        text.extend(random(rng, between, 3));
    }
    text.truncate(size);
    ("runs", text)
}
