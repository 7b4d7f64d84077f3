use std::ops::Range;

use refrain_parse::Repeat;

use super::support::Crafted;
use crate::blocks::Layout;
use crate::damage::{Fault, Flaw};
use crate::text::read::{Plan, SegmentDecoder};
use crate::work::{Reporter, Stage, Workers};

pub fn plan(decoder: &SegmentDecoder, layout: &Layout, wanted: &[Range<u64>]) -> Plan {
    let meter = Reporter::new(&()).meter(Stage::Decoding, None);
    let workers = Workers::for_tasks(1).unwrap();
    Plan::reaching(decoder, &layout.segments, wanted.iter().cloned(), &workers, &meter).unwrap()
}

fn intervals(plan: &Plan) -> Vec<Range<u64>> {
    plan.within(0..u64::MAX).map(|(range, _)| range).collect()
}

pub fn random_ranges(rng: &mut fastrand::Rng, size: u64, longest: u64) -> Vec<Range<u64>> {
    let range = |_| {
        let start = rng.u64(..size);
        start..size.min(start + rng.u64(1..longest))
    };
    (0..3).map(range).collect()
}

/// The positions that `wanted` needs, found a byte at a time.
fn needed(decoder: &SegmentDecoder, layout: &Layout, wanted: &[Range<u64>]) -> Vec<u64> {
    let mut is_needed = vec![false; layout.text_end() as usize];
    wanted.iter().cloned().flatten().for_each(|at| is_needed[at as usize] = true);
    for at in layout.segments.iter().rev() {
        let segment = SegmentDecoder::decode(&decoder.reader, at).unwrap().unwrap();
        for (start, phrase) in Vec::from_iter(segment.copies()).into_iter().rev() {
            let [start, distance] = [start, phrase.distance].map(|number| number as usize);
            for position in (start..start + phrase.length as usize).rev() {
                if is_needed[position] {
                    is_needed[position - distance] = true;
                    if position - distance >= start {
                        is_needed[start..position].fill(true);
                    }
                }
            }
        }
    }
    (0..).zip(is_needed).filter(|(_, is)| *is).map(|(position, _)| position).collect()
}

#[test]
fn a_plan_holds_what_is_wanted_and_its_sources_and_nothing_else() {
    let mut rng = fastrand::Rng::with_seed(1);
    for seed in 0..40 {
        let (decoder, layout) = Crafted::random(seed, 20_000, 40).open();
        assert!(layout.segments.len() > 10);
        for _ in 0..10 {
            let wanted = random_ranges(&mut rng, layout.text_end(), 300);
            let planned = intervals(&plan(&decoder, &layout, &wanted));
            let planned: Vec<_> = planned.into_iter().flatten().collect();
            assert!(planned == needed(&decoder, &layout, &wanted), "seed {seed}, {wanted:?}");
        }
    }
}

#[test]
fn planned_intervals_lie_end_to_end_in_the_compact_text() {
    let copy = Repeat { position: 60, source: 10, length: 20 };
    let (decoder, layout) = Crafted::new(vec![0; 100], &[copy], 640).open();
    let plan = plan(&decoder, &layout, &[70..85, 90..91]);
    assert_eq!(intervals(&plan), [20..30, 70..85, 90..91]);
    assert_eq!(plan.size(), 26);
    assert_eq!([22..30, 75..85, 29..31].map(|it| plan.compact(&it)), [Some(2), Some(15), None]);
}

/// Each pair of copies reads overlapping parts of the pair before, so the ways down multiply.
#[test]
fn sources_that_overlap_are_followed_once() {
    let half = |at: u64, source| Repeat { position: at, source, length: 100 };
    let repeats: Vec<_> = (1..200)
        .flat_map(|n| [half(200 * n, 200 * n - 170), half(200 * n + 100, 200 * n - 130)])
        .collect();
    let (decoder, layout) = Crafted::new(vec![0; 40_000], &repeats, 6400).open();
    let wanted = [39_800..39_900, 39_900..40_000];
    let planned = intervals(&plan(&decoder, &layout, &wanted));
    assert!(planned.into_iter().flatten().eq(needed(&decoder, &layout, &wanted)));
}

#[test]
fn text_whose_phrases_are_lost_is_left_out_of_the_plan() {
    let copy = Repeat { position: 300, source: 0, length: 200 };
    let mut crafted = Crafted::new(vec![0; 500], &[copy], 128);
    let bad = crafted.open().1.segments[0].phrases;
    crafted.archive[bad.end() as usize - 1] ^= 1;
    let (decoder, layout) = crafted.open();
    assert_eq!(intervals(&plan(&decoder, &layout, &[300..400, 400..500])), [128..200, 300..500]);
    let fault = Fault { offset: bad.offset, flaw: Flaw::Checksum(bad.kind) };
    assert_eq!(*decoder.reader.faults(), [fault].into());
}
