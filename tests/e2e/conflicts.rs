//! What is at the destination already: unpacking over it, and comparing with it.

use crate::support::{Sandbox, describe};

fn packed() -> Sandbox {
    let sandbox = Sandbox::with_tree();
    sandbox.refrain("pack tree");
    sandbox
}

#[test]
fn a_conflict_stops_unpack_before_it_writes() {
    let sandbox = packed();
    sandbox.write("out/tree/v3/src/main.rs", "mine");
    let before = describe(&sandbox.path("out"));
    sandbox.run("unpack tree.rfn -C out").fails_saying("out/tree/v3/src/main.rs already exists");
    assert_eq!(describe(&sandbox.path("out")), before);
}

#[test]
fn force_replaces_only_what_the_archive_names() {
    let sandbox = packed();
    sandbox.sh("mkdir -p out/tree/v1 out/tree/empty; cd out/tree
        echo mine > v1/notes; ln v1/notes v1/README; echo file > v2; echo file > latest");
    sandbox.refrain("unpack tree.rfn -C out --force");
    assert_eq!(sandbox.read("out/tree/v1/notes"), b"mine\n");
    sandbox.sh("rm out/tree/v1/notes; touch -r tree/v1 out/tree/v1");
    sandbox.assert_same("tree", "out/tree");
}

#[test]
fn not_even_force_removes_a_folder_with_contents() {
    let sandbox = packed();
    sandbox.write("out/tree/empty/precious", "mine");
    sandbox.run("unpack tree.rfn -C out --force").fails_saying("a folder that is not empty");
    assert_eq!(sandbox.names("out/tree"), ["empty"]);
}

/// A name that appears after the check for conflicts is what a file system that folds case or
/// normal forms shows: the check passes for both spellings, and then the second is taken.
#[test]
fn a_name_that_is_taken_meanwhile_is_not_overwritten() {
    use refrain_archive::{Archive, Error, Progress, Stage, UnpackOptions};
    for force in [false, true] {
        let sandbox = Sandbox::new();
        sandbox.sh("echo archived > name; refrain pack name; mkdir out");
        let take_the_name = |progress: Progress| {
            if progress.stage == Stage::Decoding && !sandbox.has("out/name") {
                sandbox.write("out/name", "the other spelling");
            }
            std::ops::ControlFlow::Continue(())
        };
        let archive = Archive::open(sandbox.path("name.rfn")).unwrap();
        let options = UnpackOptions::default().force(force);
        let result = archive.unpack(sandbox.path("out"), &options, &take_the_name);
        assert!(matches!(result, Err(Error::Incomplete(1))), "{result:?}");
        assert_eq!(sandbox.read("out/name"), b"the other spelling");
        sandbox.assert_no_temporary_files();
    }
}

#[test]
fn verify_against_lists_every_kind_of_difference() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir t; cd t; for f in content gone linked mode same size time type; do
        echo $f > $f; done; ln linked linked2; ln -s same link; truncate -s 1M hole
        touch -h -d 2020-01-01 * .; cd ..; refrain pack t; echo unrelated > beside");
    assert_eq!(sandbox.refrain("verify t.rfn --against .").says("matches").text(), "");
    sandbox.sh("cd t; echo CONTENT > content; rm gone type linked2; mkdir type; touch extra
        cp linked linked2; ln -sf size link; chmod 600 mode; echo more >> size
        printf x | dd of=hole bs=1 seek=5000 conv=notrunc status=none
        touch -h -d 2020-01-01 * .; touch time");
    let compared = sandbox.run("verify t.rfn --against .").fails_saying("10 differences");
    let expected = [
        "t/content: content differs",
        "t/extra: not in the archive",
        "t/gone: missing from the tree",
        "t/hole: content differs",
        "t/link: link target differs",
        "t/linked2: hard link differs",
        "t/mode: mode differs",
        "t/size: size differs",
        "t/time: modification time differs",
        "t/type: type differs",
    ];
    assert_eq!(compared.lines(), expected);
}

#[test]
fn an_archive_of_the_working_folder_is_compared_with_all_of_it() {
    let sandbox = Sandbox::with_tree();
    sandbox.sh("cd tree; refrain pack .; refrain verify tree.rfn --against .; touch new");
    let compared = sandbox.run("verify tree/tree.rfn --against tree").exits(1);
    assert_eq!(compared.lines(), ["new: not in the archive"]);
}

#[test]
fn an_input_is_never_lost_to_the_output() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir d; seq 99 > notes; refrain pack notes -o d/a.rfn; ln d/a.rfn d/kept.rfn");
    for arguments in ["notes -o notes", "d notes -o ./notes", "d/a.rfn -o d/a.rfn"] {
        sandbox.run(&format!("pack {arguments} --force")).exits(2).says("is an input");
    }
    sandbox.refrain("verify d/a.rfn --against .");
    sandbox.sh("refrain pack d/* -o d/a.rfn --force");
    assert_eq!(sandbox.refrain("list d/a.rfn").lines(), ["d/kept.rfn"]);
}

#[test]
fn only_a_descriptor_is_written_in_place() {
    let sandbox = Sandbox::new();
    sandbox.sh("touch f; refrain pack f -o /dev/fd/3 3> a.rfn; ln -s a.rfn link");
    sandbox.try_sh("refrain pack f -o /dev/..$PWD/link").fails_saying("already exists");
    sandbox.refrain("verify a.rfn");
}

#[test]
fn a_comparison_looks_into_folders_that_have_no_entry() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir p; touch p/a p/.hidden; refrain pack p/* -o p.rfn");
    let compared = sandbox.run("verify p.rfn --against .").exits(1);
    assert_eq!(compared.lines(), ["p/.hidden: not in the archive"]);
    sandbox.run("verify p.rfn --against p").fails_saying("the folder that they start in");
}
