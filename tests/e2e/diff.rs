//! `diff` and `log`.

use refrain_format::block::BlockKind;
use serde_json::json;

use crate::support::Sandbox;

#[test]
fn diff_shows_what_a_snapshot_did_or_what_lies_between_two() {
    let sandbox = Sandbox::with_history();
    let diff =
        |arguments: &str| sandbox.refrain(&format!("diff p.rfn {arguments}")).lines().join("; ");
    assert_eq!(
        diff(""),
        "removed  p/.env; changed  p/README  (mode 644 -> 755); changed  p/link  (target); \
         removed  p/src/b.c; added    p/src/c.c"
    );
    assert_eq!(diff("--to two"), "added    p/.env; changed  p/src/a.c");
    assert_eq!(diff("--to two --times p/src/b.c"), "changed  p/src/b.c  (time)");
    assert_eq!(diff("--to 1 p/src"), "added    p/src/; added    p/src/a.c; added    p/src/b.c");
    assert_eq!(
        diff("--from -1 --to 1 *.c"),
        "changed  p/src/a.c; added    p/src/b.c; removed  p/src/c.c"
    );
    assert_eq!(diff("--from 2 --to 2"), "");
    sandbox.run("diff p.rfn p/nothing").fails_saying("nothing in the archive matches");
    sandbox.run("diff p.rfn --from 4").fails_saying("the archive has 3");

    let change = sandbox.refrain("diff p.rfn --to 2 p/src/a.c --json").json();
    let facts =
        json!([change["change"], change["aspects"], change["old"]["size"], change["new"]["size"]]);
    assert_eq!(facts, json!(["changed", ["content"], 292, 296]));
}

#[test]
fn two_folders_are_compared_by_their_paths_within() {
    let sandbox = Sandbox::with_tree();
    sandbox.sh("touch tree/v3/new; refrain pack tree");
    let diff = |arguments: &str| sandbox.run(&format!("diff tree.rfn {arguments}"));
    let lines = ["added    new", "changed  src/lib.rs", "changed  src/main.rs"];
    assert_eq!(diff("--folders tree/v1 tree/v3/").lines(), lines);
    assert_eq!(diff("--folders tree/v1 tree/v3 src/main.rs").lines(), lines[2..]);
    diff("--folders tree/v1 tree/v4").fails_saying("matches tree/v4");
    diff("--folders tree/v1 tree/empty").fails_saying("is a file, not a folder");
    diff("--from tree/v1 --to tree/v3").fails_saying("use --folders");
    diff("tree/v1 tree/v3").succeeds().says("--folders tree/v1 tree/v3");
}

#[test]
fn files_are_compared_by_their_bytes_and_decoded_only_if_the_tables_cannot_tell() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir a b; for f in same other; do truncate -s 1M a/$f; echo end >> a/$f; done
        cp --sparse=never a/same b/same; printf x | cat - <(tail -c +2 a/other) > b/other
        seq 9000 > a/text; seq 9001 > b/text; refrain pack a b -o t.rfn --entropy none");
    assert_eq!(
        sandbox.refrain("diff t.rfn --folders a b").lines(),
        ["changed  other", "changed  text"]
    );
    sandbox.damage("t.rfn", BlockKind::LITERALS, 0);
    assert_eq!(sandbox.refrain("diff t.rfn --folders a b text").lines(), ["changed  text"]);
    sandbox.run("diff t.rfn --folders a b --patch text").fails_saying("lost: ");
}

#[test]
fn log_shows_when_a_path_came_changed_and_went() {
    let sandbox = Sandbox::with_history();
    assert_eq!(
        sandbox.refrain("log p.rfn p/.env").lines(),
        [
            "  2  2002-01-01 00:00:00  two  added    p/.env",
            "  3  2003-01-01 00:00:00  three  removed  p/.env"
        ]
    );
    let log = |arguments: &str| {
        let objects = sandbox.refrain(&format!("log p.rfn --json {arguments}")).json_lines();
        let show =
            |it: &serde_json::Value| format!("{} {} {}", it["snapshot"], it["change"], it["path"]);
        Vec::from_iter(objects.iter().map(show)).join("; ").replace('"', "").replace("p/src/", "")
    };
    assert_eq!(log("*.c"), "1 added a.c; 1 added b.c; 2 changed a.c; 3 removed b.c; 3 added c.c");
    assert_eq!(log("p/src/b.c --times --snapshot 2"), "1 added b.c; 2 changed b.c");
    sandbox.run("log p.rfn p/never").fails_saying("nothing in the archive matches");
}

#[test]
fn lost_tables_are_not_taken_for_changes() {
    let sandbox = Sandbox::with_history();
    sandbox.damage("p.rfn", BlockKind::TABLE, 1);
    sandbox.damage("p.rfn", BlockKind::SPARE_TABLE, 1);
    for command in ["diff p.rfn", "diff p.rfn --patch", "log p.rfn p"] {
        assert_eq!(sandbox.run(command).fails_saying("damaged").text(), "");
    }
}

#[test]
fn names_and_lines_do_not_act_on_a_terminal() {
    let sandbox = Sandbox::new();
    sandbox.sh(r"mkdir t; printf 'a\e[2J\tb\n' > $'t/\e]0;x\a'; refrain pack t --label $'\e[H'");
    for command in [
        "diff t.rfn",
        "diff t.rfn --json",
        "diff t.rfn --patch",
        "log t.rfn t",
        "log t.rfn t --json",
    ] {
        let shown = sandbox.on_terminal(&format!("refrain -q {command}"));
        assert!(shown.contains("]0;x") && !shown.contains(['\x1b', '\x07']), "{shown:?}");
    }
    assert!(sandbox.refrain("diff t.rfn --patch").text().ends_with("+a\x1b[2J\tb\n"));
}

#[test]
fn an_archive_of_version_1_has_a_history_too() {
    let sandbox = Sandbox::new();
    std::fs::copy(refrain_fixtures::path("good-snapshots"), sandbox.path("old.rfn")).unwrap();
    sandbox.sh("refrain unpack old.rfn --snapshot 1 -C a; refrain unpack old.rfn -C b
        fails diff -rq a b; refrain diff old.rfn --from 1 --patch | (cd a; git apply); diff -r a b
        cmp <(refrain log old.rfn . --json | grep -o '\"path.*\"asp' | sort) \\
            <(for n in 1 2 3; do refrain diff old.rfn --to $n --json; done | grep -o '\"path.*\"asp' | sort)
        cmp <(refrain grep -n tune old.rfn | sort) <(cd b; rg -uu -n tune . | cut -c3- | sort)
        refrain repack old.rfn -o new.rfn --small; refrain verify new.rfn --against b");
}
