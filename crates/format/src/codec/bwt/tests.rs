use fastrand::Rng;

use super::*;

/// Small lanes and slices, so that a short text has several.
const SMALL: Shape = Shape { lane_log: 14, slice_log: 15 };

fn texts(rng: &mut Rng, length: usize) -> [Vec<u8>; 5] {
    let words = ["verse ", "chorus\n", "припев ", "\0\0\0\0", "coda;"];
    let mut random = |bytes: std::ops::RangeInclusive<u8>| {
        Vec::from_iter((0..length).map(|_| rng.u8(bytes.clone())))
    };
    let [noise, bits] = [random(0..=255), random(254..=255)];
    let period = noise.iter().take(7).copied().cycle().take(length).collect();
    let prose = noise.iter().flat_map(|&byte| words[usize::from(byte) % 5].bytes()).take(length);
    [prose.collect(), noise, bits, period, vec![0; length]]
}

fn pages(text: &[u8]) -> Pages<u8> {
    let mut pages = Pages::new(text.len()).unwrap();
    pages.copy_from_slice(text);
    pages
}

fn parts(sorted: Sorted) -> (Vec<u8>, Vec<u32>) {
    (sorted.column.to_vec(), sorted.rows)
}

fn decoded(coded: &[u8], length: usize, wanted: usize) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    decode(coded, Request { length, wanted, threads: 2 }, &mut out).map(|()| out)
}

#[test]
fn the_order_has_every_byte_once() {
    assert!((0..=255).all(|byte| ORDER[usize::from(PLACES[usize::from(byte)])] == byte));
}

#[test]
fn banana_is_sorted_as_by_hand() {
    // Its suffixes are, in order, the empty one, a, ana, anana, banana, na and nana.
    let expected = (b"annbaa".to_vec(), vec![4, 6, 5]);
    assert_eq!(parts(sort::sort(pages(b"banana"), 2).unwrap()), expected);
}

#[test]
fn every_way_to_sort_gives_the_same() {
    let mut rng = Rng::with_seed(1);
    let mut halved = 0;
    for length in [1, 2, 3, 64, 200, 1000, 4096, 5001] {
        for text in texts(&mut rng, length) {
            let lane = 8 << rng.u32(..4);
            let expected = parts(sort::by_doubling(pages(&text), lane).unwrap());
            assert_eq!(parts(sort::sort(pages(&text), lane).unwrap()), expected);
            if let Some(sorted) = halves::sort_halves(&text, lane).unwrap() {
                assert_eq!(parts(sorted), expected);
                halved += 1;
            }
        }
    }
    assert!(halved >= 10);
}

#[test]
fn any_text_comes_back_whole_and_in_part_whatever_the_threads() {
    let mut rng = Rng::with_seed(2);
    for length in [1, 2, 63, 1 << 14, (1 << 15) + 1, 150_003] {
        for text in texts(&mut rng, length) {
            let coded = encode_in(SMALL, &text, 1).unwrap();
            assert!(coded == encode_in(SMALL, &text, 3).unwrap());
            assert!(decoded(&coded, length, length).unwrap() == text);
            let prefix = decoded(&coded, length, length / 3).unwrap();
            assert!(prefix.len() >= length / 3 && text.starts_with(&prefix));
        }
    }
}

#[test]
fn a_slice_may_have_several_batches_and_very_long_runs() {
    let [_, noise, ..] = texts(&mut Rng::with_seed(3), 140_000);
    let text = [noise, vec![b'x'; 700_000]].concat();
    let coded = encode(&text, 1).unwrap();
    assert!(coded.len() < 145_000);
    assert!(decoded(&coded, text.len(), text.len()).unwrap() == text);
}

#[test]
fn a_stream_that_is_changed_cut_or_of_another_length_is_refused() {
    let [text, ..] = texts(&mut Rng::with_seed(4), 300);
    let coded = encode(&text, 1).unwrap();
    for at in 0..coded.len() {
        assert!(decoded(&coded[..at], 300, 300).is_err());
        let mut changed = coded.clone();
        changed[at] ^= 1 << (at % 8);
        // Only the sizes of lanes and slices, and the queue, can be changed to something legal.
        assert!(decoded(&changed, 300, 300).is_err() || at < 16, "byte {at}");
    }
    for length in [0, 299, 301] {
        assert!(decoded(&coded, length, length).is_err());
    }
}
