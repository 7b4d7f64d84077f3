//! `pack --verify` keeps a snapshot only if it can be read back.

use refrain_archive::{Error, PackOptions, Packer};
use refrain_fixtures::data::noise;

use crate::support::{Ran, Sandbox};

const NOT_KEPT: &str = "the new snapshot could not be read back, so it was not kept";

/// One with keys, and `t`, which holds plain files and tarballs that gain by being unwrapped.
fn with_tarballs() -> Sandbox {
    let sandbox = Sandbox::with_releases().with_keys();
    sandbox.sh("for v in v1 v2; do tar -C src -czf t/$v.tgz $v; done; seq 9000 > t/plain");
    sandbox
}

/// Runs `refrain pack` on a disk that loses one byte: its `nth` write is told that the first byte
/// was written, though it was not.
fn pack_losing_a_byte(sandbox: &Sandbox, nth: usize, arguments: &str) -> Ran {
    let strace =
        format!("strace -fo trace -e trace=pwrite64 -e inject=pwrite64:retval=1:when={nth}");
    sandbox.try_sh(&format!("{strace} refrain pack --threads 1 {arguments}"))
}

#[test]
fn verifying_changes_nothing_in_the_archive() {
    let sandbox = with_tarballs();
    for step in ["", "tar -C src -czf t/v3.tgz v3", "rm t/plain", ""] {
        sandbox.sh(step);
        let pack = "pack t --append --parity 5% -o";
        sandbox.refrain(&format!("{pack} checked.rfn --verify")).says("; verified");
        sandbox.refrain(&format!("{pack} unchecked.rfn"));
        assert!(sandbox.read("checked.rfn") == sandbox.read("unchecked.rfn"), "{step}");
    }
    assert!(sandbox.is_version_2("checked.rfn"));
}

#[test]
fn a_path_that_a_tar_holds_twice_is_no_failure() {
    let sandbox = Sandbox::new();
    sandbox.sh("seq 99 > a; tar cf t.tar a; seq 5 > a; tar rf t.tar a");
    sandbox.refrain("pack --from-tar t.tar --verify").says("; verified");
}

#[test]
fn encrypted_archives_are_verified_with_the_key_in_memory() {
    let sandbox = with_tarballs();
    sandbox.refrain("pack t --recipients-file key.pub --verify").says("; verified");
    sandbox.refrain("pack src -o t.rfn --append --identity key --verify").says("; verified");
    sandbox.refrain("verify t.rfn --identity key --against .");
}

#[test]
fn a_new_archive_that_does_not_read_back_never_gets_its_name() {
    let sandbox = with_tarballs();
    for options in ["", "--parity 5%", "--recipients-file key.pub"] {
        let pack = format!("t --force {options}");
        pack_losing_a_byte(&sandbox, 2, &pack).succeeds();
        sandbox.run("verify t.rfn --no-key").exits(1);

        sandbox.write("t.rfn", "older");
        let failed = pack_losing_a_byte(&sandbox, 2, &format!("{pack} --verify"));
        failed.fails_saying(NOT_KEPT).says("do not delete the originals");
        assert_eq!(sandbox.read("t.rfn"), b"older");
        sandbox.assert_no_temporary_files();
    }
}

#[test]
fn an_append_that_does_not_read_back_leaves_the_archive_as_it_was() {
    let sandbox = with_tarballs();
    sandbox.write("more", noise(1, 50_000));
    for options in ["", "--parity 5%"] {
        sandbox.refrain(&format!("pack t --force {options}"));
        let before = sandbox.read("t.rfn");
        let append = "more -o t.rfn --append";
        pack_losing_a_byte(&sandbox, 4, &format!("{append} --verify")).fails_saying(NOT_KEPT);
        assert!(sandbox.read("t.rfn") == before, "{options}");

        pack_losing_a_byte(&sandbox, 4, append).succeeds();
        sandbox.run("verify t.rfn").exits(1);
    }
}

#[test]
fn an_output_that_cannot_be_read_back_is_refused_before_any_work() {
    let sandbox = Sandbox::with_tree();
    for output in ["-", "/dev/null"] {
        let refused = sandbox.run(&format!("pack tree --verify -o {output}")).exits(2);
        assert_eq!(refused.says("--verify cannot read a stream back").text(), "");
    }
    let mut out = Vec::new();
    let packer = Packer::new(PackOptions::default().verify(true)).path(sandbox.path("tree"));
    assert!(matches!(packer.write(&mut out, &()), Err(Error::Usage(_))));
    assert!(out.is_empty());
}
