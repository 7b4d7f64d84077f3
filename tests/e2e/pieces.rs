//! An archive that is a folder of pieces, on disk.

use refrain_fixtures::data::noise;

use crate::support::{Sandbox, wait_until};

impl Sandbox {
    /// One in which `archive` has five snapshots of `t`, each with one more file.
    pub fn add_nights(&self, archive: &str, seed: u64, options: &str) {
        self.sh("rm -rf t");
        for night in 1..=5 {
            self.write(format!("t/{night}"), noise(seed + night, 20_000));
            self.refrain(&format!("pack t -o {archive} --append --mtime 0 {options}"));
        }
    }
}

#[test]
fn every_command_reads_it_and_no_piece_ever_changes() {
    let sandbox = Sandbox::new().with_keys();
    let key = "--identity key";
    sandbox.add_nights("a/", 0, "--recipients-file key.pub --identity key --parity 5% --verify");
    sandbox.sh(&format!(
        "cksum a/* > sums; echo needle > t/new; refrain pack t -o a --append --mtime 0 {key}
        cksum a/* | head -5 | cmp - sums; refrain verify a --no-key
        refrain repack a -o one.rfn {key}; refrain repack one.rfn -o b/ {key}"
    ));
    assert_eq!((sandbox.names("a").len(), sandbox.names("b").len()), (6, 1));
    for command in [
        "list @ -l",
        "cat @ t/2 --snapshot 3",
        "diff @ --from 2",
        "log @ t",
        "grep needle @ --all-snapshots",
        "unpack @ --to-tar -",
        "verify @ --against . --ignore-times",
    ] {
        let output =
            |archive| sandbox.refrain(&format!("{} {key}", command.replace('@', archive))).stdout;
        assert!(output("a/") == output("one.rfn") && output("b") == output("one.rfn"), "{command}");
    }
    sandbox.run("list a/00000001.rfp").exits(2).says("name the folder");
    sandbox.run("list a/00000002.rfp").exits(2).says("name the folder");
}

#[test]
fn a_folder_is_replaced_only_by_force_and_only_if_it_is_an_archive() {
    let sandbox = Sandbox::new();
    sandbox.add_nights("a/", 0, "");
    sandbox.run("pack t -o a/").fails_saying("already exists");
    for options in ["--append", "--force"] {
        sandbox.run(&format!("pack a -o t/ {options}")).exits(2).says("has other files in it");
    }
    for own in ["repack a -o ./a/", "pack a/00000001.rfp -o a/", "pack a -o a/", "repair a -o a/"] {
        sandbox.run(&format!("{own} --force")).exits(2).says("is an input");
    }
    sandbox.refrain("pack t/1 -o a/ --force");
    assert_eq!(sandbox.names("a"), ["00000006.rfp", "first"]);
    assert_eq!(sandbox.refrain("list a").lines(), ["t/1"]);
    sandbox.run("pack absent -o new/").exits(1);
    assert!(!sandbox.has("new"));
}

#[test]
fn it_is_left_out_of_a_tree_that_it_lies_in_and_stays_as_private_as_it_was() {
    let sandbox = Sandbox::new();
    sandbox.sh("echo > f; refrain pack . -o a/ --append; chmod 640 a/*
        refrain pack . -o a/ --append; refrain pack * -o a/ --append");
    assert_eq!(sandbox.refrain("list a").lines(), ["f"]);
    assert_eq!(sandbox.sh("stat -c %a a/*").lines(), ["640"; 3]);
}

#[test]
fn a_piece_that_is_missing_swapped_or_foreign_is_named_and_the_rest_is_restored() {
    let sandbox = Sandbox::new();
    sandbox.add_nights("other/", 10, "");
    sandbox.add_nights("original/", 0, "");
    sandbox.sh("mkdir copy; cp original/*[12].rfp copy; echo > x; refrain pack x -o copy --append");
    for (harm, named, restored) in [
        ("rm a/*3.rfp", "00000003.rfp: it is missing", "1 2 4 5"),
        ("rm a/*1.rfp", "00000001.rfp: it is missing", "2 3 4 5"),
        ("rm a/*[234].rfp", "00000002.rfp: it is missing, and so are those up to 00000004", "1 5"),
        (
            "cp original/*2.rfp a/*3.rfp; cp original/*3.rfp a/*2.rfp",
            "2.rfp: it was written as 00000003",
            "1 4 5",
        ),
        ("cp other/*1.rfp a", "00000001.rfp: it does not go with 00000002", "2 3 4 5"),
        ("cp other/*3.rfp a", "00000003.rfp: it does not go with 00000002", "1 2 4 5"),
        ("cp other/*5.rfp a", "00000005.rfp: it does not go with 00000004", "1 2 3 4"),
        ("cp copy/*3.rfp a", "00000003.rfp: it does not go with 00000004", "1 2 4 5"),
        ("truncate -s -1 a/*2.rfp", "00000002.rfp: the record at its end", "1 2 3 4 5"),
        ("echo >> a/*5.rfp", "00000005.rfp: the record at its end", "1 2 3 4 5"),
        (": > a/*4.rfp", "00000004.rfp: the record at its end", "1 2 3 5"),
    ] {
        sandbox.sh(&format!("rm -rf a out; cp -r original a; {harm}"));
        for command in
            ["verify a", "list a", "pack t -o a --append", "repack a --in-place", "unpack a -C out"]
        {
            sandbox.run(command).fails_saying(named);
        }
        assert_eq!(sandbox.names("out/t").join(" "), restored, "{harm}");
        sandbox.sh("cd out; for f in t/*; do cmp $f ../$f; done");
    }
}

#[test]
fn any_changed_byte_is_found_and_parity_mends_it() {
    let sandbox = Sandbox::new();
    sandbox.sh("for n in 1 2 3; do seq ${n}00 > t; refrain pack t -o a/ --append --parity 10%; done
        refrain repack a --in-place -f; for n in 1 2; do refrain pack t -o a --append; done; cp -r a original");
    let name = "a/00000005.rfp";
    let original = sandbox.read(name);
    let mut harmed = Vec::from_iter((0..original.len()).step_by(7).map(|at| {
        let mut bytes = original.clone();
        bytes[at] ^= 4;
        bytes
    }));
    harmed.extend([original[..original.len() - 70].into(), [&original[..], b"\0"].concat()]);
    for bytes in harmed {
        sandbox.write(name, bytes);
        sandbox.run("verify a").fails_saying("00000005.rfp").says("it can be repaired");
        sandbox.sh("refrain repair a -fo fixed/; diff -r fixed original");
    }
    sandbox.try_sh("rm a/*5.rfp; refrain repair a -o new").fails_saying("only the right pieces");
    assert!(!sandbox.has("new"));
}

#[test]
fn of_two_appends_one_wins_and_a_killed_one_leaves_no_trace_in_the_archive() {
    let sandbox = Sandbox::new();
    sandbox.add_nights("a/", 0, "");
    let [mut killed, mut slow] = [(); 2].map(|()| sandbox.start("pack - -o a/ --append"));
    wait_until("both have begun", || sandbox.names("a").len() == 7);
    killed.kill().and_then(|()| killed.wait()).unwrap();
    sandbox.sh("echo > t/6; refrain pack t -o a/ --append");
    drop(slow.stdin.take());
    assert_eq!(slow.wait().unwrap().code(), Some(1));
    assert_eq!(sandbox.refrain("verify a --against . --json").number("snapshots"), 6);
}
