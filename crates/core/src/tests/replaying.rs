use std::sync::Arc;

use super::planning::{plan, random_ranges};
use super::support::{Crafted, RESOURCES};
use crate::Error;
use crate::blocks::Layout;
use crate::text::read::{BlockCache, Plan, Replay, SegmentDecoder};
use crate::work::{Reporter, Stage, Workers};

const AMPLE: u64 = 64 << 20;

/// The compact text, and whether all of it is sound.
fn replay(
    decoder: &SegmentDecoder,
    layout: &Layout,
    plan: &Arc<Plan>,
    memory: u64,
) -> (Vec<u8>, bool) {
    replay_on(2, decoder, layout, plan, memory)
}

fn replay_on(
    threads: usize,
    decoder: &SegmentDecoder,
    layout: &Layout,
    plan: &Arc<Plan>,
    memory: u64,
) -> (Vec<u8>, bool) {
    let replay = Replay {
        notes_copies: false,
        checked: Default::default(),
        decoder,
        segments: &layout.segments,
        plan: plan.clone(),
        workers: &Workers::for_tasks(threads).unwrap(),
        memory,
        resources: RESOURCES,
        meter: &Reporter::new(&()).meter(Stage::Decoding, None),
    };
    let mut text = Vec::new();
    let mut is_intact = true;
    let replayed = replay.run::<Error>(&mut |chunk| {
        assert_eq!(chunk.range().start, text.len() as u64);
        text.extend_from_slice(&chunk.bytes);
        is_intact = chunk.is_intact;
        Ok(())
    });
    replayed.unwrap();
    (text, is_intact)
}

fn whole(layout: &Layout) -> Arc<Plan> {
    Plan::whole(&layout.segments, u64::MAX).into()
}

#[test]
fn any_part_comes_back_with_a_cache_of_any_size_or_none() {
    let mut rng = fastrand::Rng::with_seed(2);
    for (seed, budget) in (0..).zip([None, Some(0), Some(3000), Some(1 << 20)]) {
        let crafted = Crafted::random(seed, 50_000, 60);
        let (mut decoder, layout) = crafted.open();
        decoder.cache = budget.map(|budget| BlockCache::new(budget).into());
        for _ in 0..100 {
            let wanted = random_ranges(&mut rng, layout.text_end(), 2000);
            let plan = Arc::new(plan(&decoder, &layout, &wanted));
            let expected = plan.within(0..u64::MAX).flat_map(|(range, _)| range);
            let expected = expected.map(|position| crafted.text[position as usize]).collect();
            assert!(replay(&decoder, &layout, &plan, AMPLE) == (expected, true), "{wanted:?}");
        }
    }
}

#[test]
fn copies_from_beyond_the_window_come_from_scratch_space() {
    let crafted = Crafted::random(3, 9 << 20, 20_000);
    let (decoder, layout) = crafted.open();
    assert!(replay(&decoder, &layout, &whole(&layout), 1 << 20) == (crafted.text, true));
}

#[test]
fn chunks_that_are_rebuilt_side_by_side_are_the_same_for_any_threads_and_window() {
    let mut rng = fastrand::Rng::with_seed(5);
    for (seed, longest) in [(5, 300_000), (6, 3 << 20)] {
        let crafted = Crafted::random(seed, 14 << 20, longest);
        let (decoder, layout) = crafted.open();
        let some = Arc::new(plan(&decoder, &layout, &[9 << 20..10 << 20, 11 << 20..14 << 20]));
        for plan in [whole(&layout), some] {
            let parts = plan
                .within(0..u64::MAX)
                .map(|(it, _)| &crafted.text[it.start as usize..it.end as usize]);
            let expected = (Vec::from_iter(parts).concat(), true);
            for threads in [1, 3, 16] {
                let memory = [1 << 20, 6 << 20, AMPLE][rng.usize(..3)];
                assert!(
                    replay_on(threads, &decoder, &layout, &plan, memory) == expected,
                    "{threads}"
                );
            }
        }
    }
}

#[test]
fn a_bad_block_leaves_the_text_before_it_and_is_met_by_every_replay() {
    let sound = Crafted::random(4, 20_000, 40);
    let at = sound.open().1.segments[5].clone();
    for block in [at.phrases, at.literals.unwrap()] {
        let mut damaged = Crafted { text: Vec::new(), archive: sound.archive.clone() };
        damaged.archive[block.end() as usize - 1] ^= 1;
        let (opened, layout) = damaged.open();
        let cache = Some(Arc::new(BlockCache::new(1 << 20)));
        for _ in 0..2 {
            let decoder = SegmentDecoder {
                reader: opened.reader.fork(),
                cache: cache.clone(),
                reads_prefixes: false,
            };
            let (text, is_intact) = replay(&decoder, &layout, &whole(&layout), AMPLE);
            assert_eq!((text.len(), is_intact), (sound.text.len(), false));
            assert!(text.starts_with(&sound.text[..at.text.start as usize]) && text != sound.text);
            let faults = decoder.reader.faults();
            assert_eq!(Vec::from_iter(faults.iter().map(|fault| fault.offset)), [block.offset]);
        }
    }
}
