//! `--json`, `--dry-run` and `-v`.

use serde_json::{Value, json};

use crate::support::{SETTLE, Sandbox};

#[track_caller]
fn assert_has(found: &Value, expected: Value) {
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(found.get(key), Some(value), "{key} of {found}");
    }
}

fn with_two_files() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p t/d; echo 1234 > t/a; echo 12 > t/d/b");
    sandbox
}

#[test]
fn each_command_counts_what_it_did() {
    let sandbox = with_two_files();
    let run = |arguments: &str| {
        let ran = sandbox.refrain(&format!("{arguments} --json"));
        assert_eq!((ran.lines().len(), &ran.stderr[..]), (1, ""));
        ran.json()
    };
    sandbox.sh(SETTLE);
    let (first, size) = (run("pack t --append"), sandbox.size("t.rfn"));
    let none = json!({"skipped": 0, "changed": 0, "not_restored": 0, "other": 0});
    assert_has(
        &first,
        json!({"status": 0, "error": null, "files": 2, "read_bytes": 8, "added": 4, "archive_bytes": size, "warnings": none}),
    );
    sandbox.sh("echo 5 >> t/a");
    let (second, added) = (run("pack t --append"), sandbox.size("t.rfn") - size);
    assert_has(
        &second,
        json!({"snapshot": 2, "input_bytes": 10, "read_bytes": 7, "added_bytes": added, "added": 0, "changed": 1}),
    );
    let verified = run("verify t.rfn");
    assert_has(&verified, json!({"checked": "contents", "snapshots": 2, "files": 2}));
    assert!(verified["read_bytes"].as_u64().unwrap() >= size + added);
    assert_has(&run("unpack t.rfn t/d -C out"), json!({"files": 1, "added_bytes": 3}));
    assert_has(&run("unpack t.rfn -C out --skip-old-files"), json!({"files": 1, "added_bytes": 7}));
    assert_has(&run("unpack t.rfn --to-tar t.tar"), json!({"files": 2, "added_bytes": 10}));
    let (repacked, size) = (run("repack t.rfn --in-place --keep-last 1"), sandbox.size("t.rfn"));
    assert_has(
        &repacked,
        json!({"kept": [2], "dropped": [1], "repacked": true, "added_bytes": size}),
    );
    assert_has(&run("repack t.rfn --in-place"), json!({"repacked": false, "archive_bytes": size}));
}

#[test]
fn a_failure_has_a_summary_too() {
    let sandbox = with_two_files().with_keys();
    assert_has(
        &sandbox.run("verify t.rfn --json").exits(1).json(),
        json!({"status": 1, "files": null}),
    );
    sandbox.sh("python3 -c 'import socket; socket.socket(socket.AF_UNIX).bind(\"t/socket\")'");
    let packed = sandbox.run("pack t --json --recipients-file key.pub").exits(3).json();
    assert_eq!((&packed["status"], &packed["warnings"]["skipped"]), (&json!(3), &json!(1)));
    let keyless = sandbox.refrain("verify t.rfn --json").json();
    assert_eq!(
        (&keyless["checked"], &keyless["warnings"]["other"]),
        (&json!("stored_bytes"), &json!(1))
    );
    let differs =
        sandbox.run("verify t.rfn --json --identity key --against .").fails_saying("t/socket");
    assert_has(&differs.json(), json!({"checked": "contents", "differences": 1}));
    sandbox.sh("truncate -s -1 t.rfn");
    let damaged = sandbox.run("unpack t.rfn --identity key -C out --json").exits(1).json();
    assert_has(&damaged, json!({"files": 2, "error": "the archive is cut off"}));
    assert_has(&damaged["damage"], json!({"lost": 0, "repairable": false}));
    for taken in ["pack t -o -", "repack t.rfn -o -", "unpack t.rfn --to-tar -"] {
        assert_eq!(sandbox.run(&format!("{taken} --json")).exits(2).text(), "");
    }
}

#[test]
fn a_dry_run_writes_nothing_and_foretells_the_real_one() {
    let sandbox = with_two_files();
    let state = || {
        sandbox.sh("find $HOME -mindepth 1 -path $TMPDIR -prune -o -printf '%p %s %C@\\n'").stdout
    };
    for archive in ["t.rfn", "pieces/"] {
        for change in ["", "echo more >> t/a"] {
            sandbox.sh(change);
            let (pack, before) =
                (format!("pack t -o {archive} --append --parity 5% --json"), state());
            let foretold = sandbox.refrain(&format!("{pack} --dry-run"));
            assert!(state() == before, "{archive} {change}");
            let real = sandbox.refrain(&pack);
            for key in ["added_bytes", "archive_bytes", "snapshot", "changed"] {
                assert_eq!(foretold.number(key), real.number(key), "{key}");
            }
        }
        let before = state();
        for place in ["--in-place", "-o new.rfn", "-o new/"] {
            let ran = sandbox.refrain(&format!("repack {archive} {place} --keep-last 1 -nv"));
            assert_eq!(
                ran.says("nothing was written").lines(),
                ["drop   1  -", "keep   2  -  (last)"]
            );
        }
        sandbox.run(&format!("pack t -o {archive} --dry-run")).fails_saying("already exists");
        assert!(state() == before, "{archive}");
    }
}

#[test]
fn verbose_names_each_change_once_and_safely() {
    let sandbox = with_two_files();
    sandbox.sh(r"refrain pack t; rm -r t/d; chmod 600 t/a; seq 9999 | gzip > t/$'\e.gz'; touch -d 2020-01-01 t");
    let expected =
        ["changed  t/", r"added    t/\x1b.gz", "changed  t/a", "removed  t/d/", "removed  t/d/b"];
    for options in ["-n --parser paper", ""] {
        assert_eq!(sandbox.refrain(&format!("pack t --append -qv {options}")).lines(), expected);
    }
    assert_eq!(sandbox.refrain("pack t --append -v").text(), "");
    assert_eq!(
        sandbox.sh("refrain pack t/a -v -o - | refrain list -").says("added    t/a").text(),
        "t/a\n"
    );
}

#[test]
fn the_first_append_for_a_recipient_says_what_the_second_needs() {
    let sandbox = with_two_files().with_keys();
    let pack = "pack t -q --recipients-file key.pub";
    sandbox.refrain(&format!("{pack} --append")).says("the next append will need --identity");
    for options in
        ["-o once.rfn", "-o other.rfn --append --identity key", "--append --identity key"]
    {
        assert_eq!(sandbox.refrain(&format!("{pack} {options}")).stderr, "");
    }
}

#[test]
fn the_folders_of_all_snapshots_account_for_the_archive() {
    let sandbox = Sandbox::new();
    for night in 0..3 {
        sandbox.write(format!("t/{night}"), refrain_fixtures::data::noise(night, 100_000));
        sandbox
            .sh("refrain pack t --append; refrain pack t --append -o pieces/ --parity 1%; rm t/*");
    }
    for archive in ["t.rfn", "pieces"] {
        let stat = |more| sandbox.refrain(&format!("stat {archive} --by-dir --json {more}")).json();
        let (newest, all) = (stat(""), stat("--all-snapshots"));
        let number = |value: &Value| value.as_u64().unwrap();
        assert_eq!(
            (number(&newest["by_dir"][0]["files"]), number(&all["by_dir"][0]["files"])),
            (1, 3)
        );
        let streams = number(&all["streams"]["literals"]) + number(&all["streams"]["phrases"]);
        assert!(number(&all["by_dir"][0]["stored_bytes"]).abs_diff(streams) < 4);
        let size = sandbox.sh(&format!("find {archive} -type f | xargs cat")).stdout.len() as u64;
        assert_eq!(
            number(&all["by_dir"][0]["stored_bytes"]) + number(&all["unshared_bytes"]),
            size
        );
    }
}
