//! Snapshots.

use std::io::Write;

use refrain_fixtures::craft::blocks;
use refrain_fixtures::data::{edited, noise};
use refrain_format::block::{BlockKind, PENDING};
use rustix::process::Signal;

use crate::support::{Sandbox, signal, wait_until};

#[test]
fn each_snapshot_is_the_tree_as_it_was() {
    let sandbox = Sandbox::with_tree();
    let changes = [
        ":",
        "echo more >> v1/README; rm -r v2; chmod 600 empty; mkdir new; cp v3/README new",
        "rm -r v3/src latest empty; echo file > v3/src; mkdir latest; ln v3/src latest/link",
        "rm -r ./*",
    ];
    let mut earlier = Vec::new();
    for (number, change) in (1..).zip(changes) {
        sandbox
            .sh(&format!("(cd tree; {change}); cp -a tree at{number}; refrain pack tree --append"));
        assert!(sandbox.read("tree.rfn").starts_with(&earlier));
        earlier = sandbox.read("tree.rfn");
    }
    for number in 1..=4 {
        sandbox.refrain(&format!("unpack tree.rfn --snapshot {number} -C out{number}"));
        sandbox.assert_same(&format!("at{number}"), &format!("out{number}/tree"));
    }
    sandbox.refrain("verify tree.rfn --against .").says("4 snapshots");
    assert_eq!(sandbox.refrain("list tree.rfn").lines(), ["tree"]);
    assert_eq!(sandbox.refrain("cat tree.rfn tree/v3/src --snapshot 3").text(), "file\n");
    assert_eq!(sandbox.refrain("stat tree.rfn --snapshot 2 --json").number("files"), 8);
    let listed = sandbox.refrain("list tree.rfn --snapshots --json").json_lines();
    assert_eq!(listed.iter().map(|one| &one["files"]).collect::<Vec<_>>(), [10, 8, 7, 0]);
    assert_eq!(sandbox.refrain("list tree.rfn --snapshots").lines().len(), 4);
    sandbox.run("list tree.rfn --snapshot 5").fails_saying("the archive has 4");
}

#[test]
fn an_append_leaves_other_paths_alone_and_needs_no_old_files() {
    let sandbox = Sandbox::new();
    let first = noise(1, 10 << 20);
    sandbox.write("v1/data", &first);
    sandbox.write("v10/data", "a name that only starts alike");
    sandbox.sh("refrain pack v1 v10 -o a.rfn; mv v1 kept");
    let before = sandbox.size("a.rfn");
    sandbox.write("v2/data", edited(&first, 2, 20));
    sandbox.refrain("pack v2 -o a.rfn --append --memory 8M").says("snapshot 2");
    assert!(sandbox.size("a.rfn") - before < before / 100);
    sandbox.sh("mv kept v1; refrain verify a.rfn --against .; rm v1/data");
    sandbox.refrain("pack v1 -o a.rfn --append");
    assert_eq!(sandbox.refrain("list a.rfn").lines(), ["v1", "v10", "v10/data", "v2", "v2/data"]);
}

#[test]
fn an_unchanged_tree_adds_next_to_nothing() {
    let sandbox = Sandbox::new();
    (0..2000).for_each(|number| sandbox.write(format!("t/{number}"), noise(number, 20)));
    sandbox.refrain("pack t");
    let before = sandbox.size("t.rfn");
    sandbox.refrain("pack t --append");
    assert!(sandbox.size("t.rfn") - before < before / 100);
}

#[test]
fn verify_covers_snapshots_that_were_replaced() {
    let sandbox = Sandbox::new();
    sandbox.write("f", noise(1, 9000));
    sandbox.sh("refrain pack f; echo new > f; refrain pack f --append");
    let mut archive = sandbox.read("f.rfn");
    archive[4000] ^= 1;
    sandbox.write("f.rfn", &archive);
    sandbox.run("verify f.rfn").fails_saying("lost: f");
    assert_eq!(sandbox.refrain("cat f.rfn f").text(), "new\n");
    sandbox.run("pack f --append").fails_saying("is damaged");
    assert!(sandbox.read("f.rfn") == archive);
}

/// Until its commit, all that an append has written follows a pending mark.
#[test]
fn an_append_that_stops_after_any_byte_leaves_the_earlier_snapshots() {
    use refrain_archive::{Archive, PackOptions, Packer};
    let sandbox = Sandbox::new();
    let path = sandbox.path("a.rfn");
    let append = |bytes: &[u8]| {
        let packer = Packer::new(PackOptions::default().threads(1)).stream("f", bytes);
        packer.append(&path, &()).unwrap();
        sandbox.read("a.rfn")
    };
    let (one, two) = (append(b"one"), append(b"two"));
    let mut pending = two.clone();
    pending[one.len()..][..PENDING.len()].copy_from_slice(&PENDING);
    for length in one.len() + PENDING.len()..=pending.len() {
        sandbox.write("a.rfn", &pending[..length]);
        assert_eq!(Archive::open(&path).unwrap().verify(&()).unwrap().snapshots, 1);
        assert!(append(b"two") == two, "{length} bytes");
    }
}

#[test]
fn an_append_that_stops_once_it_has_marked_the_parity_is_no_damage() {
    let sandbox = Sandbox::with_tree();
    sandbox.refrain("pack tree --parity 5%");
    let mut archive = sandbox.read("tree.rfn");
    let (_, map) =
        blocks(&archive).into_iter().find(|block| block.0 == BlockKind::PARITY_MAP).unwrap();
    archive[map][..PENDING.len()].copy_from_slice(&PENDING);
    sandbox.write("tree.rfn", archive);
    sandbox.refrain("verify tree.rfn").says("an append did not finish");
    sandbox.assert_round_trip("tree", "--append");
}

#[test]
fn a_running_append_shuts_out_others_and_may_be_killed() {
    for (sent, options) in
        [Signal::KILL, Signal::INT].into_iter().flat_map(|sent| [(sent, ""), (sent, "--parity 5%")])
    {
        let sandbox = Sandbox::with_tree();
        sandbox.refrain(&format!("pack tree {options}"));
        let before = sandbox.read("tree.rfn");
        let mut append = sandbox.start("pack - -o tree.rfn --append --memory 8M --threads 1");
        let mut input = append.stdin.take().unwrap();
        input.write_all(&noise(1, 4 << 20)).unwrap();
        wait_until("the append has written", || sandbox.size("tree.rfn") > 1 << 20);
        for rival in ["pack tree --append", "pack tree --force"] {
            sandbox.run(rival).fails_saying("being written by another process");
        }
        sandbox.refrain("verify tree.rfn --against .").says("1 snapshot,");

        signal(&append, sent);
        assert!(!append.wait().unwrap().success());
        assert_eq!(sandbox.read("tree.rfn") == before, sent == Signal::INT);
        sandbox.refrain("verify tree.rfn --against .");
        sandbox.sh("echo new > tree/new; refrain pack tree --append");
        sandbox.refrain("verify tree.rfn --against .").says("2 snapshots");
        let parity = sandbox.refrain("stat tree.rfn --json").json()["streams"]["parity"].clone();
        assert_eq!(parity == 0, options.is_empty());
    }
}

#[test]
fn an_append_that_runs_out_of_space_changes_nothing() {
    for options in ["", "--parity 5%"] {
        let sandbox = Sandbox::with_tree();
        sandbox.refrain(&format!("pack tree {options}"));
        let before = sandbox.read("tree.rfn");
        sandbox.write("tree/large", noise(1, 1 << 20));
        sandbox.try_sh("ulimit -f 500; refrain pack tree --append").fails_saying("File too large");
        assert!(sandbox.read("tree.rfn") == before);
        sandbox.assert_round_trip("tree", "--append");
    }
}

#[test]
fn a_last_snapshot_that_is_cut_off_is_set_aside_and_not_lost() {
    for bytes in [1, 21, 30] {
        let sandbox = Sandbox::with_tree();
        sandbox.sh(&format!(
            "refrain pack tree; seq 9999 > tree/new; refrain pack tree --append
            truncate -s -{bytes} tree.rfn"
        ));
        let cut = sandbox.read("tree.rfn");
        let appended = sandbox.refrain("pack tree --append").says("tree.rfn.cut-off-1");
        assert!(cut.ends_with(&sandbox.read("tree.rfn.cut-off-1")));
        sandbox.refrain("verify tree.rfn --against .").says("2 snapshots");
        let listed = sandbox.refrain("list tree.rfn --snapshots");
        let stored = listed.lines()[1].split("removed").nth(1).unwrap();
        appended.says(&format!("{}more", stored.trim().split("stored").next().unwrap()));
    }
}

#[test]
fn nothing_is_appended_to_another_kind_of_file() {
    let sandbox = Sandbox::with_tree();
    sandbox.write("tree.rfn", "precious");
    sandbox.run("pack tree --append").fails_saying("not a Refrain archive");
    assert_eq!(sandbox.read("tree.rfn"), b"precious");
}

#[test]
fn an_unchanged_append_adds_no_text() {
    let sandbox = Sandbox::new();
    for seed in 0..7 {
        sandbox.write(format!("d/{seed}.img"), [vec![0; 5000], noise(seed, 1 << 20)].concat());
    }
    // These two have one size and one CRC-32.
    sandbox.write("d/a", "plumless");
    sandbox.write("d/b", "buckeroo");
    sandbox.write("whole-buffers", noise(9, 1 << 20));
    for inputs in ["d", "--from-tar <(tar c d)", "- < d/1.img", "- < d/a", "- < whole-buffers"] {
        let append =
            format!("refrain pack --fast -o h.rfn --append {inputs}; refrain stat h.rfn --json");
        let text_bytes = sandbox.sh(&format!("rm -f h.rfn; {append}")).number("text_bytes");
        assert_eq!(sandbox.sh(&append).number("text_bytes"), text_bytes, "{inputs}");
        assert_eq!(sandbox.refrain("list h.rfn --snapshots --json").json_lines()[1]["changed"], 0);
    }
    let before =
        sandbox.sh("refrain pack d --fast; refrain stat d.rfn --json").number("text_bytes");
    let moved = "mkdir d/e; mv d/*.img d/e; refrain pack d --append; refrain stat d.rfn --json";
    assert_eq!(sandbox.sh(moved).number("text_bytes"), before);
}

#[test]
fn a_stream_that_starts_like_its_last_version_is_stored_whole() {
    let (sandbox, data) = (Sandbox::new(), noise(1, 3 << 19));
    for length in [1 << 20, 3 << 19, 1 << 19, 300_000, 0, 7] {
        sandbox.write("data", &data[..length]);
        sandbox.sh("refrain pack - --append < data; refrain cat stdin.rfn stdin | cmp - data");
    }
}

#[test]
fn a_listing_links_only_to_names_that_the_snapshot_has() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir p q; echo a > p/a; ln p/a q/b; ln p/a q/c; refrain pack p q -o h.rfn");
    let links = || {
        let objects = sandbox.refrain("list h.rfn q/? --json").json_lines();
        objects
            .iter()
            .map(|object| object["hard_link"].as_str().map(String::from))
            .collect::<Vec<_>>()
    };
    assert_eq!(links(), [Some("p/a".into()), Some("p/a".into())]);
    for change in ["rm p/a; echo other > p/a", "rm p/a"] {
        sandbox.sh(&format!("{change}; refrain pack p -o h.rfn --append"));
        assert_eq!(links(), [None, Some("q/b".into())]);
    }
}

#[test]
fn a_reader_that_was_open_before_an_append_sees_no_damage() {
    use refrain_archive::Archive;
    for append in [
        "refrain pack tree --append",
        "refrain pack tree --append --parity 0",
        "ulimit -f 500; fails refrain pack tree --append",
    ] {
        let sandbox = Sandbox::with_tree();
        sandbox.refrain("pack tree --parity 5%");
        sandbox.write("tree/large", noise(1, 1 << 20));
        let archive = Archive::open(sandbox.path("tree.rfn")).unwrap();
        sandbox.sh(append);
        assert_eq!(archive.verify(&()).unwrap().snapshots, 1, "{append}");
    }
}

#[test]
fn readers_that_race_with_appends_see_no_damage() {
    use refrain_archive::{Archive, PackOptions, Packer};
    for parity in [0.0, 5.0] {
        let sandbox = Sandbox::new();
        let path = sandbox.path("a.rfn");
        let append = |seed| {
            let options = PackOptions::default().level(1).threads(1).parity_percent(parity);
            Packer::new(options).stream("f", &noise(seed, 20_000)[..]).append(&path, &()).unwrap();
        };
        append(0);
        std::thread::scope(|scope| {
            let appender = scope.spawn(|| (1..40).for_each(append));
            while !appender.is_finished() {
                Archive::open(&path).unwrap().with_threads(1).verify(&()).unwrap();
            }
        });
    }
}
