//! Parity.

use refrain_fixtures::data::noise;

use crate::support::Sandbox;

/// An archive of 5 MB with 5% of parity.
fn guarded() -> (Sandbox, Vec<u8>) {
    let sandbox = Sandbox::new();
    (0..50).for_each(|number| sandbox.write(format!("t/{number}"), noise(number, 95_000)));
    sandbox.refrain("pack t --parity 5%");
    let archive = sandbox.read("t.rfn");
    (sandbox, archive)
}

#[track_caller]
fn assert_repaired(sandbox: &Sandbox, damaged: &[u8], original: &[u8]) {
    sandbox.write("bad.rfn", damaged);
    sandbox.run("verify bad.rfn").fails_saying("it can be repaired");
    sandbox.refrain("repair bad.rfn -o fixed.rfn --force");
    assert!(sandbox.read("fixed.rfn") == original && sandbox.read("bad.rfn") == damaged);
}

#[test]
fn five_percent_of_parity_costs_at_most_six() {
    let (sandbox, archive) = guarded();
    sandbox.sh("refrain pack t -o bare.rfn; refrain pack t --parity 5 -o - | cmp - t.rfn");
    assert!(archive.len() as u64 * 100 <= sandbox.size("bare.rfn") * 106);
}

#[test]
fn a_run_of_three_percent_is_mended_anywhere() {
    let (sandbox, sound) = guarded();
    let run = sound.len() * 3 / 100;
    let last = sound.len() - run;
    let in_the_trailer = (0..8).map(|step| last - step * run / 4);
    for start in (0..last).step_by(last / 9).chain(in_the_trailer) {
        let mut damaged = sound.clone();
        damaged[start..start + run].copy_from_slice(&noise(99, run));
        assert_repaired(&sandbox, &damaged, &sound);
    }
    assert_repaired(&sandbox, &sound[..last], &sound);
}

#[test]
fn twenty_scattered_bytes_are_mended() {
    let ((sandbox, sound), mut rng) = (guarded(), fastrand::Rng::with_seed(1));
    for _ in 0..8 {
        let mut damaged = sound.clone();
        (0..20).for_each(|_| damaged[rng.usize(..sound.len())] ^= rng.u8(1..));
        assert_repaired(&sandbox, &damaged, &sound);
    }
}

#[test]
fn any_one_byte_of_a_small_archive_is_mended() {
    let sandbox = Sandbox::new();
    let sound = std::fs::read(refrain_fixtures::path("good-parity")).unwrap();
    for offset in (0..sound.len()).step_by(5) {
        let mut damaged = sound.clone();
        damaged[offset] ^= 0x55;
        sandbox.write("bad.rfn", damaged);
        let archive = refrain_archive::Archive::open(sandbox.path("bad.rfn")).unwrap();
        refrain_archive::repair(&archive, sandbox.path("fixed.rfn"), true, &()).unwrap();
        assert!(sandbox.read("fixed.rfn") == sound, "byte {offset}");
    }
}

#[test]
fn past_what_parity_mends_the_rest_is_salvaged() {
    let (sandbox, mut archive) = guarded();
    archive[1_000_000..1_500_000].fill(0);
    sandbox.write("bad.rfn", archive);
    let verified = sandbox.run("verify bad.rfn").fails_saying("it cannot be repaired");
    sandbox.run("repair bad.rfn -o fixed.rfn").fails_saying("it cannot be repaired");
    assert!(!sandbox.has("fixed.rfn"));
    sandbox.run("unpack bad.rfn -C out").exits(1);
    assert_eq!(sandbox.names("out/t").len() + verified.lost().len(), 50);
    assert!(sandbox.names("out/t").len() >= 10);
}

#[test]
fn parity_follows_appends_and_can_be_added_or_dropped_by_one() {
    let sandbox = Sandbox::new();
    for (number, options) in (0..).zip(["", "--parity 5%", ""]) {
        sandbox.write(format!("t/{number}"), noise(number, 300_000));
        sandbox.refrain(&format!("pack t --append {options}"));
    }
    let (sound, mut damaged) = (sandbox.read("t.rfn"), sandbox.read("t.rfn"));
    damaged[..20_000].fill(0);
    assert_repaired(&sandbox, &damaged, &sound);
    sandbox.sh("refrain pack t --append --parity 0; refrain verify t.rfn --against .");
    sandbox.run("repair t.rfn -o other.rfn").fails_saying("has no parity");
}

#[test]
fn repair_replaces_neither_its_input_nor_by_accident() {
    let (sandbox, sound) = guarded();
    sandbox.sh("ln -s t.rfn alias; echo precious > other");
    for output in ["t.rfn", "alias"] {
        sandbox.run(&format!("repair t.rfn -o {output} --force")).exits(2).says("cannot take");
    }
    sandbox.run("repair t.rfn -o other").fails_saying("already exists");
    assert!(sandbox.read("t.rfn") == sound && sandbox.read("other") == b"precious\n");
}
