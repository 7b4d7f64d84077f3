//! `unpack --to-tar`, as GNU tar and bsdtar restore it.

use std::os::unix::fs::MetadataExt;

use crate::support::{Sandbox, with_awkward_tree};

#[test]
fn both_programs_restore_the_same_tree() {
    let sandbox = with_awkward_tree();
    sandbox.sh("setfattr -n user.k -v value t/hard; refrain pack t --xattrs");
    sandbox.refrain("unpack t.rfn --to-tar t.tar");
    for program in ["tar", "bsdtar"] {
        sandbox.sh(&format!(
            "mkdir {program}; refrain unpack t.rfn --to-tar - | {program} --xattrs -xpf - -C {program}
            refrain verify t.rfn --against {program}"
        ));
        sandbox.assert_same("t", &format!("{program}/t"));
        assert!(sandbox.path(program).join("t/sparse").metadata().unwrap().blocks() < 2048);
    }
    sandbox.sh("refrain pack --from-tar t.tar -o again.rfn --xattrs");
    sandbox.refrain("verify again.rfn --against .");
    sandbox.run("unpack t.rfn --to-tar t.tar").fails_saying("already exists");
}

#[test]
fn a_part_of_a_snapshot_can_be_written() {
    let sandbox = Sandbox::new();
    sandbox
        .sh("mkdir t; echo old > t/a; ln t/a t/b; refrain pack t; rm t/b; refrain pack t --append");
    assert_eq!(
        sandbox.sh("refrain unpack t.rfn t/b --snapshot 1 --to-tar - | tar xO").text(),
        "old\n"
    );
}

#[test]
fn lost_files_are_left_out_of_the_tar() {
    let sandbox = Sandbox::new();
    sandbox.sh("seq 1000 > a; echo fine > b; refrain pack a b -o x.rfn --entropy none");
    let mut archive = sandbox.read("x.rfn");
    archive[2000] ^= 1;
    sandbox.write("x.rfn", archive);
    sandbox.run("unpack x.rfn --to-tar x.tar").fails_saying("lost: a");
    assert_eq!(sandbox.sh("tar tf x.tar").lines(), ["b"]);
}

#[test]
fn a_file_with_no_owner_does_not_become_setuid_root() {
    let sandbox = Sandbox::new();
    let listed = sandbox.sh("touch f; chmod 6755 f; refrain pack f --no-owner
        refrain unpack f.rfn --to-tar - | tar tv");
    assert!(listed.text().starts_with("-rwxr-xr-x 0/0"), "{}", listed.text());
}
