//! Collisions, failing reads, changing texts and cancelling.

use std::io;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;

use fastrand::Rng;

use super::{keep_going, parsed};
use crate::Text;
use crate::paper::fingerprint::random_base;
use crate::paper::{Error, Options, Plan, parse, parse_with_bases};
use crate::test_texts as texts;

/// A text that lets `meddle` at each read, given its number and its bytes.
struct Meddled<'a, F> {
    text: &'a [u8],
    reads: AtomicU64,
    meddle: F,
}

fn meddled<F: Fn(u64, &mut [u8]) -> io::Result<()>>(text: &[u8], meddle: F) -> Meddled<'_, F> {
    Meddled { text, reads: AtomicU64::new(0), meddle }
}

impl<F: Fn(u64, &mut [u8]) -> io::Result<()> + Sync> Text for Meddled<'_, F> {
    fn size(&self) -> u64 {
        self.text.size()
    }

    fn read_at(&self, position: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.text.read_at(position, buffer)?;
        (self.meddle)(self.reads.fetch_add(1, Relaxed), buffer)
    }
}

fn sample() -> Vec<u8> {
    texts::versioned(&mut Rng::with_seed(20), 3000)
}

/// In base 0 a fingerprint is a string's last byte, and in base 1 the sum of its bytes.
#[test]
fn weak_fingerprints_collide_and_change_nothing() {
    let mut collisions = 0;
    for (kind, text) in texts::every_kind(&mut Rng::with_seed(21), 2000) {
        let mut weak = [0, 1, 2, 1].into_iter();
        let mut next_base = || weak.next().unwrap_or_else(random_base);
        let options = Options::default().extend(false);
        let parse = parse_with_bases(&&text[..], &options, keep_going, &mut next_base).unwrap();
        assert_eq!(parse.repeats, parsed(&text, &options).repeats, "{kind}");
        collisions += parse.collisions;
    }
    assert!(collisions >= 12, "only {collisions} collisions");
}

#[test]
fn endless_collisions_end_in_an_error() {
    let text = texts::random(&mut Rng::with_seed(22), 1000, 4);
    let outcome = parse_with_bases(&&text[..], &Options::default(), keep_going, &mut || 0);
    assert!(matches!(outcome, Err(Error::TextChanged { length: 500, attempts: 5 })));
}

#[test]
fn a_text_that_keeps_changing_is_given_up() {
    let text = meddled(&[0; 3000], |read, bytes| {
        bytes.copy_from_slice(&texts::random(&mut Rng::with_seed(read), bytes.len(), 2));
        Ok(())
    });
    let outcome = parse(&text, &Options::default().threads(1), keep_going);
    assert!(matches!(outcome, Err(Error::TextChanged { .. })), "{outcome:?}");
}

#[test]
fn a_failure_of_any_read_is_passed_on() {
    let bytes = sample();
    let options = Options::default().threads(1);
    let sound = meddled(&bytes, |_, _| Ok(()));
    // The number of reads depends on the base.
    let run = |text: &dyn Text| {
        parse_with_bases(text, &options, keep_going, &mut || 0x1234_5678_9abc_def1)
    };
    run(&sound).unwrap();
    for failing in 0..sound.reads.into_inner() {
        let text = meddled(&bytes, |read, _| {
            if read == failing { Err(io::Error::other("bad sector")) } else { Ok(()) }
        });
        match run(&text) {
            Err(Error::Read(error)) => assert_eq!(error.to_string(), "bad sector"),
            other => panic!("read {failing} failed, and gave {other:?}"),
        }
    }
}

#[test]
fn progress_rises_to_the_plan() {
    let text = sample();
    let options = Options::default();
    let planned = Plan::new(text.len() as u64, &options).unwrap().passes;
    let mut reports = Vec::new();
    parse(&&text[..], &options, |done, planned| {
        reports.push((done, planned));
        ControlFlow::Continue(())
    })
    .unwrap();
    reports.dedup();
    assert!(reports.into_iter().eq((0..=planned).map(|done| (done, planned))));
}

#[test]
fn a_parse_that_waits_for_a_read_still_reports_and_can_be_cancelled() {
    let bytes = sample();
    let released = AtomicBool::new(false);
    let text = meddled(&bytes, |_, _| {
        while !released.load(Relaxed) {
            thread::yield_now();
        }
        Ok(())
    });
    let mut calls = 0;
    let outcome = parse(&text, &Options::default(), |_, _| {
        calls += 1;
        if calls < 4 {
            return ControlFlow::Continue(());
        }
        released.store(true, Relaxed);
        ControlFlow::Break(())
    });
    assert!(matches!(outcome, Err(Error::Cancelled)));
    assert_eq!(calls, 4);
}
